/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/offload-report.h"

#include "openvswitch/dynamic-string.h"
#include "policy/policy.h"
#include "targets/compile.h"
#include "targets/offload.h"
#include "util.h"

static const char *const extent_names[] = {
    [OFFLOAD_ALL] = "offloaded",
    [OFFLOAD_SOME] = "partly offloaded",
    [OFFLOAD_NONE] = "not offloaded",
};

/* Returns the verdicts of 'target' on 'settings', for the caller to free, or
 * NULL if it cannot express the profile. */
static struct offload_verdict *
judge(struct programs *programs, const struct target_class *target,
      const struct settings *settings)
{
    if (!programs_get(programs, target)) {
        return NULL;
    }

    struct offload_verdict *verdicts = xcalloc(settings->n, sizeof *verdicts);
    if (target->no_offload) {
        for (size_t i = 0; i < settings->n; i++) {
            verdicts[i] = NOT_OFFLOADED(target->no_offload);
        }
    } else {
        target->judge_offload(programs->policy->profile, settings, verdicts);
    }
    return verdicts;
}

static void
put_verdict(const struct offload_verdict *verdict, struct ds *s)
{
    ds_put_cstr(s, extent_names[verdict->extent]);
    if (verdict->line) {
        ds_put_format(s, ": line %u %s", verdict->line, verdict->why);
    } else if (verdict->why) {
        ds_put_format(s, ": it %s", verdict->why);
    }
}

/* Names the target that offloads the most of setting 'i'. */
static void
put_best_target(struct offload_verdict *const verdicts[], size_t i,
                struct ds *s)
{
    enum offload_extent most = OFFLOAD_NONE;
    const struct target_class *best = NULL;

    for (size_t target = 0; target < n_targets; target++) {
        if (verdicts[target] && verdicts[target][i].extent < most) {
            most = verdicts[target][i].extent;
            best = targets[target];
        }
    }
    if (most == OFFLOAD_NONE) {
        ds_put_cstr(s, "; no target offloads it");
    } else {
        ds_put_format(s, "; %s offloads it%s", best->name,
                      most == OFFLOAD_SOME ? " partly" : "");
    }
}

struct report_line {
    struct loc loc;
    char *text;
};

static int
compare_lines(const void *a_, const void *b_)
{
    const struct report_line *a = a_;
    const struct report_line *b = b_;
    int order = loc_compare(a->loc, b->loc);

    return order ? order : strcmp(a->text, b->text);
}

/* Appends 'lines' in order, without the repeats that YAML aliases cause, and
 * frees them. */
static void
put_lines(struct report_line lines[], size_t n, const char *file_name,
          struct ds *s)
{
    qsort(lines, n, sizeof *lines, compare_lines);
    for (size_t i = 0; i < n; i++) {
        if (i + 1 == n || compare_lines(&lines[i], &lines[i + 1])) {
            ds_put_format(s, "%s:%u:%u: %s\n", file_name, lines[i].loc.line,
                          lines[i].loc.column, lines[i].text);
        }
        free(lines[i].text);
    }
    free(lines);
}

/* Appends to 's' the verdict of 'target' on each setting of the profile, which
 * it must be able to express.  If 'target' offloads nothing, each line also
 * names a target that would. */
void
offload_report(struct programs *programs, const struct target_class *target,
               struct ds *s)
{
    struct settings settings = settings_collect(programs->policy->profile);
    struct report_line *lines = xcalloc(settings.n, sizeof *lines);
    struct offload_verdict **verdicts =
        xcalloc(n_targets, sizeof(struct offload_verdict *));
    bool advise = target->no_offload;

    for (size_t t = 0; t < n_targets; t++) {
        verdicts[t] = targets[t] == target || advise
                          ? judge(programs, targets[t], &settings)
                          : NULL;
    }
    ovs_assert(verdicts[target_index(target)]);
    for (size_t i = 0; i < settings.n; i++) {
        struct ds text = DS_EMPTY_INITIALIZER;

        ds_put_format(&text,
                      "%s: ", setting_kind_name(settings.items[i].kind));
        put_verdict(&verdicts[target_index(target)][i], &text);
        if (advise) {
            put_best_target(verdicts, i, &text);
        }
        lines[i] =
            (struct report_line) {settings.items[i].loc, ds_steal_cstr(&text)};
    }
    put_lines(lines, settings.n, programs->file_name, s);

    for (size_t t = 0; t < n_targets; t++) {
        free(verdicts[t]);
    }
    free(verdicts);
    free(settings.items);
}
