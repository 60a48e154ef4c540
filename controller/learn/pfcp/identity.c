/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/identity.h"

#include "hash.h"
#include "util.h"

/* Returns the node in 'nodes' that has 'id', or NULL. */
struct pfcp_node *
pfcp_node_find(const struct hmap *nodes, uint64_t id)
{
    struct pfcp_node *node;

    HMAP_FOR_EACH_WITH_HASH (node, hmap_node, hash_uint64(id), nodes) {
        if (node->id == id) {
            return node;
        }
    }
    return NULL;
}

/* Returns the node that has 'node_id', adding it if necessary.  Returns NULL
 * if 'node_id' is empty, or if there is no room for another node. */
struct pfcp_node *
pfcp_node_find_or_add(struct hmap *nodes, struct cursor node_id)
{
    if (!node_id.size) {
        return NULL;
    }

    uint64_t id =
        UINT64_C(1) << 32 | hash_bytes(node_id.data, node_id.size, 0);
    struct pfcp_node *node = pfcp_node_find(nodes, id);
    if (!node && hmap_count(nodes) < PFCP_MAX_NODES) {
        node = xzalloc(sizeof *node);
        node->id = id;
        hmap_insert(nodes, &node->hmap_node, hash_uint64(id));
    }
    return node;
}

void
pfcp_node_forget_silent(struct hmap *nodes, long long int seen_before)
{
    struct pfcp_node *node;

    HMAP_FOR_EACH_SAFE (node, hmap_node, nodes) {
        if (node->seen < seen_before) {
            hmap_remove(nodes, &node->hmap_node);
            free(node);
        }
    }
}

/* Returns true if 'node', which may be NULL, has been seen at 'address'. */
bool
pfcp_node_has_address(const struct pfcp_node *node,
                      const struct prefix *address)
{
    for (size_t i = 0; node && i < node->n_addresses; i++) {
        if (prefix_equals(&node->addresses[i], address)) {
            return true;
        }
    }
    return false;
}

/* Adds 'address' to 'node', if necessary in place of its oldest address. */
void
pfcp_node_add_address(struct pfcp_node *node, const struct prefix *address)
{
    if (!pfcp_node_has_address(node, address)) {
        if (node->n_addresses == PFCP_MAX_NODE_ADDRESSES) {
            memmove(node->addresses, &node->addresses[1],
                    --node->n_addresses * sizeof *node->addresses);
        }
        node->addresses[node->n_addresses++] = *address;
    }
}
