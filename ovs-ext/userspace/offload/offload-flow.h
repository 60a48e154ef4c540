/* SPDX-License-Identifier: Apache-2.0 */

/* Offloads a cached flow with GTP-U or mark_dscp through rte_flow.
 *
 * A flow gets the rules of offload-rules.h: for full offload if the NIC can
 * execute its actions, otherwise for partial offload, or else none.  While
 * there are sessions, its G-PDUs have only the rules of offload-tunnels.h.  So
 * a flow is kept even if it has no rules.
 *
 * Open vSwitch counts an offloaded packet once for each forwarding thread that
 * has its cached flow.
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

/* In 'flow.regs[0]' of an update's match, where a cached flow has 0, asks only
 * for the rules of nominated tunnels.  The thread that asks may have yet to be
 * revalidated, so its actions must not replace another thread's. */
#define OFFLOAD_ONLY_NOMINEES 1

bool offload_flow_exists(const struct netdev *, const ovs_u128 *ufid);
void offload_flow_update(struct dpdk_offload *, struct netdev *,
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
