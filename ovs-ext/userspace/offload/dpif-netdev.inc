/* SPDX-License-Identifier: Apache-2.0 */

/* Renews a DPDK port's offloaded flows when the port is reconfigured.
 * Included by lib/dpif-netdev.c, whose private types these functions use.
 *
 * Reconfiguring a port stops it, and then its driver may free all of its
 * rules.  So the rules are destroyed first, and created anew afterwards. */

#ifdef DPDK_NETDEV
#include "ovs-ext/userspace/offload/netdev-offload-dpdk.h"

static void
pmd_offload_again(struct dp_netdev_pmd_thread *pmd, odp_port_t in_port)
{
    struct dp_netdev_flow *flow;

    ovs_mutex_lock(&pmd->flow_mutex);
    CMAP_FOR_EACH (flow, node, &pmd->flow_table) {
        if (flow->flow.in_port.odp_port == in_port) {
            struct dp_netdev_actions *a = dp_netdev_flow_get_actions(flow);
            struct match match = {.flow = flow->flow};

            miniflow_expand(&flow->cr.mask->mf, &match.wc.masks);
            queue_netdev_flow_put(pmd, flow, &match, a->actions, a->size,
                                  DP_NETDEV_FLOW_OFFLOAD_OP_MOD);
        }
    }
    ovs_mutex_unlock(&pmd->flow_mutex);
}
#endif

/* Call this before reconfiguring 'port'.  Keep 'dp->port_rwlock' write-locked
 * until that is over, to hold back the offload threads. */
static void
port_renew_offloads(struct dp_netdev *dp OVS_UNUSED,
                    struct dp_netdev_port *port OVS_UNUSED)
{
#ifdef DPDK_NETDEV
    struct dp_netdev_pmd_thread *pmd;

    if (offload_port_withdraw(port->netdev)) {
        CMAP_FOR_EACH (pmd, node, &dp->poll_threads) {
            pmd_offload_again(pmd, port->port_no);
        }
    }
#endif
}
