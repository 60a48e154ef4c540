/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/stored-peers.h"

#include "learn/ran/session-id.h"
#include "lib/quick-hash.h"
#include "util.h"

#define KEEP_USEC 10000000

void
ran_stored_peers_clear(struct ran_stored_peers *stored)
{
    struct ran_peers *peers;

    FLAT_INDEX_FOR_EACH (peers, &stored->distinct) {
        free(peers);
    }
    flat_index_destroy(&stored->distinct);
    *stored = (struct ran_stored_peers) {.expiry = 0};
}

static bool
nodes_equal(const struct ran_node *a, const struct ran_node *b)
{
    return a->tag == b->tag && a->port == b->port && a->id == b->id
           && !strcmp(a->address, b->address);
}

static uint32_t
hash_node(const struct ran_node *node)
{
    uint32_t words[] = {quick_hash_string(node->address), node->port,
                        node->tag, node->id};

    return quick_hash(words, sizeof words);
}

static void
add_distinct(struct ran_stored_peers *stored, const struct ran_peers *new)
{
    uint32_t hash = hash_node(&new->ran) + hash_node(&new->core);
    const struct ran_peers *old;

    FLAT_INDEX_FOR_EACH_WITH_HASH (old, hash, &stored->distinct) {
        if (nodes_equal(&old->ran, &new->ran)
            && nodes_equal(&old->core, &new->core)) {
            return;
        }
    }
    flat_index_insert(&stored->distinct, hash, xmemdup(new, sizeof *new));
}

static void
visit_catalog(struct ran_stored_peers *stored, const struct learn_context *ctx)
{
    size_t position = 0;

    ran_stored_peers_clear(stored);
    stored->expiry = ctx->now + KEEP_USEC;
    for (const struct session *s;
         (s = catalog_next(ctx->catalog, &position));) {
        struct ran_session r;

        if (s->origin == ctx->origin && ran_session_parse(s, &r)) {
            add_distinct(stored, &r.id.peers);
        }
    }
}

/* Calls ran_peers_restore() for the sessions of the association of 'peers',
 * whose RAN node is 'ran'. */
void
ran_stored_peers_restore(struct ran_stored_peers *stored,
                         const struct learn_context *ctx,
                         const struct ran_peers *peers,
                         struct sctp_endpoint *ran)
{
    const struct ran_peers *p;

    if (ctx->now >= stored->expiry) {
        visit_catalog(stored, ctx);
    }
    FLAT_INDEX_FOR_EACH (p, &stored->distinct) {
        if ((p->ran.tag == peers->ran.tag || p->core.tag == peers->core.tag)
            && ran_peers_match(peers, p).is_same_association) {
            ran_peers_restore(p, ran);
        }
    }
}
