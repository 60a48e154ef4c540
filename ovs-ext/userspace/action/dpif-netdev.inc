/* SPDX-License-Identifier: Apache-2.0 */

/* The hooks for upcalls and for executing a burst.  Included by
 * lib/dpif-netdev.c, whose private types these functions use. */

#include "ovs-ext/userspace/action/mark-burst.h"
#include "ovs-ext/userspace/action/mark-execute.h"

/* Replaces 'key', which has only the GTP-U bits that datapath flows match on,
 * by the whole key of 'packet'.  Keeps the hash, under which the caches will
 * look for the flow. */
static void
dp_netdev_widen_key(struct dp_packet *packet, struct netdev_flow_key *key)
{
    if (packet->l4_ofs != UINT16_MAX) {
        miniflow_extract_gtpu(packet, &key->mf, &gtpu_demand_all);
        key->len = netdev_flow_key_size(miniflow_n_values(&key->mf));
    }
}

static void
dp_netdev_execute_part(void *pmd, const struct burst_part *part)
{
    dp_netdev_execute_actions(pmd, part->packets, false, part->flow,
                              part->actions, part->actions_len);
}

/* Like packet_batch_per_flow_execute() on each of the 'n' 'batches', but keeps
 * the packet order of 'arrival' among batches whose actions differ only in QoS
 * treatment. */
static void __attribute__((noinline))
dp_netdev_execute_burst(struct dp_netdev_pmd_thread *pmd,
                        struct packet_batch_per_flow batches[], size_t n,
                        const struct dp_packet_batch *arrival)
{
    struct burst_part parts[NETDEV_MAX_BURST];
    long long int now = pmd->ctx.now / 1000;

    for (size_t i = 0; i < n; i++) {
        struct packet_batch_per_flow *batch = &batches[i];
        struct dp_netdev_flow *flow = batch->flow;
        struct dp_netdev_actions *actions = dp_netdev_flow_get_actions(flow);

        dp_netdev_flow_used(flow, dp_packet_batch_size(&batch->array),
                            batch->byte_count, batch->tcp_flags, now);
        parts[i] = (struct burst_part) {&batch->array, &flow->flow,
                                        actions->actions, actions->size};
    }

    n = mark_burst(parts, n, arrival, dp_netdev_execute_part, pmd);
    for (size_t i = 0; i < n; i++) {
        dp_netdev_execute_actions(pmd, parts[i].packets, true, parts[i].flow,
                                  parts[i].actions, parts[i].actions_len);
        dp_packet_batch_destroy(parts[i].packets);
    }
}
