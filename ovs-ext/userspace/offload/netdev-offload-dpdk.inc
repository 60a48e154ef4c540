/* SPDX-License-Identifier: Apache-2.0 */

/* The hooks that divert flows with GTP-U or mark_dscp to offload-flow.h.
 * Included by lib/netdev-offload-dpdk.c, whose private types they use. */

#include "ovs-ext/userspace/offload/netdev-offload-dpdk.h"
#include "ovs-ext/userspace/offload/offload-flow.h"
#include "ovs-ext/userspace/offload/offload-nic.inc"
#include "ovs-ext/userspace/offload/offload-split.h"

/* Returns true if offload_flow_put() is to handle a flow, in place of Open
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

bool
offload_port_withdraw(struct netdev *netdev)
{
    struct cmap *map = offload_data_map(netdev);
    struct ufid_to_rte_flow_data *data;

    if (!map) {
        return false;
    }
    offload_flow_withdraw(netdev);
    CMAP_FOR_EACH (data, node, map) {
        netdev_offload_dpdk_flow_destroy(data);
    }
    return true;
}
