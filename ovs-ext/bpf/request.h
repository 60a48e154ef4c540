/* SPDX-License-Identifier: Apache-2.0 */

/* Serves the controller's requests to remove reflective rules: see "struct
 * marker_request". */

#ifndef BPF_REQUEST_H
#define BPF_REQUEST_H 1

#include "ovs-ext/bpf/rule-table.h"

/* Runs step 'i' of 'request'.  Returns LOOP_BREAK if nothing is left to do. */
STAGE
run_request_step(const struct marker_request *request, uint32_t i)
{
    struct marker_rule_table *r = get_rule_table();

    if (!r || !request) {
        return LOOP_BREAK;
    }
    if (request->op == MARKER_OP_SWEEP) {
        return advance_wheel();
    }

    uint32_t index = request->first + i;
    if (request->op == MARKER_OP_FORGET) {
        const struct owner *owner = get_owner(digest_owner(&request->owner));

        if (!owner) {
            return LOOP_BREAK;
        }
        index = owner->first;
    }
    free_rule(r, index);
    return LOOP_GO_ON;
}

static long
step_cb(uint32_t i, const struct marker_request *request)
{
    return loop_result(run_request_step(request, i));
}

STAGE
serve_request(struct __sk_buff *skb)
{
    struct marker_rule_table *r = get_rule_table();
    struct marker_request request;

    if (!r || bpf_skb_load_bytes(skb, 0, &request, sizeof request)
        || !lock()) {
        return MARKER_AGAIN;
    }

    long n_steps = bpf_loop(MARKER_REQUEST_STEPS, step_cb, &request, 0);
    unlock(r);
    if (n_steps == MARKER_REQUEST_STEPS && request.op != MARKER_OP_FLUSH) {
        return MARKER_AGAIN;
    }
    return get_owner(digest_owner(&request.owner)) ? MARKER_DONE_HAS_RULES
                                                   : MARKER_DONE;
}

#endif /* bpf/request.h */
