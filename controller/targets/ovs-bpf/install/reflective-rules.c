/* SPDX-License-Identifier: Apache-2.0 */

/* The reflective rules of ovs-bpf, as they are read from the marker's maps. */

#include <config.h>

#include "targets/reflections.h"

#include <bpf/bpf.h>

#include "targets/bridge.h"
#include "targets/ovs-bpf/install/marker.h"
#include "targets/ovs-bpf/install/requests.h"
#include "timeval.h"
#include "util.h"

/* Each of these returns 0 or an errno value. */
typedef int rules_func(const struct marker *, void *aux);

static int
get_state(const struct marker *marker, struct marker_rule_table *state)
{
    return -bpf_map_lookup_elem(marker->maps[MAP_REFLECTOR], &(uint32_t){0},
                                state);
}

static int
count_rules(const struct marker *marker, void *stats)
{
    struct marker_rule_table state;
    int error = reflector_run(marker->fds[PROGRAM_MARKER],
                              (struct marker_request){.op = MARKER_OP_SWEEP});

    error = error ? error : get_state(marker, &state);
    if (!error) {
        *(struct reflect_stats *) stats = state.stats;
    }
    return error;
}

static int
flush_rules(const struct marker *marker, void *aux OVS_UNUSED)
{
    struct marker_rule_table state;
    int error = get_state(marker, &state);

    for (uint32_t i = 0; !error && i < state.n_taken;
         i += MARKER_REQUEST_STEPS) {
        error = reflector_run(
            marker->fds[PROGRAM_MARKER],
            (struct marker_request){.op = MARKER_OP_FLUSH,
                                    .first = MARKER_FIRST_RULE + i});
    }
    return error;
}

struct listener {
    listed_rule_cb *cb;
    void *aux;
};

/* Returns false if the callback did. */
static bool
report_rules(const struct marker_rule rules[], size_t n,
             const struct listener *l)
{
    uint32_t now = time_msec() / (1000 / REFLECT_TICKS_PER_SEC);

    for (const struct marker_rule *r = rules; r < &rules[n]; r++) {
        struct listed_rule listed = {.key = r->key,
                                     .idle_seconds =
                                         (now - MIN(now, r->rule.used_at))
                                         / REFLECT_TICKS_PER_SEC,
                                     .dscp = r->rule.dscp};

        if (r->rule.idle_timeout && now < reflect_rule_end(&r->rule)
            && !l->cb(&listed, l->aux)) {
            return false;
        }
    }
    return true;
}

static int
list_rules(const struct marker *marker, void *listener)
{
    struct marker_rule *rules = xcalloc(MARKER_READ_BATCH, sizeof *rules);
    uint32_t *keys = xcalloc(MARKER_READ_BATCH, sizeof *keys);
    uint32_t last = MARKER_FIRST_RULE - 1;
    struct marker_rule_table state;
    int error = get_state(marker, &state);

    for (uint32_t i = 0; !error && i < state.n_taken; i += MARKER_READ_BATCH) {
        uint32_t n = MIN(state.n_taken - i, MARKER_READ_BATCH);

        error = -bpf_map_lookup_batch(marker->maps[MAP_RULES], &last, &last,
                                      keys, rules, &n, NULL);
        if (!error && !report_rules(rules, n, listener)) {
            break;
        }
    }
    free(keys);
    free(rules);
    return error;
}

/* Calls 'func' if the bridge has a marker that reflects. */
static char *
with_rules(const struct bridge *b, const char *what, rules_func *func,
           void *aux)
{
    const struct marker *marker = b->attachment.marker;
    struct marker *found = NULL;
    char *message = NULL;

    if (!marker) {
        message = attachment_find_marker(b->features.device, &found);
        marker = found;
    }

    int error = marker && marker_reflects(marker) ? func(marker, aux) : 0;
    marker_close(found);
    return error ? marker_error(what, error) : message;
}

static char *
count(struct bridge *b)
{
    return with_rules(b, "count the reflective rules", count_rules,
                      &b->reflections);
}

static char *
flush(struct bridge *b)
{
    return with_rules(b, "end the reflective rules", flush_rules, NULL);
}

static char *
list(struct bridge *b, listed_rule_cb *cb, void *aux)
{
    return with_rules(b, "list the reflective rules", list_rules,
                      &(struct listener){cb, aux});
}

const struct reflections_class marker_reflections = {count, flush, list};
