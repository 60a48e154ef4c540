/* SPDX-License-Identifier: Apache-2.0 */

/* The hooks around the classification of a burst, and for upcalls.  Included
 * by lib/dpif-netdev.c, whose private types these functions use. */

#include "ovs-ext/userspace/burst/burst.h"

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

/* Executes the parts of 'b', and the 'n' 'batches' of its other packets. */
static void __attribute__((noinline))
dp_netdev_end_burst(struct dp_netdev_pmd_thread *pmd, struct burst *b,
                    struct packet_batch_per_flow batches[], size_t n)
{
    /* A flow that was added meanwhile may match on bits that the keys lack. */
    bool learns = b->misses && gtpu_tracker_get(&pmd->gtpu) == b->demand;

    for (size_t i = 0; i < n; i++) {
        struct packet_batch_per_flow *batch = &batches[i];
        struct dp_netdev_flow *flow = batch->flow;
        struct dp_netdev_actions *actions = dp_netdev_flow_get_actions(flow);
        struct burst_part part = {&batch->array, &flow->flow, actions->actions,
                                  actions->size};

        dp_netdev_flow_used(flow, dp_packet_batch_size(&batch->array),
                            batch->byte_count, batch->tcp_flags,
                            pmd->ctx.now / 1000);
        b->parts[b->n_parts++] = part;
        if (learns) {
            burst_learn(
                b, &pmd->shortcuts,
                &(struct shortcut_flow) {flow, &flow->cr.mask->mf, part});
        }
    }

    n = b->n_parts > 1 ? mark_burst(b->parts, b->n_parts, &b->arrival,
                                    dp_netdev_execute_part, pmd)
                       : b->n_parts;
    for (const struct burst_part *p = b->parts; p < &b->parts[n]; p++) {
        dp_netdev_execute_actions(pmd, p->packets, true, p->flow, p->actions,
                                  p->actions_len);
        dp_packet_batch_destroy(p->packets);
    }
}

/* Counts the hits of 'b' for their flows, and for the first of Open vSwitch's
 * caches that a packet from 'port' would have tried. */
static void __attribute__((flatten))
dp_netdev_count_hits(struct dp_netdev_pmd_thread *pmd, const struct burst *b,
                     odp_port_t port)
{
    struct pmd_perf_stats *stats = &pmd->perf_stats;
    long long int now = pmd->ctx.now / 1000;
    int n = b->n_hits;

    for (int i = 0; i < n;) {
        void *flow = b->hits[i].flow;
        uint16_t tcp_flags = 0;
        int first = i;
        int size = 0;

        do {
            size += b->hits[i].size;
            tcp_flags |= b->hits[i].tcp_flags;
        } while (++i < n && b->hits[i].flow == flow);
        dp_netdev_flow_used(flow, i - first, size, tcp_flags, now);
    }
    pmd_perf_update_counter(stats, PMD_STAT_RECV, n);
    if (dp_netdev_simple_match_enabled(pmd, port)) {
        pmd_perf_update_counter(stats, PMD_STAT_SIMPLE_HIT, n);
    } else if (pmd->ctx.emc_insert_min) {
        pmd_perf_update_counter(stats, PMD_STAT_EXACT_HIT, n);
    } else if (pmd->ctx.smc_enable_db) {
        pmd_perf_update_counter(stats, PMD_STAT_SMC_HIT, n);
    } else {
        pmd_perf_update_counter(stats, PMD_STAT_MASKED_HIT, n);
        pmd_perf_update_counter(stats, PMD_STAT_MASKED_LOOKUP, n);
    }
}

/* Takes the packets that have shortcuts out of 'packets'.  Returns true if
 * that was all of them, and they have been executed.  Otherwise, unless
 * 'b->demand' is NULL, the caller classifies the rest and calls
 * dp_netdev_end_burst(). */
static inline bool
dp_netdev_begin_burst(struct dp_netdev_pmd_thread *pmd, struct burst *b,
                      struct dp_packet_batch *packets, bool md_is_valid,
                      odp_port_t port)
{
    if (session_table_array()) {
        session_table_tick(pmd->ctx.now);
    }
    b->demand = gtpu_tracker_get(&pmd->gtpu);
    if (!b->demand) {
        return false;
    }

    /* A shortcut's key has neither metadata nor a NIC's mark. */
    burst_begin(b, b->demand, packets,
                md_is_valid || dpif_offload_enabled() ? NULL : &pmd->shortcuts,
                port);
    if (b->n_hits) {
        dp_netdev_count_hits(pmd, b, port);
    }
    if (!dp_packet_batch_is_empty(packets)) {
        return false;
    }
    dp_netdev_end_burst(pmd, b, NULL, 0);
    return true;
}
