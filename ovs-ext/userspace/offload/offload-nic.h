/* SPDX-License-Identifier: Apache-2.0 */

/* Creates, counts and destroys single rte_flow rules.  Open vSwitch's static
 * functions translate the outer headers and the standard actions, so the code
 * is in offload-nic.inc. */

#ifndef OFFLOAD_NIC_H
#define OFFLOAD_NIC_H 1

#include <rte_flow.h>
#include <stdbool.h>

struct dpdk_offload;
struct dpif_flow_stats;
struct match;
struct netdev;
struct nlattr;

/* Where a rule sends the packet after its 'first' action.  Only popping VLAN
 * tags comes before 'first'. */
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

    const struct match *outer; /* May be NULL. */
    const struct rte_flow_item
        *items; /* These follow the items for 'outer'. */
    size_t n_items;

    struct rte_flow_action first; /* All zeros for none. */
    enum nic_delivery delivery;
    const struct nlattr *actions;
    size_t actions_len;
    struct dpdk_offload *provider; /* Knows the ports in 'actions'. */
    uint32_t flow_mark;
};

enum nic_refusal {
    NIC_NO_REFUSAL,
    NIC_BAD_ITEM, /* The NIC blames a pattern item. */
    NIC_NO_ROOM,
    NIC_REFUSED, /* For another reason, or the rule cannot be translated. */
};

/* Returns the new rule's handle, or NULL.  If 'refusal' is nonnull, stores the
 * reason there. */
struct rte_flow *offload_nic_create(struct netdev *, const struct nic_rule *,
                                    enum nic_refusal *refusal);

/* Adds to the statistics what a rule has counted since the last call. */
void offload_nic_collect(struct netdev *, struct rte_flow *,
                         struct dpif_flow_stats *);

/* The handle may be NULL. */
void offload_nic_destroy(struct netdev *, struct rte_flow *);

#endif /* offload-nic.h */
