/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/nodes.h"

#include "hash.h"
#include "learn/exchange.h"
#include "learn/gtpc/keys.h"
#include "util.h"

/* How long a message may be delayed behind a later message. */
#define LATE_USEC (EXCHANGE_SECONDS * 1000000LL)

/* A mirror's second copy of a frame comes sooner than this. */
#define COPY_USEC 1000000

void
gtpc_nodes_init(struct gtpc_nodes *nodes, struct learn_context *ctx)
{
    nodes->ctx = ctx;
    hmap_init(&nodes->by_address);
    ovs_list_init(&nodes->by_age);
}

void
gtpc_nodes_destroy(struct gtpc_nodes *nodes)
{
    struct gtpc_node *node;

    HMAP_FOR_EACH_SAFE (node, hmap_node, &nodes->by_address) {
        free(node);
    }
    hmap_destroy(&nodes->by_address);
}

static uint32_t
hash_address(const struct prefix *address)
{
    return hash_bytes(address, sizeof *address, 0);
}

/* Returns the node at 'address', or NULL if it has sent no restart counter. */
struct gtpc_node *
gtpc_nodes_find(const struct gtpc_nodes *nodes, const struct prefix *address)
{
    struct gtpc_node *node;

    HMAP_FOR_EACH_WITH_HASH (node, hmap_node, hash_address(address),
                             &nodes->by_address) {
        if (prefix_equals(&node->address, address)) {
            return node;
        }
    }
    return NULL;
}

/* Returns a restart counter, other than 'counter', that stored sessions have
 * for the node at 'address'.  Returns 'counter' if there is no other. */
static uint8_t
find_stored_counter(const struct learn_context *ctx,
                    const struct prefix *address, uint8_t counter)
{
    for (uint8_t other = counter - 1; other != counter; other--) {
        if (catalog_find(ctx->catalog,
                         gtpc_node_key(ctx->origin, address, other).text)) {
            return other;
        }
    }
    return counter;
}

/* Adds and returns the node at 'address', which has just sent 'counter'.
 * Returns NULL if there is no room. */
static struct gtpc_node *
add_node(struct gtpc_nodes *nodes, const struct prefix *address,
         uint8_t counter)
{
    struct learn_context *ctx = nodes->ctx;

    if (hmap_count(&nodes->by_address) >= GTPC_MAX_NODES) {
        learn_count(ctx, LEARN_OVER_LIMIT);
        return NULL;
    }

    struct gtpc_node *node = xmalloc(sizeof *node);
    *node = (struct gtpc_node) {
        .address = *address,
        .counter = find_stored_counter(ctx, address, counter),
    };

    /* A counter from stored sessions is too old for any message to be delayed
     * behind it. */
    node->since = node->counter == counter ? ctx->now : ctx->now - LATE_USEC;
    hmap_insert(&nodes->by_address, &node->hmap_node, hash_address(address));
    ovs_list_push_back(&nodes->by_age, &node->list_node);
    return node;
}

/* Records that 'node' has restarted with 'counter'.  Ends the sessions that it
 * had under other counters, and the sessions without a counter that last
 * changed before 'since'. */
static void
restart(struct learn_context *ctx, struct gtpc_node *node, uint8_t counter,
        long long int since)
{
    for (int other = 0; other <= GTPC_NO_COUNTER; other++) {
        if (other != counter) {
            learn_end_by_key(
                ctx, gtpc_node_key(ctx->origin, &node->address, other).text,
                other == GTPC_NO_COUNTER ? since : LLONG_MAX);
        }
    }
    learn_count(ctx, LEARN_PEER_RESTART);
    node->counter = counter;
    node->since = ctx->now;
    node->is_in_doubt = false;
    node->n_restarts++;
}

/* Records that several nodes seem to have the address of 'node'.  The first of
 * them may instead have restarted on another port. */
static void
mark_shared(struct learn_context *ctx, struct gtpc_node *node)
{
    size_t n;
    const struct session **all = catalog_find_all(
        ctx->catalog,
        gtpc_node_key(ctx->origin, &node->address, node->counter).text, &n);

    for (size_t i = 0; i < n; i++) {
        learn_mark_suspect(ctx, all[i]);
    }
    free(all);
    node->is_shared = true;
}

/* Notes that the node at 'address' sent 'm', which has a restart counter, from
 * 'port'.  If that shows a restart, ends the node's sessions.  With 'is_hint',
 * the counter may not be the node's own.
 *
 * A lower counter soon after a higher counter comes from a delayed message.
 * Later on, it may come from a node that does not keep its counter across
 * restarts. */
void
gtpc_nodes_note_counter(struct gtpc_nodes *nodes, const struct prefix *address,
                        uint16_t port, const struct gtpc_message *m,
                        bool is_hint)
{
    struct gtpc_node *node = gtpc_nodes_find(nodes, address);
    struct learn_context *ctx = nodes->ctx;
    uint8_t counter = m->restart_counter;
    bool is_new = !node;

    if (is_new && !is_hint) {
        node = add_node(nodes, address, counter);
    }
    if (!node) {
        return;
    }

    uint8_t step = counter - node->counter;
    if (is_new) {
        node->port = port;
    }
    if (!step || node->is_shared) {
        node->is_in_doubt = false;
        node->port = port == node->port ? port : 0;
    } else if (node->port && node->port != port) {
        mark_shared(ctx, node);
    } else if (node->is_in_doubt && counter == node->last_given) {
        if (m->sequence != node->doubt_sequence
            || ctx->now - node->doubt_time >= COPY_USEC) {
            restart(ctx, node, counter, node->doubt_change);
        }
    } else if (step <= INT8_MAX && !is_hint) {
        /* If this is the node's first counter, sessions without a counter may
         * be from after the restart. */
        restart(ctx, node, counter, is_new ? 0 : LLONG_MAX);
    } else if (step <= INT8_MAX || ctx->now - node->since >= LATE_USEC) {
        node->is_in_doubt = true;
        node->doubt_sequence = m->sequence;
        node->doubt_time = ctx->now;
        node->doubt_change = learn_next_change_time(ctx);
    }
    node->last_given = counter;
    node->latest = ctx->now;
    ovs_list_remove(&node->list_node);
    ovs_list_push_back(&nodes->by_age, &node->list_node);
}

/* Forgets the nodes that have given no counter for as long as a session may
 * be idle, but only when their room is needed. */
void
gtpc_nodes_expire(struct gtpc_nodes *nodes)
{
    const struct learn_context *ctx = nodes->ctx;
    struct gtpc_node *node;

    LIST_FOR_EACH_SAFE (node, list_node, &nodes->by_age) {
        if (hmap_count(&nodes->by_address) <= GTPC_MAX_NODES / 2
            || ctx->now - node->latest
                   < ctx->config->idle_seconds * 1000000LL) {
            break;
        }
        hmap_remove(&nodes->by_address, &node->hmap_node);
        ovs_list_remove(&node->list_node);
        free(node);
    }
}
