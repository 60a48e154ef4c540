/* SPDX-License-Identifier: Apache-2.0 */

/* Offloads a cached flow with GTP-U or mark_dscp as a set of rte_flow rules.
 *
 * A flow's rules are created, counted and destroyed together.  As with Open
 * vSwitch's own rules, they execute the flow's actions if the NIC can (full
 * offload), and otherwise set a mark that spares the processor the lookup
 * (partial offload).  If neither works, the flow has no rules.
 *
 * Open vSwitch counts an offloaded packet once for each forwarding thread that
 * has its cached flow.  Under a flow that marks all IPv6, a NIC also marks a
 * packet with a broken extension header, which the processor leaves as it is.
 *
 * Any thread may call these functions. */

#ifndef OFFLOAD_FLOW_H
#define OFFLOAD_FLOW_H 1

#include <stdbool.h>
#include <stddef.h>

#include "openvswitch/types.h"

struct dpdk_offload;
struct dpif_flow_attrs;
struct dpif_flow_stats;
struct match;
struct netdev;
struct nlattr;

bool offload_flow_exists(const struct netdev *, const ovs_u128 *ufid);
int offload_flow_update(struct dpdk_offload *, struct netdev *,
                        const ovs_u128 *ufid, const struct match *,
                        const struct nlattr *actions, size_t actions_len,
                        uint32_t flow_mark);

/* These two return false if there is no such flow. */
bool offload_flow_get(const struct netdev *, const ovs_u128 *ufid,
                      struct dpif_flow_stats *, struct dpif_flow_attrs *);
bool offload_flow_remove(const struct netdev *, const ovs_u128 *ufid);

void offload_flow_flush(const struct netdev *);
void offload_flow_withdraw(const struct netdev *);
size_t offload_flow_count_rules(const struct netdev *);

#endif /* offload-flow.h */
