/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/queue.h"

#include "util.h"

void
tunnel_queue_init(struct tunnel_queue *queue)
{
    hmap_init(&queue->by_id);
    ovs_list_init(&queue->order);
}

/* Empties 'queue' and frees all of its memory. */
void
tunnel_queue_clear(struct tunnel_queue *queue)
{
    struct queued_tunnel *q;

    HMAP_FOR_EACH_SAFE (q, node, &queue->by_id) {
        free(q);
    }
    hmap_destroy(&queue->by_id);
    tunnel_queue_init(queue);
}

/* Appends 'id' to 'queue' unless it is there already, and returns its item. */
struct queued_tunnel *
tunnel_queue_push(struct tunnel_queue *queue, const struct tunnel_id *id)
{
    uint32_t hash = tunnel_id_hash(id);
    struct queued_tunnel *q;

    HMAP_FOR_EACH_WITH_HASH (q, node, hash, &queue->by_id) {
        if (tunnel_id_equals(&q->id, id)) {
            return q;
        }
    }
    q = xmalloc(sizeof *q);
    *q = (struct queued_tunnel) {.id = *id};
    hmap_insert(&queue->by_id, &q->node, hash);
    ovs_list_push_back(&queue->order, &q->in_order);
    return q;
}

/* Returns the oldest item, or NULL. */
struct queued_tunnel *
tunnel_queue_peek(const struct tunnel_queue *queue)
{
    return ovs_list_is_empty(&queue->order)
               ? NULL
               : CONTAINER_OF(ovs_list_front(&queue->order),
                              struct queued_tunnel, in_order);
}

/* Removes the oldest ID from 'queue' into '*id'.  Returns false if 'queue' is
 * empty. */
bool
tunnel_queue_pop(struct tunnel_queue *queue, struct tunnel_id *id)
{
    struct queued_tunnel *q = tunnel_queue_peek(queue);

    if (!q) {
        return false;
    }
    *id = q->id;
    ovs_list_remove(&q->in_order);
    hmap_remove(&queue->by_id, &q->node);
    free(q);
    return true;
}
