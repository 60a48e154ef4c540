/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/pairs.h"

#include "lib/quick-hash.h"
#include "util.h"

static uint32_t
hash_pair(const struct prefix *a, const struct prefix *b)
{
    return quick_hash(a, sizeof *a) + quick_hash(b, sizeof *b);
}

struct pfcp_peer *
pfcp_pair_get_peer(struct pfcp_pair *pair, const struct prefix *address)
{
    return &pair->peers[!prefix_equals(&pair->peers[0].address, address)];
}

struct pfcp_peer *
pfcp_pair_other_peer(struct pfcp_pair *pair, const struct pfcp_peer *peer)
{
    return &pair->peers[peer == &pair->peers[0]];
}

struct pfcp_pair *
pfcp_pair_find(const struct pfcp_nodes *nodes, const struct prefix *a,
               const struct prefix *b)
{
    struct pfcp_pair *pair;

    HMAP_FOR_EACH_WITH_HASH (pair, node, hash_pair(a, b), &nodes->pairs) {
        const struct pfcp_peer *peer = pfcp_pair_get_peer(pair, a);

        if (prefix_equals(&peer->address, a)
            && prefix_equals(&pfcp_pair_other_peer(pair, peer)->address, b)) {
            return pair;
        }
    }
    return NULL;
}

/* Returns the pair of 'a' and 'b', adding it if necessary.  Returns NULL if
 * there is no room for another pair. */
struct pfcp_pair *
pfcp_pair_find_or_add(struct pfcp_nodes *nodes, const struct prefix *a,
                      const struct prefix *b)
{
    struct pfcp_pair *pair = pfcp_pair_find(nodes, a, b);

    if (!pair) {
        if (hmap_count(&nodes->pairs) >= PFCP_MAX_PAIRS) {
            learn_count(nodes->ctx, LEARN_OVER_LIMIT);
            return NULL;
        }
        pair = xzalloc(sizeof *pair);
        pair->peers[0].address = *a;
        pair->peers[1].address = *b;
        hmap_insert(&nodes->pairs, &pair->node, hash_pair(a, b));
    }
    pair->seen = nodes->ctx->now;
    return pair;
}

void
pfcp_nodes_init(struct pfcp_nodes *nodes, struct learn_context *ctx)
{
    nodes->ctx = ctx;
    hmap_init(&nodes->pairs);
    hmap_init(&nodes->by_id);
}

static void
forget_pairs(struct pfcp_nodes *nodes, long long int seen_before)
{
    struct pfcp_pair *pair;

    HMAP_FOR_EACH_SAFE (pair, node, &nodes->pairs) {
        if (pair->seen < seen_before) {
            hmap_remove(&nodes->pairs, &pair->node);
            free(pair);
        }
    }
    pfcp_node_forget_silent(&nodes->by_id, seen_before);
}

void
pfcp_nodes_destroy(struct pfcp_nodes *nodes)
{
    forget_pairs(nodes, LLONG_MAX);
    hmap_destroy(&nodes->pairs);
    hmap_destroy(&nodes->by_id);
}

void
pfcp_nodes_expire(struct pfcp_nodes *nodes)
{
    forget_pairs(nodes, nodes->ctx->now - PFCP_PAIR_SECONDS * 1000000LL);
}

/* Returns a number that changes with each association between the ends of 'd',
 * and each restart of either.  A node that starts afresh may repeat a request
 * byte for byte, and only this number distinguishes such a request from a
 * retransmission. */
uint32_t
pfcp_nodes_epoch(struct pfcp_nodes *nodes, const struct datagram *d)
{
    struct pfcp_pair *pair = pfcp_pair_find(nodes, &d->src, &d->dst);

    if (!pair) {
        return 0;
    }
    pair->seen = nodes->ctx->now;
    return pair->n_setups + pair->n_restarts;
}

struct pfcp_node *
pfcp_peer_get_node(const struct pfcp_nodes *nodes,
                   const struct pfcp_peer *peer)
{
    return pfcp_node_find(&nodes->by_id, peer->node);
}

/* Returns the node that talks to 'peer' from 'address', or NULL if that is not
 * known or not just one. */
const struct pfcp_node *
pfcp_nodes_identify(const struct pfcp_nodes *nodes,
                    const struct prefix *address, const struct prefix *peer)
{
    struct pfcp_pair *pair = pfcp_pair_find(nodes, address, peer);

    return pair && !pfcp_pair_get_peer(pair, address)->is_shared
               ? pfcp_peer_get_node(nodes, pfcp_pair_get_peer(pair, address))
               : NULL;
}

/* Notes that the sender of 'm' is at the address of 'peer'. */
static void
note_id(struct pfcp_nodes *nodes, struct pfcp_peer *peer,
        const struct pfcp_message *m)
{
    struct pfcp_node *node = pfcp_node_find_or_add(&nodes->by_id, m->node_id);

    if (node) {
        /* A node that has restarted may have moved. */
        if (m->recovery_stamp && m->recovery_stamp != node->stamp) {
            node->n_addresses = node->stamp ? 0 : node->n_addresses;
            node->stamp = m->recovery_stamp;
        }
        pfcp_node_add_address(node, &peer->address);
        node->seen = nodes->ctx->now;
        peer->is_shared |= peer->node && peer->node != node->id;
        peer->node = node->id;
    } else if (m->node_id.size) {
        learn_count(nodes->ctx, LEARN_OVER_LIMIT);
    }
}

static void
note_ids_at(struct pfcp_nodes *nodes, const struct pfcp_exchange *x,
            const struct prefix *requester, const struct prefix *responder)
{
    struct pfcp_pair *pair =
        prefix_equals(requester, responder)
            ? NULL
            : pfcp_pair_find_or_add(nodes, requester, responder);

    if (pair) {
        note_id(nodes, pfcp_pair_get_peer(pair, requester), x->request);
        note_id(nodes, pfcp_pair_get_peer(pair, responder), x->response);
    }
}

/* Notes at which addresses the nodes with the Node IDs in 'x' are.
 *
 * Only a SEID shows that a response from another address answers this very
 * request.  Without one, each message speaks only for its source address. */
void
pfcp_nodes_note_ids(struct pfcp_nodes *nodes, const struct pfcp_exchange *x)
{
    if (!pfcp_is_about_session(x->request->header.procedure)) {
        note_ids_at(nodes, x, x->requester, x->responder_alias);
        return;
    }
    note_ids_at(nodes, x, x->requester, x->responder);
    if (!prefix_equals(x->requester, x->requester_alias)
        || !prefix_equals(x->responder, x->responder_alias)) {
        note_ids_at(nodes, x, x->requester_alias, x->responder_alias);
    }
}

/* Returns the stamp of the node that was last seen at 'peer' in 'pair', or 0.
 * Its stamp from other addresses counts only if both nodes have one, as they
 * do after an Association Setup. */
static uint32_t
get_stamp(const struct pfcp_nodes *nodes, struct pfcp_pair *pair,
          const struct pfcp_peer *peer)
{
    if (peer->stamp && !peer->is_shared) {
        return peer->stamp;
    }

    const struct pfcp_node *node = pfcp_peer_get_node(nodes, peer);
    const struct pfcp_node *other =
        pfcp_peer_get_node(nodes, pfcp_pair_other_peer(pair, peer));
    return node && other && other->stamp ? node->stamp : 0;
}

/* Stores in 'head' the stamps of the nodes that were last seen at 'cp' and
 * 'up', and whether the former is in an SMF set. */
void
pfcp_nodes_fill_head(const struct pfcp_nodes *nodes, const struct prefix *cp,
                     const struct prefix *up, struct pfcp_state_head *head)
{
    struct pfcp_pair *pair = pfcp_pair_find(nodes, cp, up);

    head->stamps[ROLE_CP] = head->stamps[ROLE_UP] = 0;
    if (!pair) {
        return;
    }

    const struct pfcp_peer *smf = pfcp_pair_get_peer(pair, cp);
    const struct pfcp_node *node = smf->is_shared || !pair->n_setups
                                       ? pfcp_peer_get_node(nodes, smf)
                                       : NULL;
    struct pfcp_smf_set set = node ? node->set : pair->set;
    head->stamps[ROLE_CP] = get_stamp(nodes, pair, smf);
    head->stamps[ROLE_UP] =
        get_stamp(nodes, pair, pfcp_pair_get_peer(pair, up));
    if (set.is_member) {
        head->in_smf_set = true;
        head->shares_association = set.shares_association;
    }
}
