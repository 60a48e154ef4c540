/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/nodes.h"

#include "hash.h"
#include "learn/pfcp/keys.h"
#include "util.h"

/* A stamp that stays the same for this long is not the time of day. */
#define STEADY_USEC 2000000

/* One node of a pair.  A stamp is a recovery time stamp, or 0 if none is
 * known. */
struct peer {
    struct prefix address;
    uint32_t stamp;

    /* The stamps in the node's Heartbeat Requests. */
    uint32_t request_stamp;
    uint32_t first_stamp;        /* From its first request. */
    long long int request_time;  /* When 'request_stamp' first came. */
    long long int request_since; /* learn_next_change_time() at that time. */
    long long int last_request;  /* When 'request_stamp' last came. */

    /* The pair's count at this node's last Setup Request. */
    uint32_t n_setups;
};

struct pair {
    struct hmap_node node;
    struct peer peers[2];
    uint32_t n_setups;
    uint32_t n_restarts; /* Shown by heartbeats. */
    bool in_smf_set;
    bool shares_association;
    long long int seen;
};

static uint32_t
hash_pair(const struct prefix *a, const struct prefix *b)
{
    return hash_bytes(a, sizeof *a, 0) + hash_bytes(b, sizeof *b, 0);
}

static struct peer *
get_peer(struct pair *pair, const struct prefix *address)
{
    return &pair->peers[!prefix_equals(&pair->peers[0].address, address)];
}

static struct peer *
other_peer(struct pair *pair, const struct peer *peer)
{
    return &pair->peers[peer == &pair->peers[0]];
}

static struct pair *
find_pair(const struct pfcp_nodes *nodes, const struct prefix *a,
          const struct prefix *b)
{
    struct pair *pair;

    HMAP_FOR_EACH_WITH_HASH (pair, node, hash_pair(a, b), &nodes->pairs) {
        const struct peer *peer = get_peer(pair, a);

        if (prefix_equals(&peer->address, a)
            && prefix_equals(&other_peer(pair, peer)->address, b)) {
            return pair;
        }
    }
    return NULL;
}

/* Returns the pair of 'a' and 'b', adding it if necessary.  Returns NULL if
 * there is no room for another pair. */
static struct pair *
find_or_add_pair(struct pfcp_nodes *nodes, const struct prefix *a,
                 const struct prefix *b)
{
    struct pair *pair = find_pair(nodes, a, b);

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
}

static void
forget_pairs(struct pfcp_nodes *nodes, long long int seen_before)
{
    struct pair *pair;

    HMAP_FOR_EACH_SAFE (pair, node, &nodes->pairs) {
        if (pair->seen < seen_before) {
            hmap_remove(&nodes->pairs, &pair->node);
            free(pair);
        }
    }
}

void
pfcp_nodes_destroy(struct pfcp_nodes *nodes)
{
    forget_pairs(nodes, LLONG_MAX);
    hmap_destroy(&nodes->pairs);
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
    struct pair *pair = find_pair(nodes, &d->src, &d->dst);

    if (!pair) {
        return 0;
    }
    pair->seen = nodes->ctx->now;
    return pair->n_setups + pair->n_restarts;
}

/* Stores in 'head' the stamps of 'cp' and 'up', and whether 'cp' is in an SMF
 * set. */
void
pfcp_nodes_fill_head(const struct pfcp_nodes *nodes, const struct prefix *cp,
                     const struct prefix *up, struct pfcp_state_head *head)
{
    struct pair *pair = find_pair(nodes, cp, up);

    head->stamps[ROLE_CP] = pair ? get_peer(pair, cp)->stamp : 0;
    head->stamps[ROLE_UP] = pair ? get_peer(pair, up)->stamp : 0;
    if (pair && pair->in_smf_set) {
        head->in_smf_set = true;
        head->shares_association = pair->shares_association;
    }
}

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

/* Gives 'peer' a new 'stamp', and applies it to the sessions of 'pair'.
 * Returns true if the stamp shows a restart. */
static bool
restamp(struct learn_context *ctx, struct pair *pair, struct peer *peer,
        uint32_t stamp, long long int since)
{
    const struct prefix *other = &other_peer(pair, peer)->address;
    bool has_restarted = is_later(stamp, peer->stamp);
    bool any_ended = false;

    /* Two nodes at one address would each look like the other's restart. */
    if (prefix_equals(&peer->address, other)) {
        return false;
    }
    peer->stamp = stamp;
    for (enum pfcp_role role = 0; role < N_PFCP_ROLES; role++) {
        struct learn_key key = role == ROLE_CP
                                   ? pfcp_pair_key(&peer->address, other)
                                   : pfcp_pair_key(other, &peer->address);
        size_t n;
        const struct session **all =
            catalog_find_all(ctx->catalog, key.text, &n);

        for (size_t i = 0; i < n; i++) {
            any_ended |= restamp_session(ctx, all[i], role, stamp, since,
                                         has_restarted);
        }
        free(all);
    }
    return has_restarted || any_ended;
}

/* Applies the 'stamp' in a heartbeat from 'peer'.  Ignores an earlier stamp,
 * which comes from a delayed message. */
static void
take_heartbeat(struct learn_context *ctx, struct pair *pair, struct peer *peer,
               uint32_t stamp, long long int since)
{
    if (stamp && (!peer->stamp || is_later(stamp, peer->stamp))
        && restamp(ctx, pair, peer, stamp, since)) {
        pair->n_restarts++;
        learn_count(ctx, LEARN_PEER_RESTART);
    }
}

/* Returns true if 'peer' has had one stamp in its Heartbeat Requests for
 * longer than a clock would. */
static bool
is_steady(const struct peer *peer)
{
    return peer->last_request - peer->request_time >= STEADY_USEC;
}

/* Notes the 'stamp' in a Heartbeat Request from 'peer'.  The stamp takes
 * effect once it is steady, or at once if the previous stamp was steady. */
static void
take_heartbeat_request(struct learn_context *ctx, struct pair *pair,
                       struct peer *peer, uint32_t stamp)
{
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
        take_heartbeat(ctx, pair, peer, stamp, peer->request_since);
    }
}

/* Notes a 'request' that is not about a session and is not a
 * retransmission. */
void
pfcp_nodes_note_request(struct pfcp_nodes *nodes, const struct datagram *d,
                        const struct pfcp_message *request)
{
    struct pair *pair = find_or_add_pair(nodes, &d->src, &d->dst);
    struct peer *peer = pair ? get_peer(pair, &d->src) : NULL;

    if (peer && request->header.procedure == PFCP_SETUP) {
        peer->n_setups = pair->n_setups;
    } else if (peer && request->header.procedure == PFCP_HEARTBEAT
               && request->recovery_stamp) {
        take_heartbeat_request(nodes->ctx, pair, peer,
                               request->recovery_stamp);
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

/* Applies an Association Release.  Ends the association's sessions, except
 * those that another SMF of a set may take over through its own
 * association. */
static void
release(struct learn_context *ctx, const struct pfcp_exchange *x)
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
 * Returns true if any session has ended. */
static bool
reassociate(struct learn_context *ctx, const struct pfcp_exchange *x)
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
            any_ended |= reassociate_session(ctx, all[j], by_role,
                                             x->request->retains_sessions);
        }
        free(all);
    }
    svec_destroy(&keys);
    return any_ended;
}

/* Starts 'peer' afresh with the stamp in its 'setup' message.  Returns true if
 * that differs from the stamp that 'peer' had. */
static bool
reset_peer(struct peer *peer, const struct pfcp_message *setup)
{
    bool has_restarted = differ(setup->recovery_stamp, peer->stamp);

    *peer = (struct peer){.address = peer->address,
                          .stamp = setup->recovery_stamp,
                          .n_setups = peer->n_setups};
    return has_restarted;
}

/* Applies the accepted Association Setup 'x'.  'pair' may be NULL. */
static void
set_up(struct learn_context *ctx, struct pair *pair,
       const struct pfcp_exchange *x)
{
    const struct pfcp_message *request = x->request;
    const struct pfcp_message *response = x->response;
    struct peer *requester = pair ? get_peer(pair, x->requester) : NULL;

    /* Both nodes may send a request at once, and then the second response
     * starts nothing new. */
    if (pair && requester->n_setups != pair->n_setups) {
        return;
    }

    bool has_restarted = reassociate(ctx, x);
    if (pair) {
        bool has_own = request->in_smf_set || response->in_smf_set;

        pair->n_setups++;
        pair->shares_association =
            !has_own && (request->speaks_for_set || response->speaks_for_set)
            && !request->lacks_sset && !response->lacks_sset;
        pair->in_smf_set = has_own || pair->shares_association;
        if (!prefix_equals(x->requester, x->responder)) {
            has_restarted |= reset_peer(requester, request);
            has_restarted |= reset_peer(other_peer(pair, requester), response);
        }
    }
    if (has_restarted) {
        learn_count(ctx, LEARN_PEER_RESTART);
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
    struct pair *pair = find_pair(nodes, x->requester, x->responder);
    struct learn_context *ctx = nodes->ctx;

    if (procedure == PFCP_HEARTBEAT) {
        if (pair) {
            struct peer *peer = get_peer(pair, x->responder);
            uint32_t stamp = x->response->recovery_stamp;

            take_heartbeat(ctx, pair, peer, stamp,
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
        set_up(ctx, pair, x);
    } else if (procedure == PFCP_RELEASE) {
        release(ctx, x);
    } else {
        delete_sets(ctx, x);
    }
    learn_count(ctx, LEARN_ACCEPTED);
}
