/* SPDX-License-Identifier: Apache-2.0 */

/* A first-in, first-out queue of tunnel IDs that holds each ID at most
 * once. */

#ifndef SESSIONS_TUNNELS_QUEUE_H
#define SESSIONS_TUNNELS_QUEUE_H 1

#include "openvswitch/hmap.h"
#include "openvswitch/list.h"
#include "sessions/model/tunnel-id.h"

struct tunnel_queue {
    struct ovs_list node; /* In the producer's list of queues. */
    struct hmap by_id;
    struct ovs_list order;
};

struct queued_tunnel {
    struct hmap_node node;
    struct ovs_list in_order;
    struct tunnel_id id;
    uint8_t n_steps; /* For the producer's use.  0 at first. */
};

void tunnel_queue_init(struct tunnel_queue *);
void tunnel_queue_clear(struct tunnel_queue *);
struct queued_tunnel *tunnel_queue_push(struct tunnel_queue *,
                                        const struct tunnel_id *);
struct queued_tunnel *tunnel_queue_peek(const struct tunnel_queue *);
bool tunnel_queue_pop(struct tunnel_queue *, struct tunnel_id *);

static inline size_t
tunnel_queue_count(const struct tunnel_queue *queue)
{
    return hmap_count(&queue->by_id);
}

#endif /* sessions/tunnels/queue.h */
