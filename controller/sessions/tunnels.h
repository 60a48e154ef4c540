/* SPDX-License-Identifier: Apache-2.0 */

/* A catalog's sessions by tunnel, which is how a switch needs them. */

#ifndef SESSIONS_TUNNELS_H
#define SESSIONS_TUNNELS_H 1

#include "learn/catalog.h"
#include "sessions/merge.h"

struct tunnels {
    struct catalog *catalog;

    /* Private. */
    struct catalog_listener listener;
    struct hmap links;
    struct ovs_list queues;
    struct enforcement enforce;
    struct prefixes gateways;
};

/* The tunnels that have changed, each once, oldest first. */
struct tunnel_queue {
    struct ovs_list node;
    struct hmap by_id;
    struct ovs_list order;
};

void tunnels_init(struct tunnels *, struct catalog *);
void tunnels_destroy(struct tunnels *);
bool tunnels_configure(struct tunnels *, const struct enforcement *,
                       const struct prefixes *gateways);

struct claim *tunnels_get_claims(const struct tunnels *,
                                 const struct tunnel_id *, size_t *n);
void tunnels_describe(const struct tunnels *, const struct tunnel_id *,
                      struct tunnel_spec *);
struct tunnel_id *tunnels_list(const struct tunnels *, size_t *n);

void tunnels_watch(struct tunnels *, struct tunnel_queue *);
void tunnels_unwatch(struct tunnel_queue *);

void tunnel_queue_init(struct tunnel_queue *);
void tunnel_queue_clear(struct tunnel_queue *);
void tunnel_queue_push(struct tunnel_queue *, const struct tunnel_id *);
bool tunnel_queue_pop(struct tunnel_queue *, struct tunnel_id *);

static inline size_t
tunnel_queue_count(const struct tunnel_queue *queue)
{
    return hmap_count(&queue->by_id);
}

#endif /* sessions/tunnels.h */
