/* SPDX-License-Identifier: Apache-2.0 */

/* The hooks that divert flows with GTP-U or mark_dscp to offload-flow.h,
 * before Open vSwitch 3.7.  Included by lib/netdev-offload-dpdk.c, whose
 * private types they use. */

#include "ovs-ext/userspace/offload/offload-flow.h"
#include "ovs-ext/userspace/offload/offload-restart.inc"
#include "ovs-ext/userspace/offload/offload-split.h"

/* These take no offload provider yet. */
#define parse_flow_match(PROVIDER, ...) parse_flow_match(__VA_ARGS__)
#define parse_flow_actions(PROVIDER, ...) parse_flow_actions(__VA_ARGS__)
#include "ovs-ext/userspace/offload/offload-nic.inc"
#undef parse_flow_match
#undef parse_flow_actions

/* Returns true if offload_flow_update() is to handle a flow, in place of Open
 * vSwitch's own code.  A flow stays with the code that first offloaded it,
 * whatever its actions become. */
static bool
is_for_extension(struct netdev *netdev, const ovs_u128 *ufid,
                 const struct match *match, const struct nlattr *actions,
                 size_t actions_len)
{
    return offload_flow_exists(netdev, ufid)
           || (offload_is_needed(match, actions, actions_len)
               && !netdev_vport_is_vport_class(netdev->netdev_class)
               && !ufid_to_rte_flow_data_find(netdev, ufid, false));
}
