/* SPDX-License-Identifier: Apache-2.0 */

/* The rte_flow rules for one match and its actions, which are created, counted
 * and destroyed together.
 *
 * As with Open vSwitch's own rules, they either execute the actions (full
 * offload), or set a mark that spares the processor the lookup (partial
 * offload).  Under a match that marks all IPv6, a NIC also marks a packet with
 * a broken extension header, which the processor leaves as it is.
 *
 * The caller must keep other threads off a set of rules. */

#ifndef OFFLOAD_RULES_H
#define OFFLOAD_RULES_H 1

#include "openvswitch/match.h"
#include "ovs-ext/userspace/offload/offload-nic.h"

/* What to offload. */
struct offload_spec {
    struct dpdk_offload *provider; /* Null before Open vSwitch 3.7. */
    struct netdev *netdev;         /* Must outlive the rules. */
    struct match match;
    struct nlattr *actions;
    size_t actions_len;
};

/* All zeros to begin with. */
struct offload_rules {
    struct netdev *netdev;
    bool is_full;    /* Full offload, as opposed to partial. */
    uint16_t bridge; /* Whose counts by DSCP the rules add to. */

    struct created_rule *items;
    size_t n;
    size_t allocated;
    size_t n_behind_jump;
    struct offload_jump *jump; /* NULL if 'n_behind_jump' is 0. */
};

/* The functions below add to the statistics what the rules have counted since
 * the last call. */

/* These two take an empty set, and leave it empty if the NIC refuses any rule
 * or if no rule is possible.  Rules 'for_tunnel' are in force only while the
 * session table has tunnels, and the caller must see that they fit it. */
enum nic_refusal offload_rules_add_full(struct offload_rules *,
                                        const struct offload_spec *,
                                        bool for_tunnel,
                                        struct dpif_flow_stats *);
void offload_rules_add_partial(struct offload_rules *,
                               const struct offload_spec *,
                               uint32_t flow_mark);

void offload_rules_collect(struct offload_rules *, struct dpif_flow_stats *);
void offload_rules_clear(struct offload_rules *, struct dpif_flow_stats *);

bool offload_rules_poll(struct offload_rules *);

#endif /* offload-rules.h */
