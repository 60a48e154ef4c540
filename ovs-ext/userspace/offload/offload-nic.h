/* SPDX-License-Identifier: Apache-2.0 */

/* One rte_flow rule, of which Open vSwitch translates what it knows.  That
 * takes its private functions, so the code is in offload-nic.inc. */

#ifndef OFFLOAD_NIC_H
#define OFFLOAD_NIC_H 1

#include <rte_flow.h>
#include <stdbool.h>

struct match;
struct netdev;
struct nlattr;

/* What follows a rule's first action.  Only popping tags goes before it. */
enum nic_delivery {
    NIC_NOTHING,
    NIC_EXECUTE, /* A counter, and 'actions'. */
    NIC_MARK,    /* 'flow_mark', and then as for NIC_RECEIVE. */
    NIC_RECEIVE, /* RSS over the port's queues. */
};

struct nic_rule {
    uint32_t group;
    uint32_t priority;
    bool transfer; /* Otherwise it is for ingress. */

    const struct match *outer;         /* May be NULL. */
    const struct rte_flow_item *items; /* They follow those for 'outer'. */
    size_t n_items;

    struct rte_flow_action first; /* All zeros for none. */
    enum nic_delivery delivery;
    const struct nlattr *actions;
    size_t actions_len;
    uint32_t flow_mark;
};

/* Returns NULL if 'rule' cannot be translated or is refused.  Then sets
 * '*bad_item', unless that is NULL, to whether the NIC blames an item. */
struct rte_flow *offload_nic_create(struct netdev *, const struct nic_rule *,
                                    bool *bad_item);

/* The rule may be NULL. */
void offload_nic_destroy(struct netdev *, struct rte_flow *);

#endif /* offload-nic.h */
