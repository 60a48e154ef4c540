/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels.h"

#include "hash.h"
#include "util.h"

/* There is one for each claim of each session. */
struct link {
    struct hmap_node node;
    const struct session *session;
    struct tunnel_id id;
    bool at_sender;
};

struct queued {
    struct hmap_node node;
    struct ovs_list in_order;
    struct tunnel_id id;
};

static uint32_t
hash_id(const struct tunnel_id *id)
{
    return hash_bytes(id, sizeof *id, 0);
}

void
tunnel_queue_init(struct tunnel_queue *queue)
{
    hmap_init(&queue->by_id);
    ovs_list_init(&queue->order);
}

/* Also frees all of its memory. */
void
tunnel_queue_clear(struct tunnel_queue *queue)
{
    struct queued *q;

    HMAP_FOR_EACH_SAFE (q, node, &queue->by_id) {
        free(q);
    }
    hmap_destroy(&queue->by_id);
    tunnel_queue_init(queue);
}

void
tunnel_queue_push(struct tunnel_queue *queue, const struct tunnel_id *id)
{
    uint32_t hash = hash_id(id);
    struct queued *q;

    HMAP_FOR_EACH_WITH_HASH (q, node, hash, &queue->by_id) {
        if (tunnel_id_equals(&q->id, id)) {
            return;
        }
    }
    q = xmalloc(sizeof *q);
    q->id = *id;
    hmap_insert(&queue->by_id, &q->node, hash);
    ovs_list_push_back(&queue->order, &q->in_order);
}

bool
tunnel_queue_pop(struct tunnel_queue *queue, struct tunnel_id *id)
{
    if (ovs_list_is_empty(&queue->order)) {
        return false;
    }

    struct queued *q = CONTAINER_OF(ovs_list_pop_front(&queue->order),
                                    struct queued, in_order);
    *id = q->id;
    hmap_remove(&queue->by_id, &q->node);
    free(q);
    return true;
}

static struct link *
find_link(const struct tunnels *t, const struct session *s,
          const struct session_flow *flow)
{
    struct link *link;

    HMAP_FOR_EACH_WITH_HASH (link, node, hash_id(&flow->tunnel), &t->links) {
        if (link->session == s && link->at_sender == flow->at_sender
            && tunnel_id_equals(&link->id, &flow->tunnel)) {
            return link;
        }
    }
    return NULL;
}

static void
link_session(struct tunnels *t, const struct session *s)
{
    for (size_t i = 0; s && i < s->n_flows; i++) {
        const struct session_flow *flow = &s->flows[i];

        if (!find_link(t, s, flow)) {
            struct link *link = xmalloc(sizeof *link);

            link->session = s;
            link->id = flow->tunnel;
            link->at_sender = flow->at_sender;
            hmap_insert(&t->links, &link->node, hash_id(&link->id));
        }
    }
}

static void
unlink_session(struct tunnels *t, const struct session *s)
{
    for (size_t i = 0; s && i < s->n_flows; i++) {
        struct link *link = find_link(t, s, &s->flows[i]);

        if (link) {
            hmap_remove(&t->links, &link->node);
            free(link);
        }
    }
}

static void
queue_session(struct tunnels *t, const struct session *s)
{
    struct tunnel_queue *queue;

    LIST_FOR_EACH (queue, node, &t->queues) {
        for (size_t i = 0; s && i < s->n_flows; i++) {
            tunnel_queue_push(queue, &s->flows[i].tunnel);
        }
    }
}

static void
session_changed(struct catalog_listener *listener, const struct session *old,
                const struct session *new)
{
    struct tunnels *t = CONTAINER_OF(listener, struct tunnels, listener);

    unlink_session(t, old);
    link_session(t, new);
    if (!old || !new || old->changed != new->changed
        || !session_equals(old, new)) {
        queue_session(t, old);
        queue_session(t, new);
    }
}

/* 'catalog' must be empty. */
void
tunnels_init(struct tunnels *t, struct catalog *catalog)
{
    *t = (struct tunnels){.catalog = catalog,
                          .listener.changed = session_changed};
    hmap_init(&t->links);
    ovs_list_init(&t->queues);
    catalog_listen(catalog, &t->listener);
}

void
tunnels_destroy(struct tunnels *t)
{
    struct link *link;

    catalog_unlisten(&t->listener);
    HMAP_FOR_EACH_SAFE (link, node, &t->links) {
        free(link);
    }
    hmap_destroy(&t->links);
    free(t->gateways.items);
}

/* Sets the rates to describe, none at first.  Unless 'gateways' is empty,
 * leaves out the sessions of other gateways.  Returns true if that is news,
 * which no queue shows. */
bool
tunnels_configure(struct tunnels *t, const struct enforcement *enforce,
                  const struct prefixes *gateways)
{
    size_t size = gateways->n * sizeof *gateways->items;
    bool same =
        enforce->mbr == t->enforce.mbr && enforce->ambr == t->enforce.ambr
        && enforce->burst_msec == t->enforce.burst_msec
        && gateways->n == t->gateways.n
        && (!size || !memcmp(gateways->items, t->gateways.items, size));

    t->enforce = *enforce;
    free(t->gateways.items);
    t->gateways.items = size ? xmemdup(gateways->items, size) : NULL;
    t->gateways.n = gateways->n;
    return !same;
}

/* Only an uplink tunnel is sure to end at a gateway. */
static bool
is_foreign(const struct tunnels *t, const struct session *s)
{
    bool has_uplink = false;

    for (size_t i = 0; t->gateways.n && i < s->n_flows; i++) {
        struct prefix address = tunnel_id_address(&s->flows[i].tunnel);

        if (prefixes_cover(&t->gateways, &address)) {
            return false;
        }
        has_uplink |= s->flows[i].direction == UPLINK;
    }
    return has_uplink;
}

/* Returns the '*n' claims to 'id' that count, as from merge_select(), for the
 * caller to free. */
struct claim *
tunnels_get_claims(const struct tunnels *t, const struct tunnel_id *id,
                   size_t *n)
{
    struct claim *claims = NULL;
    const struct link *link;
    size_t allocated = 0;

    *n = 0;
    HMAP_FOR_EACH_WITH_HASH (link, node, hash_id(id), &t->links) {
        if (tunnel_id_equals(&link->id, id) && !is_foreign(t, link->session)) {
            if (*n == allocated) {
                claims = x2nrealloc(claims, &allocated, sizeof *claims);
            }
            claims[(*n)++] = (struct claim){link->session, link->at_sender};
        }
    }
    *n = merge_select(claims, *n);
    return claims;
}

void
tunnels_describe(const struct tunnels *t, const struct tunnel_id *id,
                 struct tunnel_spec *spec)
{
    size_t n;
    struct claim *claims = tunnels_get_claims(t, id, &n);

    merge(id, claims, n, &t->enforce, spec);
    free(claims);
}

/* Returns all '*n' tunnels, some more than once, for the caller to free. */
struct tunnel_id *
tunnels_list(const struct tunnels *t, size_t *n)
{
    struct tunnel_id *ids = xmalloc(hmap_count(&t->links) * sizeof *ids);
    const struct link *link;

    *n = 0;
    HMAP_FOR_EACH (link, node, &t->links) {
        if (!*n || !tunnel_id_equals(&ids[*n - 1], &link->id)) {
            ids[(*n)++] = link->id;
        }
    }
    return ids;
}

/* Initializes 'queue', which from now on gets each tunnel that changes. */
void
tunnels_watch(struct tunnels *t, struct tunnel_queue *queue)
{
    tunnel_queue_init(queue);
    ovs_list_push_back(&t->queues, &queue->node);
}

void
tunnels_unwatch(struct tunnel_queue *queue)
{
    ovs_list_remove(&queue->node);
    tunnel_queue_clear(queue);
}
