/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/burst/prefetch.h"

#include "ovs-ext/userspace/burst/frame.h"
#include "ovs-ext/userspace/match/gtpu-words.h"

/* Up to this many slots, the session table stays in the processor's cache. */
#define MAX_SMALL_SLOTS 8192

/* Prefetching a null pointer does no harm, and saves a branch. */
#define PREFETCH_MEMBER(POINTER, TYPE, MEMBER) \
    OVS_PREFETCH((void *) ((uintptr_t) (POINTER) + offsetof(TYPE, MEMBER)))

static void
prefetch_sessions(struct session_array *array, const struct frame frames[],
                  size_t n_frames)
{
    struct session_slot *slots[NETDEV_MAX_BURST];
    struct tunnel_qos *records[NETDEV_MAX_BURST];
    bool has_many_records;
    size_t n = 0;

    for (const struct frame *f = frames; f < &frames[n_frames]; f++) {
        if (f->ip.version && f->is_gtpu) {
            uint32_t hash = session_key_hash(session_key_of_gtpu(
                f->ip.header, f->ip.version, f->msg.header));

            slots[n] = &array->slots[hash >> array->shift];
            OVS_PREFETCH(slots[n++]);
        }
    }

    atomic_read_relaxed(&array->has_many_records, &has_many_records);
    if (!has_many_records) {
        return;
    }
    for (size_t i = 0; i < n; i++) {
        records[i] = ovsrcu_get(struct tunnel_qos *, &slots[i]->qos);
        PREFETCH_MEMBER(records[i], struct tunnel_qos, dnn);
        PREFETCH_MEMBER(records[i], struct tunnel_qos, entries[1]);
    }
    for (size_t i = 0; i < n; i++) {
        if (records[i] && records[i] != SLOT_REMOVED) {
            tunnel_qos_prefetch_ambr(records[i]);
        }
    }
}

/* Prefetches and returns the node at 'link'. */
GTPU_INLINE struct reflect_node *
prefetch_node(reflect_chain *link)
{
    struct reflect_node *node = ovsrcu_get(struct reflect_node *, link);

    PREFETCH_MEMBER(node, struct reflect_node, next);
    PREFETCH_MEMBER(node, struct reflect_node, bridge);
    return node;
}

static void
prefetch_rules(struct reflect_chains *chains, const struct frame frames[],
               size_t n_frames)
{
    reflect_chain *heads[NETDEV_MAX_BURST];
    struct reflect_node *nodes[NETDEV_MAX_BURST];
    size_t n = 0;

    for (const struct frame *f = frames; f < &frames[n_frames]; f++) {
        struct reflect_key tuple;

        if (f->ip.version && frame_get_tuple(f, &tuple)) {
            heads[n] = reflect_chain_of(chains, &tuple);
            OVS_PREFETCH(heads[n++]);
        }
    }
    for (size_t i = 0; i < n; i++) {
        nodes[i] = prefetch_node(heads[i]);
    }
    for (size_t i = 0; i < n; i++) {
        if (nodes[i]) {
            prefetch_node(&nodes[i]->next);
        }
    }
}

/* Prefetches what 'demand' will look up for the 'n' 'frames'. */
void
prefetch_lookups(const struct gtpu_demand *demand, const struct frame frames[],
                 size_t n)
{
    struct reflect_chains *chains = gtpu_demand_chains(demand);
    struct session_array *array = session_table_array();

    if (array && array->mask >= MAX_SMALL_SLOTS
        && gtpu_demand_needs_tunnel(demand, gtpu_demand_depth(demand))) {
        prefetch_sessions(array, frames, n);
    }
    if (chains) {
        prefetch_rules(chains, frames, n);
    }
}
