/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/requests.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <unistd.h>

#include "targets/ovs-bpf/install/marker.h"

/* Several times what the largest table takes. */
#define MAX_RUNS (4 * REFLECT_MAX_RULES / MARKER_REQUEST_STEPS)

/* Has the program 'fd' carry out 'request'.  Returns its answer, or a
 * negative errno value. */
static int
ask(int fd, struct marker_request request)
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

/* The same, but returns 0 or an errno value. */
int
reflector_run(int fd, struct marker_request request)
{
    int answer = ask(fd, request);

    return answer < 0 ? -answer : 0;
}

/* Returns false if no marker with the session table of 'table' reflects. */
static bool
reflector_open(struct reflector *r, const struct marker *table)
{
    if (!r->is_known) {
        uint32_t id = 0;

        bpf_map_lookup_elem(table->maps[MAP_REFLECTOR_ID], &(uint32_t){0},
                            &id);
        *r = (struct reflector){true, id ? bpf_prog_get_fd_by_id(id) : -1};
    }
    return r->fd >= 0;
}

/* Ends the rules of 'owner'.  Returns 0 or an errno value. */
int
reflector_forget(struct reflector *r, const struct marker *table,
                 const struct tunnel_id *owner)
{
    struct marker_request request = {.op = MARKER_OP_FORGET, .owner = *owner};

    return reflector_open(r, table) ? reflector_run(r->fd, request) : 0;
}

bool
reflector_has_rules(struct reflector *r, const struct marker *table,
                    const struct tunnel_id *owner)
{
    struct marker_request request = {.op = MARKER_OP_SWEEP, .owner = *owner};

    return reflector_open(r, table)
           && ask(r->fd, request) == MARKER_DONE_HAS_RULES;
}

/* The next use of 'r' finds the copy that is then the latest. */
void
reflector_close(struct reflector *r)
{
    if (r->is_known && r->fd >= 0) {
        close(r->fd);
    }
    r->is_known = false;
}
