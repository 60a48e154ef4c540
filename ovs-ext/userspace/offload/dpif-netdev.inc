/* SPDX-License-Identifier: Apache-2.0 */

/* The datapath's hooks for rte_flow.  Included by lib/dpif-netdev.c, whose
 * private types these functions use. */

#ifdef DPDK_NETDEV
#include "ovs-ext/common/ovs-compat.h"
#include "ovs-ext/userspace/offload/offload-busy.h"
#include "ovs-ext/userspace/offload/offload-flow.h"
#include "ovs-ext/userspace/offload/offload-restart.h"
#include "ovs-ext/userspace/offload/offload-tunnels.h"

/* Has an offload thread call offload_flow_update() for 'flow'. */
static void
flow_offload_again(struct dp_netdev_pmd_thread *pmd,
                   struct dp_netdev_flow *flow, bool only_nominees)
    OVS_REQUIRES(pmd->flow_mutex)
{
    struct dp_netdev_actions *a = dp_netdev_flow_get_actions(flow);
    struct match match = {.flow = flow->flow};

    miniflow_expand(&flow->cr.mask->mf, &match.wc.masks);
    match.flow.regs[0] = only_nominees ? OFFLOAD_ONLY_NOMINEES : 0;
    offload_flow_put(pmd, flow, &match, a->actions, a->size);
}

static void
pmd_offload_again(struct dp_netdev_pmd_thread *pmd, odp_port_t in_port)
{
    struct dp_netdev_flow *flow;

    ovs_mutex_lock(&pmd->flow_mutex);
    CMAP_FOR_EACH (flow, node, &pmd->flow_table) {
        if (flow->flow.in_port.odp_port == in_port) {
            flow_offload_again(pmd, flow, false);
        }
    }
    ovs_mutex_unlock(&pmd->flow_mutex);
}

/* Looks up the cached flow of a sample from 'batch', if one is due.  That
 * repeats some work for a few packets, and spares the others all checks. */
static void __attribute__((noinline))
pmd_sample(struct dp_netdev_pmd_thread *pmd, struct dp_packet_batch *batch,
           odp_port_t in_port)
{
    uint32_t weight;
    struct dp_packet *packet = offload_busy_pick(batch, pmd->ctx.now, &weight);

    if (!packet || ovs_mutex_trylock(&pmd->flow_mutex)) {
        return;
    }

    struct netdev_flow_key key = {.len = 0};
    pkt_metadata_init(&packet->md, in_port);
    miniflow_extract_gtpu(packet, &key.mf, &gtpu_demand_all);

    struct dp_netdev_flow *flow = dp_netdev_pmd_lookup_flow(pmd, &key, NULL);
    if (flow && offload_tunnels_sample(&flow->mega_ufid, &key.mf, weight)) {
        flow_offload_again(pmd, flow, true);
    }
    ovs_mutex_unlock(&pmd->flow_mutex);
}
#else
#define offload_tunnels_configure(OTHER_CONFIG) ((void) 0)
#endif

/* Looks for busy tunnels in 'batch', which has just been received. */
static inline void
dp_netdev_find_busy_tunnels(struct dp_netdev_pmd_thread *pmd OVS_UNUSED,
                            struct dp_packet_batch *batch OVS_UNUSED,
                            odp_port_t in_port OVS_UNUSED)
{
#ifdef DPDK_NETDEV
    if (OVS_UNLIKELY(offload_tunnels_want_samples())) {
        pmd_sample(pmd, batch, in_port);
    }
#endif
}

static int port_reconfigure(struct dp_netdev_port *);

/* Takes the place of port_reconfigure().  That stops the port, and then its
 * driver may free all of its rules.  So the rules are destroyed first, and
 * created anew afterwards. */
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
