/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/burst/prefetch.h"

/* Up to this many slots, the session table stays in the processor's cache. */
#define MAX_SMALL_SLOTS 8192

/* Prefetching a null pointer does no harm, and saves a branch. */
#define PREFETCH_MEMBER(POINTER, TYPE, MEMBER) \
    OVS_PREFETCH((void *) ((uintptr_t) (POINTER) + offsetof(TYPE, MEMBER)))

/* Initializes 'p' for a burst.  Returns false if 'demand' looks up nothing
 * that is worth prefetching. */
bool
prefetch_begin(struct prefetch *p, const struct gtpu_demand *demand)
{
    struct session_array *array = session_table_array();

    p->array =
        array && array->mask >= MAX_SMALL_SLOTS
                && gtpu_demand_needs_tunnel(demand, gtpu_demand_depth(demand))
            ? array
            : NULL;
    p->chains = gtpu_demand_chains(demand);
    p->n_slots = p->n_heads = 0;
    return p->array || p->chains;
}

static void
prefetch_records(struct session_slot *const slots[], size_t n)
{
    struct tunnel_qos *records[NETDEV_MAX_BURST];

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
prefetch_rules(reflect_chain *const heads[], size_t n)
{
    struct reflect_node *nodes[NETDEV_MAX_BURST];

    for (size_t i = 0; i < n; i++) {
        nodes[i] = prefetch_node(heads[i]);
    }
    for (size_t i = 0; i < n; i++) {
        if (nodes[i]) {
            prefetch_node(&nodes[i]->next);
        }
    }
}

/* Takes the other steps, for all the frames of the burst. */
void
prefetch_finish(const struct prefetch *p)
{
    bool has_many_records = false;

    if (p->array) {
        atomic_read_relaxed(&p->array->has_many_records, &has_many_records);
    }
    if (has_many_records) {
        prefetch_records(p->slots, p->n_slots);
    }
    prefetch_rules(p->heads, p->n_heads);
}
