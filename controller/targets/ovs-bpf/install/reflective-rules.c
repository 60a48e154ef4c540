/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/reflective-rules.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <unistd.h>

#include "timeval.h"
#include "util.h"

/* Several times the runs that a request takes on the largest table. */
#define MAX_RUNS (4 * REFLECT_MAX_RULES / MARKER_REQUEST_STEPS)

/* Runs the marker 'fd' on 'request' until it is done.  Returns its answer, or
 * a negative errno value. */
static int
send_request(int fd, struct marker_request request)
{
    for (int i = 0; i < MAX_RUNS; i++) {
        struct bpf_test_run_opts opts;

        memset(&opts, 0, sizeof opts);
        opts.sz = sizeof opts;
        opts.data_in = &request;
        opts.data_size_in = sizeof request;

        int error = bpf_prog_test_run_opts(fd, &opts);
        if (error ? error != -EINTR : opts.retval != MARKER_AGAIN) {
            return error ? error : (int) opts.retval;
        }
    }
    return -EBUSY;
}

/* Like send_request(), but returns 0 or an errno value. */
static int
run_request(int fd, struct marker_request request)
{
    int answer = send_request(fd, request);

    return answer < 0 ? -answer : 0;
}

/* Looks up the active marker of the session table 'table'.  Returns false if
 * no marker there makes reflective rules. */
static bool
active_marker_open(struct active_marker *r, const struct marker *table)
{
    if (!r->is_known) {
        uint32_t id = 0;

        bpf_map_lookup_elem(table->maps[MAP_REFLECTOR_ID], &(uint32_t) {0},
                            &id);
        *r =
            (struct active_marker) {true, id ? bpf_prog_get_fd_by_id(id) : -1};
    }
    return r->fd >= 0;
}

/* Deletes the reflective rules of the session 'owner'. */
int
active_marker_delete_rules(struct active_marker *r, const struct marker *table,
                           const struct tunnel_id *owner)
{
    struct marker_request request = {.op = MARKER_OP_FORGET, .owner = *owner};

    return active_marker_open(r, table) ? run_request(r->fd, request) : 0;
}

bool
active_marker_has_rules(struct active_marker *r, const struct marker *table,
                        const struct tunnel_id *owner)
{
    struct marker_request request = {.op = MARKER_OP_SWEEP, .owner = *owner};

    return active_marker_open(r, table)
           && send_request(r->fd, request) == MARKER_DONE_HAS_RULES;
}

/* Closes 'r'.  Its next use looks up the active marker again. */
void
active_marker_close(struct active_marker *r)
{
    if (r->is_known && r->fd >= 0) {
        close(r->fd);
    }
    r->is_known = false;
}

static int
get_state(const struct marker *marker, struct marker_rule_table *state)
{
    return -bpf_map_lookup_elem(marker->maps[MAP_REFLECTOR], &(uint32_t) {0},
                                state);
}

/* Has 'marker' delete its expired rules, and then stores its counts in
 * '*stats'. */
int
marker_count_rules(const struct marker *marker, struct reflect_stats *stats)
{
    struct marker_rule_table state;
    int error = run_request(marker->fds[PROGRAM_MARKER],
                            (struct marker_request) {.op = MARKER_OP_SWEEP});

    error = error ? error : get_state(marker, &state);
    if (!error) {
        *stats = state.stats;
    }
    return error;
}

int
marker_flush_rules(const struct marker *marker)
{
    struct marker_rule_table state;
    int error = get_state(marker, &state);

    for (uint32_t i = 0; !error && i < state.n_taken;
         i += MARKER_REQUEST_STEPS) {
        error = run_request(
            marker->fds[PROGRAM_MARKER],
            (struct marker_request) {.op = MARKER_OP_FLUSH,
                                     .first = MARKER_FIRST_RULE + i});
    }
    return error;
}

/* Passes each of the 'n' 'rules' that is in force to 'cb'.  Returns false if
 * 'cb' did. */
static bool
report_rules(const struct marker_rule rules[], size_t n, listed_rule_cb *cb,
             void *aux)
{
    uint32_t now = time_msec() / (1000 / REFLECT_TICKS_PER_SEC);

    for (const struct marker_rule *r = rules; r < &rules[n]; r++) {
        struct listed_rule listed = {.key = r->key,
                                     .idle_seconds =
                                         (now - MIN(now, r->rule.used_at))
                                         / REFLECT_TICKS_PER_SEC,
                                     .dscp = r->rule.dscp};

        if (r->rule.idle_timeout && now < reflect_rule_end(&r->rule)
            && !cb(&listed, aux)) {
            return false;
        }
    }
    return true;
}

int
marker_list_rules(const struct marker *marker, listed_rule_cb *cb, void *aux)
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
        if (!error && !report_rules(rules, n, cb, aux)) {
            break;
        }
    }
    free(keys);
    free(rules);
    return error;
}
