/* SPDX-License-Identifier: Apache-2.0 */

/* Renews a DPDK port's offloaded flows when the port is reconfigured.
 * Included by lib/dpif-netdev.c, whose private types these functions use.
 *
 * Reconfiguring a port stops it, and then its driver may free all of its
 * rules.  So the rules are destroyed first, and created anew afterwards. */

#ifdef DPDK_NETDEV
#include "ovs-ext/common/ovs-compat.h"
#include "ovs-ext/userspace/offload/offload-restart.h"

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
            offload_flow_put(pmd, flow, &match, a->actions, a->size);
        }
    }
    ovs_mutex_unlock(&pmd->flow_mutex);
}
#endif

/* Takes the place of port_reconfigure(). */
static int
port_reconfigure_with_offloads(struct dp_netdev *dp OVS_UNUSED,
                               struct dp_netdev_port *port)
{
#ifdef DPDK_NETDEV
    if (offload_restart_begin(port->netdev)) {
        int error = port_reconfigure(port);
        struct dp_netdev_pmd_thread *pmd;

        offload_restart_end();
        if (!error) {
            CMAP_FOR_EACH (pmd, node, &dp->poll_threads) {
                pmd_offload_again(pmd, port->port_no);
            }
        }
        return error;
    }
#endif
    return port_reconfigure(port);
}
