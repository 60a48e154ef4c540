/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/nodes.h"

#include "learn/pfcp/pairs.h"
#include "util.h"

/* A stamp that stays the same for this long is not the time of day. */
#define STEADY_USEC 2000000

/* Returns true if the stamps 'a' and 'b' are known and 'a' is later.  The
 * count of seconds wraps in 2036. */
static bool
is_later(uint32_t a, uint32_t b)
{
    return a && b && (int32_t) (a - b) > 0;
}

/* Replaces 's', whose state has the head '*head', by a copy that has 'stamp'
 * for the node in 'role'.  The copy keeps the 'changed' time of 's'. */
static void
set_stamp(struct learn_context *ctx, const struct session *s,
          struct pfcp_state_head *head, enum pfcp_role role, uint32_t stamp)
{
    struct session *copy = session_clone(s);

    head->stamps[role] = stamp;
    pfcp_state_set_head(copy->state, head);
    catalog_put(ctx->catalog, copy);
}

/* Ends 's' if its node in 'role' has restarted, and returns true.  Otherwise
 * stores the node's new 'stamp' in 's'.  The node has had 'stamp' since the
 * time 'since' at the latest, so a session that has changed since then
 * survives. */
static bool
restamp_session(struct learn_context *ctx, const struct session *s,
                enum pfcp_role role, uint32_t stamp, long long int since,
                bool has_restarted)
{
    struct pfcp_state_head head;
    bool is_readable = pfcp_state_get_head(s->state, &head);

    if ((has_restarted || is_later(stamp, head.stamps[role]))
        && s->changed < since && !(role == ROLE_CP && head.in_smf_set)) {
        learn_end_session(ctx, s, ALL_TUNNELS);
        return true;
    }
    if (is_readable && head.stamps[role] != stamp) {
        set_stamp(ctx, s, &head, role, stamp);
    }
    return false;
}

/* Returns true if the 'n' sessions in 'all' may have different nodes in
 * 'role': they are of several associations, and do not all show one stamp. */
static bool
have_several_nodes(const struct session **all, size_t n, enum pfcp_role role)
{
    struct pfcp_state_head first_head;
    const char *first = NULL;

    for (size_t i = 0; i < n; i++) {
        const char *key = pfcp_find_key(all[i], PFCP_KEY_ASSOCIATION);
        struct pfcp_state_head head;

        if (key && !first) {
            first = key;
            pfcp_state_get_head(all[i]->state, &first_head);
        } else if (key && strcmp(key, first) != 0) {
            pfcp_state_get_head(all[i]->state, &head);
            if (!head.stamps[role]
                || head.stamps[role] != first_head.stamps[role]) {
                return true;
            }
        }
    }
    return false;
}

/* A new recovery time stamp of one node. */
struct new_stamp {
    uint32_t stamp;
    long long int since; /* As for restamp_session(). */
    bool has_restarted;

    /* Results. */
    bool any_ended;
    bool is_shared; /* The stamp was not applied, for want of a Node ID. */
};

/* Applies 'ns' to the sessions between its node, at 'address', and the node at
 * 'other'. */
static void
restamp_between(struct learn_context *ctx, const struct prefix *address,
                const struct prefix *other, struct new_stamp *ns)
{
    for (enum pfcp_role role = 0; role < N_PFCP_ROLES; role++) {
        struct learn_key key = role == ROLE_CP ? pfcp_pair_key(address, other)
                                               : pfcp_pair_key(other, address);
        size_t n;
        const struct session **all =
            catalog_find_all(ctx->catalog, key.text, &n);

        ns->is_shared |= have_several_nodes(all, n, role);
        for (size_t i = 0; !ns->is_shared && i < n; i++) {
            ns->any_ended |= restamp_session(ctx, all[i], role, ns->stamp,
                                             ns->since, ns->has_restarted);
        }
        free(all);
    }
}

/* Gives 'peer' a new 'stamp', and applies it to the sessions of 'pair', also
 * at the two nodes' other addresses if it shows a restart.  Returns true if it
 * does. */
static bool
restamp(struct pfcp_nodes *nodes, struct pfcp_pair *pair,
        struct pfcp_peer *peer, uint32_t stamp, long long int since)
{
    const struct pfcp_peer *other = pfcp_pair_other_peer(pair, peer);
    struct pfcp_node *node = pfcp_peer_get_node(nodes, peer);
    const struct pfcp_node *other_node = pfcp_peer_get_node(nodes, other);
    struct new_stamp ns = {.stamp = stamp,
                           .since = since,
                           .has_restarted = is_later(stamp, peer->stamp)};

    /* Two nodes at one address would each look like the other's restart. */
    if (prefix_equals(&peer->address, &other->address)) {
        return false;
    }
    peer->stamp = stamp;
    restamp_between(nodes->ctx, &peer->address, &other->address, &ns);
    if (ns.is_shared) {
        peer->is_shared = true;
        return false;
    }
    if (node && other_node && ns.has_restarted) {
        ns.has_restarted = false; /* There, each session's stamp decides. */
        ns.any_ended = true;
        for (size_t i = 0; i < node->n_addresses; i++) {
            for (size_t j = 0; j < other_node->n_addresses; j++) {
                restamp_between(nodes->ctx, &node->addresses[i],
                                &other_node->addresses[j], &ns);
            }
        }
    }
    if (node) {
        node->stamp = stamp;
    }
    return ns.has_restarted || ns.any_ended;
}

/* Applies the 'stamp' in a heartbeat from 'peer'.  Ignores an earlier stamp,
 * which comes from a delayed message. */
static void
take_heartbeat(struct pfcp_nodes *nodes, struct pfcp_pair *pair,
               struct pfcp_peer *peer, uint32_t stamp, long long int since)
{
    if (stamp && !peer->is_shared
        && (!peer->stamp || is_later(stamp, peer->stamp))
        && restamp(nodes, pair, peer, stamp, since)) {
        pair->n_restarts++;
        learn_count(nodes->ctx, LEARN_PEER_RESTART);
    }
}

/* Returns true if 'peer' has had one stamp in its Heartbeat Requests for
 * longer than a clock would. */
static bool
is_steady(const struct pfcp_peer *peer)
{
    return peer->last_request - peer->request_time >= STEADY_USEC;
}

/* Notes the 'stamp' in a Heartbeat Request from 'peer'.  The stamp takes
 * effect once it is steady, or at once if the previous stamp was steady. */
static void
take_heartbeat_request(struct pfcp_nodes *nodes, struct pfcp_pair *pair,
                       struct pfcp_peer *peer, uint32_t stamp)
{
    struct learn_context *ctx = nodes->ctx;
    bool was_steady = is_steady(peer);

    if (stamp != peer->request_stamp) {
        peer->first_stamp = peer->first_stamp ? peer->first_stamp : stamp;
        peer->request_stamp = stamp;
        peer->request_time = ctx->now;
        peer->request_since = learn_next_change_time(ctx);
    }
    peer->last_request = ctx->now;
    if (was_steady || is_steady(peer)) {
        if (!peer->stamp && is_later(stamp, peer->first_stamp)) {
            peer->stamp = peer->first_stamp;
        }
        take_heartbeat(nodes, pair, peer, stamp, peer->request_since);
    }
}

/* Notes a 'request' that is not about a session and is not a
 * retransmission. */
void
pfcp_nodes_note_request(struct pfcp_nodes *nodes, const struct datagram *d,
                        const struct pfcp_message *request)
{
    struct pfcp_pair *pair = pfcp_pair_find_or_add(nodes, &d->src, &d->dst);
    struct pfcp_peer *peer = pair ? pfcp_pair_get_peer(pair, &d->src) : NULL;

    for (size_t i = 0; pair && i < ARRAY_SIZE(pair->peers); i++) {
        struct pfcp_node *node = pfcp_peer_get_node(nodes, &pair->peers[i]);

        if (node) {
            node->seen = pair->seen;
        }
    }
    if (peer && request->header.procedure == PFCP_SETUP) {
        peer->n_setups = pair->n_setups;
    } else if (peer && request->header.procedure == PFCP_HEARTBEAT
               && request->recovery_stamp) {
        take_heartbeat_request(nodes, pair, peer, request->recovery_stamp);
    }
}

/* Adds to 'keys' the keys of the sessions between the nodes of 'x'.  Even
 * entries take the requester as the CP function, and odd entries as the UP
 * function.  The first two keys have addresses, which find sessions whose
 * establishment was not seen.  The others have Node IDs, which find sessions
 * after a node has changed its address. */
static void
get_association_keys(const struct pfcp_exchange *x, struct svec *keys)
{
    struct cursor a = x->request->node_id;
    struct cursor b = x->response->node_id;

    svec_add(keys, pfcp_pair_key(x->requester, x->responder).text);
    svec_add(keys, pfcp_pair_key(x->responder, x->requester).text);
    if (a.size && b.size) {
        svec_add(keys, pfcp_association_key(a, b).text);
        svec_add(keys, pfcp_association_key(b, a).text);
    }
}

static bool
has_shared_address(const struct pfcp_pair *pair)
{
    return pair && (pair->peers[0].is_shared || pair->peers[1].is_shared);
}

/* Returns true if 's', which is at the addresses of 'pair', may belong to
 * other nodes than those with the 'keys' from get_association_keys().  'pair'
 * may be NULL. */
static bool
may_be_foreign(const struct session *s, const struct pfcp_pair *pair,
               const struct svec *keys)
{
    const char *key = pfcp_find_key(s, PFCP_KEY_ASSOCIATION);

    return key && keys->n > 2 ? !svec_contains_unsorted(keys, key)
                              : has_shared_address(pair);
}

/* Applies an Association Release.  Ends the association's sessions, except
 * those that another SMF of a set may take over through its own
 * association. */
static void
release(struct learn_context *ctx, const struct pfcp_pair *pair,
        const struct pfcp_exchange *x)
{
    struct svec keys = SVEC_EMPTY_INITIALIZER;

    get_association_keys(x, &keys);
    for (size_t i = 0; i < keys.n; i++) {
        size_t n;
        const struct session **all =
            catalog_find_all(ctx->catalog, keys.names[i], &n);

        for (size_t j = 0; j < n; j++) {
            struct pfcp_state_head head;

            pfcp_state_get_head(all[j]->state, &head);
            if (may_be_foreign(all[j], pair, &keys)) {
                continue;
            }
            if (!head.in_smf_set || head.shares_association) {
                learn_end_session(ctx, all[j], ALL_TUNNELS);
            }
        }
        free(all);
    }
    svec_destroy(&keys);
}

static bool
differ(uint32_t a, uint32_t b)
{
    return a && b && a != b;
}

/* Applies to 's' a new association, whose nodes have 'stamps'.  Returns true
 * if 's' has ended.
 *
 * The UP function is to delete the old association's sessions (6.2.6.2.2), but
 * some UP functions keep them if neither node has restarted. */
static bool
reassociate_session(struct learn_context *ctx, const struct session *s,
                    const uint32_t stamps[N_PFCP_ROLES], bool is_retained)
{
    struct pfcp_state_head head;
    bool is_readable = pfcp_state_get_head(s->state, &head);
    bool outlives_cp = is_retained || head.in_smf_set;

    if (differ(stamps[ROLE_UP], head.stamps[ROLE_UP])
        || (differ(stamps[ROLE_CP], head.stamps[ROLE_CP]) && !outlives_cp)) {
        learn_end_session(ctx, s, ALL_TUNNELS);
        return true;
    }
    if (!outlives_cp) {
        learn_mark_suspect(ctx, s);
    } else if (is_readable && head.stamps[ROLE_CP] != stamps[ROLE_CP]) {
        set_stamp(ctx, s, &head, ROLE_CP, stamps[ROLE_CP]);
    }
    return false;
}

/* Applies the Association Setup 'x' to the sessions that its nodes had.
 * Returns true if any session has ended.  'pair' may be NULL.
 *
 * Another Node ID at the same address may be a second node, or the first
 * node's replacement.  So the first node's sessions only become suspect. */
static bool
reassociate(struct learn_context *ctx, struct pfcp_pair *pair,
            const struct pfcp_exchange *x)
{
    const uint32_t stamps[] = {x->request->recovery_stamp,
                               x->response->recovery_stamp};
    struct svec keys = SVEC_EMPTY_INITIALIZER;
    bool any_ended = false;

    get_association_keys(x, &keys);
    for (size_t i = 0; i < keys.n; i++) {
        const uint32_t by_role[N_PFCP_ROLES] = {
            [ROLE_CP] = stamps[i % 2], [ROLE_UP] = stamps[!(i % 2)]};
        size_t n;
        const struct session **all;

        /* With one address for both nodes, the keys do not tell the roles. */
        if (i < 2 && prefix_equals(x->requester, x->responder)) {
            continue;
        }
        all = catalog_find_all(ctx->catalog, keys.names[i], &n);
        for (size_t j = 0; j < n; j++) {
            if (!may_be_foreign(all[j], pair, &keys)) {
                any_ended |= reassociate_session(ctx, all[j], by_role,
                                                 x->request->retains_sessions);
                continue;
            }
            learn_mark_suspect(ctx, all[j]);

            /* A stored session does not tell which node is the other one. */
            if (pair && !has_shared_address(pair)) {
                pair->peers[0].is_shared = pair->peers[1].is_shared = true;
            }
        }
        free(all);
    }
    svec_destroy(&keys);
    return any_ended;
}

/* Starts 'peer' afresh with the stamp in its 'setup' message.  Returns true if
 * that differs from the stamp that 'peer' had. */
static bool
reset_peer(struct pfcp_peer *peer, const struct pfcp_message *setup)
{
    bool has_restarted =
        !peer->is_shared && differ(setup->recovery_stamp, peer->stamp);

    *peer = (struct pfcp_peer) {.address = peer->address,
                                .node = peer->node,
                                .is_shared = peer->is_shared,
                                .stamp = setup->recovery_stamp,
                                .n_setups = peer->n_setups};
    return has_restarted;
}

/* Applies the accepted Association Setup 'x'.  'pair' may be NULL. */
static void
set_up(struct pfcp_nodes *nodes, struct pfcp_pair *pair,
       const struct pfcp_exchange *x)
{
    const struct pfcp_message *request = x->request;
    const struct pfcp_message *response = x->response;
    struct pfcp_peer *requester =
        pair ? pfcp_pair_get_peer(pair, x->requester) : NULL;

    /* Both nodes may send a request at once, and then the second response
     * starts nothing new. */
    pfcp_nodes_note_ids(nodes, x);
    if (pair && requester->n_setups != pair->n_setups
        && !has_shared_address(pair)) {
        return;
    }

    bool has_restarted = reassociate(nodes->ctx, pair, x);
    if (pair) {
        bool has_own = request->in_smf_set || response->in_smf_set;

        pair->n_setups++;
        pair->set.shares_association =
            !has_own && (request->speaks_for_set || response->speaks_for_set)
            && !request->lacks_sset && !response->lacks_sset;
        pair->set.is_member = has_own || pair->set.shares_association;
        for (size_t i = 0; i < ARRAY_SIZE(pair->peers); i++) {
            struct pfcp_node *node =
                pfcp_peer_get_node(nodes, &pair->peers[i]);

            if (node) {
                node->set = pair->set;
            }
        }
        if (!prefix_equals(x->requester, x->responder)) {
            struct pfcp_peer *responder =
                pfcp_pair_other_peer(pair, requester);

            has_restarted |= reset_peer(requester, request);
            has_restarted |= reset_peer(responder, response);

            /* A response from another address may be another node's. */
            if (!prefix_equals(x->responder, x->responder_alias)) {
                responder->stamp = 0;
            }
        }
    }
    if (has_restarted) {
        learn_count(nodes->ctx, LEARN_PEER_RESTART);
    }
}

/* Applies a Session Set Deletion, to the sessions of its association only.
 * Other UP functions may have sessions with the same CSID, and keep them until
 * they get a request of their own. */
static void
delete_sets(struct learn_context *ctx, const struct pfcp_exchange *x)
{
    struct svec association = SVEC_EMPTY_INITIALIZER;
    struct svec sets = SVEC_EMPTY_INITIALIZER;

    get_association_keys(x, &association);
    pfcp_add_csid_keys(&sets, &x->request->changes);
    svec_sort_unique(&sets);
    for (size_t i = 0; i < sets.n; i++) {
        size_t n;
        const struct session **all =
            catalog_find_all(ctx->catalog, sets.names[i], &n);

        for (size_t j = 0; j < n; j++) {
            for (size_t k = 0; k < association.n; k++) {
                if (svec_contains_unsorted(&all[j]->keys,
                                           association.names[k])) {
                    learn_end_session(ctx, all[j], ALL_TUNNELS);
                    break;
                }
            }
        }
        free(all);
    }
    svec_destroy(&association);
    svec_destroy(&sets);
}

/* Applies and counts the exchange 'x', which is not about one session. */
void
pfcp_nodes_apply(struct pfcp_nodes *nodes, const struct pfcp_exchange *x)
{
    enum pfcp_procedure procedure = x->request->header.procedure;
    struct pfcp_pair *pair = pfcp_pair_find(nodes, x->requester, x->responder);
    struct learn_context *ctx = nodes->ctx;

    if (procedure == PFCP_HEARTBEAT) {
        if (pair) {
            struct pfcp_peer *peer = pfcp_pair_get_peer(pair, x->responder);
            uint32_t stamp = x->response->recovery_stamp;

            take_heartbeat(nodes, pair, peer, stamp,
                           stamp == peer->request_stamp ? peer->request_since
                                                        : LLONG_MAX);
        }
        return;
    }
    if (x->response->cause >= PFCP_CAUSE_REJECTED) {
        learn_count(ctx, LEARN_REJECTED);
        return;
    }
    if (procedure == PFCP_SETUP) {
        set_up(nodes, pair, x);
    } else if (procedure == PFCP_RELEASE) {
        release(ctx, pair, x);
    } else {
        delete_sets(ctx, x);
    }
    learn_count(ctx, LEARN_ACCEPTED);
}
