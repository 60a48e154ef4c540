/* SPDX-License-Identifier: Apache-2.0 */

/* Encodes a stage of a policy as a "search": a decision tree that the BPF
 * program walks for each packet. */

#ifndef TARGETS_OVS_BPF_SEARCHES_H
#define TARGETS_OVS_BPF_SEARCHES_H 1

#include "ovs-ext/common/bpf-policy.h"
#include "policy/policy.h"

struct ofpbuf;

struct loc search_encode(const struct policy *, enum policy_stage,
                         const struct svec *ports, struct ofpbuf *graph,
                         struct marker_search *);

#endif /* targets/ovs-bpf/searches.h */
