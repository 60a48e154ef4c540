/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpv2c/nodes.h"

#include "hash.h"
#include "learn/exchange.h"
#include "learn/gtpv2c/keys.h"
#include "util.h"

/* How long after a message an earlier one may still turn up. */
#define LATE_USEC (EXCHANGE_SECONDS * 1000000LL)

void
gtpc_nodes_init(struct gtpc_nodes *nodes, struct learning *learning)
{
    nodes->learning = learning;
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

/* Returns NULL if the node at 'address' has given no counter. */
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

/* Returns how many sessions the node had under 'counter'. */
static size_t
end_sessions(struct learning *l, const struct prefix *address, int counter)
{
    return learning_remove_all(l, gtpc_node_key(address, counter).text);
}

/* Sessions with no counter stay, as they may be newer than any restart. */
static void
meet(struct gtpc_nodes *nodes, const struct prefix *address, uint8_t counter)
{
    struct learning *l = nodes->learning;
    size_t n_lost = 0;

    if (hmap_count(&nodes->by_address) >= GTPC_MAX_NODES) {
        learning_count(l, LEARN_OVER_LIMIT);
        return;
    }

    struct gtpc_node *node = xmalloc(sizeof *node);
    *node = (struct gtpc_node){.address = *address,
                               .counter = counter,
                               .last_given = counter,
                               .since = l->now,
                               .latest = l->now};
    hmap_insert(&nodes->by_address, &node->hmap_node, hash_address(address));
    ovs_list_push_back(&nodes->by_age, &node->list_node);

    for (int other = 0; other <= UINT8_MAX; other++) {
        n_lost += other != counter ? end_sessions(l, address, other) : 0;
    }
    if (n_lost) {
        learning_count(l, LEARN_PEER_RESTART);
    }
}

/* Notes that the node at 'address' gave 'counter', and if that shows it has
 * restarted, ends its sessions.
 *
 * A lower counter soon after a higher one is from a message that was delayed.
 * Later on, it is from a node that does not keep its counter. */
void
gtpc_nodes_hear(struct gtpc_nodes *nodes, const struct prefix *address,
                uint8_t counter)
{
    struct gtpc_node *node = gtpc_nodes_find(nodes, address);
    struct learning *l = nodes->learning;

    if (!node) {
        meet(nodes, address, counter);
        return;
    }

    uint8_t step = counter - node->counter;
    if (step && (step <= INT8_MAX || l->now - node->since > LATE_USEC)) {
        end_sessions(l, address, node->counter);
        end_sessions(l, address, GTPC_NO_COUNTER);
        learning_count(l, LEARN_PEER_RESTART);
        node->counter = counter;
        node->since = l->now;
        node->n_restarts++;
    }
    node->last_given = counter;
    node->latest = l->now;
    ovs_list_remove(&node->list_node);
    ovs_list_push_back(&nodes->by_age, &node->list_node);
}

/* Forgets the nodes that have given no counter for as long as a session may
 * be idle, but only when their room is needed. */
void
gtpc_nodes_expire(struct gtpc_nodes *nodes)
{
    const struct learning *l = nodes->learning;
    struct gtpc_node *node;

    LIST_FOR_EACH_SAFE (node, list_node, &nodes->by_age) {
        if (hmap_count(&nodes->by_address) <= GTPC_MAX_NODES / 2
            || l->now - node->latest < l->config->idle_seconds * 1000000LL) {
            break;
        }
        hmap_remove(&nodes->by_address, &node->hmap_node);
        ovs_list_remove(&node->list_node);
        free(node);
    }
}
