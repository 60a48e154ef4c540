/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/offload-report.h"

#include "openvswitch/dynamic-string.h"
#include "targets/compile.h"
#include "targets/offload.h"
#include "util.h"

static const char *const kind_names[] = {
    [LINE_GATEWAYS] = "gateways",
    [LINE_QFI] = "qfi",
    [LINE_QI_FROM_DSCP] = "5qi-from-dscp",
    [LINE_DNN] = "DNN",
    [LINE_BOUNDARY] = "boundary",
    [LINE_PRESET] = "preset",
    [LINE_ENTRY] = "map entry",
    [LINE_DEFAULT] = "default",
    [LINE_RULE] = "rule",
    [LINE_USER_DSCP] = "user-dscp",
    [LINE_TUNNEL_DSCP] = "tunnel-dscp",
    [LINE_VLAN_PRIORITY] = "vlan-priority",
    [LINE_CLASS] = "class",
    [LINE_LEARN] = "learn",
    [LINE_ENFORCE] = "enforce",
    [LINE_GUARANTEE] = "guarantee",
    [LINE_REFLECTIVE] = "reflective",
    [LINE_REFLECTION] = "reflection",
};

static const char *const extent_names[] = {
    [EXTENT_WHOLE] = "offloaded",
    [EXTENT_PART] = "partly offloaded",
    [EXTENT_NONE] = "not offloaded",
};

static void
judge_bpf(const struct profile *profile OVS_UNUSED, const struct lines *lines,
          struct judgement js[])
{
    for (size_t i = 0; i < lines->n; i++) {
        js[i] = NEVER("needs the BPF program, which runs on the host's "
                      "processor and sets a pkt_mark that tc cannot match");
    }
}

/* Returns NULL if 'target' cannot express the profile. */
static struct judgement *
judge(struct programs *programs, const struct target_class *target,
      const struct lines *lines)
{
    static judge_func *const judges[] = {
        judge_rte_flow,
        judge_bpf,
        judge_tc,
    };

    if (!programs_get(programs, target)) {
        return NULL;
    }

    struct judgement *js = xcalloc(lines->n, sizeof *js);
    judges[target_index(target)](programs->profile, lines, js);
    return js;
}

static void
put_judgement(const struct judgement *j, struct ds *s)
{
    ds_put_cstr(s, extent_names[j->extent]);
    if (j->culprit) {
        ds_put_format(s, ": line %u %s", j->culprit, j->why);
    } else if (j->why) {
        ds_put_format(s, ": it %s", j->why);
    }
}

/* Names the target that does the most with line 'i'. */
static void
put_best_target(struct judgement *const js[], size_t i, struct ds *s)
{
    enum extent most = EXTENT_NONE;
    const struct target_class *best = NULL;

    for (size_t target = 0; target < n_targets; target++) {
        if (js[target] && js[target][i].extent < most) {
            most = js[target][i].extent;
            best = targets[target];
        }
    }
    if (most == EXTENT_NONE) {
        ds_put_cstr(s, "; no target offloads it");
    } else {
        ds_put_format(s, "; %s offloads it%s", best->name,
                      most == EXTENT_PART ? " partly" : "");
    }
}

struct row {
    struct loc loc;
    char *text;
};

static int
compare_rows(const void *a_, const void *b_)
{
    const struct row *a = a_;
    const struct row *b = b_;
    int order = loc_compare(a->loc, b->loc);

    return order ? order : strcmp(a->text, b->text);
}

/* Appends 'rows' in order, without the repeats that YAML aliases cause, and
 * frees them. */
static void
put_rows(struct row rows[], size_t n, const char *file_name, struct ds *s)
{
    qsort(rows, n, sizeof *rows, compare_rows);
    for (size_t i = 0; i < n; i++) {
        if (i + 1 == n || compare_rows(&rows[i], &rows[i + 1])) {
            ds_put_format(s, "%s:%u:%u: %s\n", file_name, rows[i].loc.line,
                          rows[i].loc.column, rows[i].text);
        }
        free(rows[i].text);
    }
    free(rows);
}

/* Appends to 's' a line for each of the profile's that does something.
 * 'target' must be able to express the profile. */
void
offload_report(struct programs *programs, const struct target_class *target,
               struct ds *s)
{
    struct lines lines = lines_collect(programs->profile);
    struct row *rows = xcalloc(lines.n, sizeof *rows);
    struct judgement **js = xcalloc(n_targets, sizeof *js);
    bool advise = target->marks_in_kernel;

    for (size_t t = 0; t < n_targets; t++) {
        js[t] = targets[t] == target || advise
                    ? judge(programs, targets[t], &lines)
                    : NULL;
    }
    ovs_assert(js[target_index(target)]);
    for (size_t i = 0; i < lines.n; i++) {
        struct ds text = DS_EMPTY_INITIALIZER;

        ds_put_format(&text, "%s: ", kind_names[lines.items[i].kind]);
        put_judgement(&js[target_index(target)][i], &text);
        if (advise) {
            put_best_target(js, i, &text);
        }
        rows[i] = (struct row){lines.items[i].loc, ds_steal_cstr(&text)};
    }
    put_rows(rows, lines.n, programs->file_name, s);

    for (size_t t = 0; t < n_targets; t++) {
        free(js[t]);
    }
    free(js);
    free(lines.items);
}
