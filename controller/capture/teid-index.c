/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "capture/teid-index.h"

#include "hash.h"
#include "util.h"

/* A tunnel, as sessions have it for one direction. */
struct teid_entry {
    struct hmap_node node; /* Hashed by the TEID. */
    struct tunnel_id id;
    uint8_t direction;
    int n_flows;
};

static struct teid_entry *
get_entry(struct teid_index *index, const struct session_flow *flow)
{
    uint32_t hash = hash_int(flow->tunnel.teid, 0);
    struct teid_entry *e;

    HMAP_FOR_EACH_WITH_HASH (e, node, hash, &index->entries) {
        if (e->direction == flow->direction
            && tunnel_id_equals(&e->id, &flow->tunnel)) {
            return e;
        }
    }
    e = xmalloc(sizeof *e);
    *e =
        (struct teid_entry) {.id = flow->tunnel, .direction = flow->direction};
    hmap_insert(&index->entries, &e->node, hash);
    return e;
}

/* Adds 'step' to the count of the tunnel of each QoS flow of 's', if any. */
static void
count_flows(struct teid_index *index, const struct session *s, int step)
{
    for (size_t i = 0; s && i < s->n_flows; i++) {
        if (s->flows[i].tunnel.realm == REALM_GTPU) {
            struct teid_entry *e = get_entry(index, &s->flows[i]);

            e->n_flows += step;
            if (!e->n_flows) {
                hmap_remove(&index->entries, &e->node);
                free(e);
            }
        }
    }
}

static void
session_changed(struct catalog_listener *listener, const struct session *old,
                const struct session *new)
{
    struct teid_index *index =
        CONTAINER_OF(listener, struct teid_index, listener);

    count_flows(index, new, 1);
    count_flows(index, old, -1);
}

static void
build(struct teid_index *index)
{
    size_t n;
    const struct session **all = catalog_list(index->catalog, &n);

    for (size_t i = 0; i < n; i++) {
        count_flows(index, all[i], 1);
    }
    free(all);
    index->listener.changed = session_changed;
    catalog_listen(index->catalog, &index->listener);
}

/* 'catalog' may be NULL, and otherwise must outlive 'index'. */
void
teid_index_init(struct teid_index *index, struct catalog *catalog)
{
    *index = (struct teid_index) {.catalog = catalog};
    hmap_init(&index->entries);
}

void
teid_index_destroy(struct teid_index *index)
{
    struct teid_entry *e;

    if (index->listener.changed) {
        catalog_unlisten(&index->listener);
    }
    HMAP_FOR_EACH_SAFE (e, node, &index->entries) {
        free(e);
    }
    hmap_destroy(&index->entries);
}

/* If just one tunnel has 'teid' and may go in a direction that has a 1-bit in
 * 'directions', stores its address in '*address' and returns true. */
bool
teid_index_find(struct teid_index *index, uint32_t teid,
                unsigned int directions, struct prefix *address)
{
    const struct teid_entry *found = NULL;
    const struct teid_entry *e;

    if (index->catalog && !index->listener.changed) {
        build(index);
    }
    HMAP_FOR_EACH_WITH_HASH (e, node, hash_int(teid, 0), &index->entries) {
        if (e->id.teid == teid
            && (e->direction == DIRECTION_UNKNOWN
                || directions & (1U << e->direction))) {
            if (found && !tunnel_id_equals(&found->id, &e->id)) {
                return false;
            }
            found = e;
        }
    }
    if (found) {
        *address = tunnel_id_address(&found->id);
    }
    return found;
}
