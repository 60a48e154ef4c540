/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/ue-lookup.h"

#include "hash.h"
#include "learn/ran/mobility.h"
#include "policy/standard.h"
#include "util.h"

/* What a procedure implies about the UE's sessions. */
enum premise {
    STARTS_UE, /* It has none at this RAN node yet. */
    MAY_HAVE,  /* It may have some, or they may just have ended. */
    HAS_SESSIONS,
};

static enum premise
get_premise(enum ran_procedure procedure)
{
    if (procedure == RAN_CONTEXT_SETUP || procedure == RAN_HANDOVER
        || procedure == RAN_PATH_SWITCH) {
        return STARTS_UE;
    }
    if (procedure == RAN_MODIFY || procedure == RAN_MODIFY_INDICATION) {
        return HAS_SESSIONS;
    }
    return MAY_HAVE;
}

/* Returns the half that waits for what 'm' says of 'session_id', or NULL. */
static const struct ran_half *
peek(const struct ran_waiting *waiting, const struct ran_peers *peers,
     const struct ran_message *m, unsigned int session_id)
{
    struct ran_half half = {m->procedure, m->kind, m->ids, session_id,
                            .transfer = &ran_empty_transfer};

    return ran_waiting_peek(waiting, peers, &half);
}

/* Returns true if the core node's ID in 'm' replaces any other that the UE
 * with its RAN UE ID has had.  Some RAN nodes answer with another UE's ID. The
 * halves of a path switch may differ in the ID, so only the first counts. */
static bool
may_change_core_id(const struct ran_waiting *waiting,
                   const struct ran_peers *peers, const struct ran_message *m)
{
    if (m->from_ran && m->kind != RAN_REQUEST) {
        return m->kind == RAN_SUCCESS
               && (m->procedure == RAN_CONTEXT_MODIFY
                   || m->procedure == RAN_HANDOVER);
    }
    return m->procedure != RAN_PATH_SWITCH
           || (m->kind != RAN_FAILURE
               && !peek(waiting, peers, m, RAN_WHOLE_UE));
}

struct lookup {
    struct learn_context *ctx;
    struct sctp_endpoint *ran;
    const struct ran_message *m;
    struct ran_peers *peers;

    /* The sessions, of any nodes, that have the message's RAN UE ID.  Those
     * that have been dealt with have a null 'session'. */
    struct ran_session *candidates;
    size_t n;

    bool has[RAN_N_SESSION_IDS]; /* The UE's session IDs. */
    bool has_any;

    /* The RAN node's end of the association that the UE has left, or NULL. */
    const struct sctp_endpoint *moved_from;
};

/* Adds to the candidates those of the 'n' sessions in 'all' that have the
 * message's RAN UE ID, and its core ID or another as 'same_core_id' says.
 * Frees 'all'. */
static void
add_candidates(struct lookup *l, struct ran_session *all, size_t n,
               bool same_core_id)
{
    for (size_t i = 0; i < n; i++) {
        if (all[i].id.ids.ran == l->m->ids.ran
            && (all[i].id.ids.core == l->m->ids.core) == same_core_id) {
            l->candidates =
                xrealloc(l->candidates, (l->n + 1) * sizeof *l->candidates);
            l->candidates[l->n++] = all[i];
        }
    }
    free(all);
}

static bool
is_same_interface(struct ran_match match)
{
    return match.ran == RAN_SAME && match.core >= RAN_SAME_ADDRESS;
}

/* Returns the twin number that the UE has, or else one that is free.  All
 * candidates must have both of the message's IDs. */
static unsigned int
choose_twin(const struct lookup *l)
{
    unsigned int unused = 0;

    for (size_t i = 0; i < l->n; i++) {
        const struct ran_peers *its = &l->candidates[i].id.peers;

        if (ran_peers_same_addresses(its, l->peers)) {
            if (is_same_interface(ran_peers_match(l->peers, its))) {
                return its->twin;
            }
            unused = MAX(unused, its->twin + 1);
        }
    }
    return unused;
}

/* Makes 'r', which 'has_moved' if it is on another interface, a session of the
 * message's UE.  If the UE has a session with that ID already, 'r' is left
 * over from a lost release, and ends. */
static void
take(struct lookup *l, struct ran_session *r, bool has_moved)
{
    struct ran_session_id id = {*l->peers, l->m->ids, r->id.session_id};
    bool same_name = r->id.ids.core == id.ids.core
                     && r->id.peers.twin == id.peers.twin
                     && ran_peers_same_addresses(&r->id.peers, &id.peers);
    const struct session *s =
        same_name ? r->session : ran_session_get(l->ctx->catalog, &id);

    if (!s || (same_name && has_moved)) {
        ran_session_rename(l->ctx->catalog, r, &id);
    } else if (!same_name) {
        learn_end_session(l->ctx, r->session, DOWNLINKS);
    }
    l->has[id.session_id] = l->has_any = true;
    r->session = NULL;
}

/* Returns true if no address shows that two nodes, which are as alike as
 * 'like', are one node, and no ID shows that they are not. */
static bool
is_guess(enum ran_likeness like)
{
    return like == RAN_UNRELATED || like == RAN_SAME_ID;
}

/* Notes that the UE of 'r' has moved to the message's association, and returns
 * the RAN node's end of the one that it has left, or NULL.  If it has kept
 * both IDs and its RAN node, then the two core addresses are one node's. */
static struct sctp_endpoint *
note_move(struct lookup *l, const struct ran_session *r)
{
    struct sctp_endpoint *source =
        ran_peers_find_ran(l->peers->associations, &r->id.peers);

    if (!source) {
        return NULL;
    }

    struct sctp_endpoint *a = sctp_endpoint_peer(source);
    struct sctp_endpoint *b = sctp_endpoint_peer(l->ran);
    struct ran_match match = ran_peers_match(l->peers, &r->id.peers);

    if (r->id.ids.core == l->m->ids.core && is_guess(match.core)
        && match.ran >= RAN_SAME_ADDRESS && !a->association->user.has_rival
        && !b->association->user.has_rival) {
        sctp_endpoint_add_address(a, &b->addresses[0].address,
                                  SCTP_ADDRESS_USED);
        sctp_endpoint_add_address(b, &a->addresses[0].address,
                                  SCTP_ADDRESS_USED);
    }
    l->moved_from = source;
    return source;
}

/* Takes the candidates from 'start' on that are on the message's interface, or
 * ends them if 'are_stale'. */
static void
take_own(struct lookup *l, size_t start, bool are_stale)
{
    struct sctp_user *user = &l->ran->association->user;

    for (size_t i = start; i < l->n; i++) {
        struct ran_session *r = &l->candidates[i];
        struct ran_match match = ran_peers_match(l->peers, &r->id.peers);

        if (!is_same_interface(match)) {
            continue;
        }
        if (match.is_same_association
            && (r->id.peers.ran.id != user->ran_node
                || !ran_peers_same_addresses(&r->id.peers, l->peers))) {
            ran_peers_restore(&r->id.peers, l->ran);
            l->peers->core.id = user->core_node;
            l->peers->ran.id = user->ran_node;
        }
        if (are_stale) {
            learn_end_session(l->ctx, r->session, DOWNLINKS);
            r->session = NULL;
            continue;
        }
        if (!match.is_same_association) {
            note_move(l, r);
        }
        take(l, r, false);
    }
}

static bool
has_all(const struct lookup *l, const struct ran_items *list)
{
    for (size_t i = 0; i < list->n; i++) {
        if (!l->has[list->items[i].session_id]) {
            return false;
        }
    }
    return true;
}

/* Returns true if the UE has sessions, and all that the message names. */
static bool
is_complete(const struct lookup *l)
{
    return l->has_any && has_all(l, &l->m->sessions)
           && has_all(l, &l->m->dropped);
}

/* Returns how likely it is that the UE of 'r', which is on another interface,
 * has moved to the message's.  Returns 0 if that is not plausible. */
static int
get_score(const struct lookup *l, const struct ran_session *r)
{
    struct ran_match match = ran_peers_match(l->peers, &r->id.peers);
    bool is_plausible;

    if (r->id.ids.core != l->m->ids.core) {
        is_plausible = match.ran == RAN_SAME
                       || (match.ran == RAN_SAME_ID && !l->peers->saw_setup);
    } else if (match.ran == RAN_UNRELATED) {
        is_plausible = match.core == RAN_SAME
                       && get_premise(l->m->procedure) == HAS_SESSIONS;
    } else {
        is_plausible = match.ran >= RAN_SAME_ADDRESS;
    }
    return is_plausible ? (int) (match.ran * (RAN_SAME + 1) + match.core) : 0;
}

static bool
is_same_ue(const struct ran_session *a, const struct ran_session *b)
{
    return a->id.ids.core == b->id.ids.core
           && a->id.peers.twin == b->id.peers.twin
           && ran_peers_same_addresses(&a->id.peers, &b->id.peers);
}

/* Returns true if the UE has a session with 'id', or the message sets one up.
 */
static bool
is_id_taken(const struct lookup *l, uint8_t id)
{
    for (size_t i = 0; i < l->m->sessions.n; i++) {
        if (l->m->procedure == RAN_SETUP
            && l->m->sessions.items[i].session_id == id) {
            return true;
        }
    }
    return l->has[id];
}

/* Takes the sessions of the UE on another interface that is most likely the
 * message's UE, unless several are equally likely. */
static void
take_moved(struct lookup *l)
{
    const struct ran_session *best = NULL;
    int best_score = 0;

    for (size_t i = 0; i < l->n; i++) {
        const struct ran_session *r = &l->candidates[i];
        int score = r->session ? get_score(l, r) : 0;

        if (score > best_score) {
            best = r;
            best_score = score;
        } else if (best && score == best_score && !is_same_ue(r, best)) {
            best = NULL;
        }
    }
    for (size_t i = 0; best && i < l->n; i++) {
        const struct ran_session *r = &l->candidates[i];

        if (is_same_ue(r, best) && is_id_taken(l, r->id.session_id)) {
            return; /* One UE cannot have a session twice. */
        }
    }
    if (!best) {
        return;
    }

    struct sctp_endpoint *source = note_move(l, best);
    if (source) {
        source->association->user.shares_ues = true;
    }
    l->ran->association->user.shares_ues = true;

    if (!l->has_any && best->id.ids.core == l->m->ids.core
        && ran_peers_same_addresses(&best->id.peers, l->peers)) {
        l->peers->twin = best->id.peers.twin;
    }
    for (size_t i = 0; i < l->n; i++) {
        struct ran_session *r = &l->candidates[i];

        if (r->session && is_same_ue(r, best)) {
            take(l, r, true);
        }
    }
}

/* Returns true if the message's UE may have sessions on another interface.
 * 'was_here' is true if it seems to have been on this association before.  If
 * it has, and has no sessions here, it only has the same IDs as another
 * association's UE, unless UEs are known to move. */
static bool
may_have_moved(const struct lookup *l, bool was_here)
{
    const struct sctp_user *user = &l->ran->association->user;
    enum premise premise = get_premise(l->m->procedure);

    return premise != STARTS_UE
           && (user->shares_ues
               || (!l->has_any && !user->has_rival && !was_here)
               || (premise == HAS_SESSIONS && !is_complete(l)));
}

/* Is called for a setup, with the 'n' sessions in 'all' that have its core ID.
 * If another UE has that ID under another address, then there are two core
 * nodes, and equal IDs are no evidence. */
static void
note_rivals(const struct lookup *l, const struct ran_session all[], size_t n)
{
    for (size_t i = 0; i < n; i++) {
        if (all[i].id.ids.ran != l->m->ids.ran
            && all[i].id.ids.ran != RAN_NO_ID
            && ran_peers_match(l->peers, &all[i].id.peers).core < RAN_SAME) {
            struct sctp_endpoint *other =
                ran_peers_find_ran(l->peers->associations, &all[i].id.peers);

            if (other) {
                other->association->user.has_rival = true;
            }
            l->ran->association->user.has_rival = true;
        }
    }
}

/* Ends what the UE left behind on its way to the association that it has now
 * left too, since its release on the new association would not find that. */
static void
end_old_sources(const struct lookup *l)
{
    struct ran_peers old;

    ran_peers_init(&old, l->peers->associations, l->moved_from);
    ran_end_sources(&(struct ran_context) {
        .ctx = l->ctx, .peers = &old, .ids = l->m->ids});
}

/* Initializes 'peers' for 'm', a message about one UE on the association whose
 * RAN node is 'ran'.  Renames the sessions of that UE to match. */
void
ran_ue_lookup(const struct ran_waiting *waiting,
              struct sctp_associations *associations,
              struct sctp_endpoint *ran, const struct ran_message *m,
              struct ran_peers *peers)
{
    struct lookup l = {associations->ctx, ran, m, peers, .n = 0};
    struct sctp_user *user = &ran->association->user;
    bool is_start = get_premise(m->procedure) == STARTS_UE;
    struct ran_session *all;
    size_t n;

    ran_peers_init(peers, associations, ran);
    if (m->ids.core == RAN_NO_ID || m->ids.ran == RAN_NO_ID) {
        return;
    }

    all = ran_sessions_by_core_id(l.ctx->catalog, peers, m->ids.core, &n);
    if (m->kind == RAN_REQUEST
        && (m->procedure == RAN_CONTEXT_SETUP || m->procedure == RAN_SETUP)) {
        note_rivals(&l, all, n);
    }
    add_candidates(&l, all, n, true);
    peers->twin = choose_twin(&l);
    take_own(&l, 0, false);

    size_t bit =
        hash_uint64_basis(m->ids.core, m->ids.ran) % SCTP_USER_UE_BITS;
    bool was_here = bitmap_is_set(user->ues, bit);

    if (may_have_moved(&l, was_here)) {
        take_moved(&l);
    }

    /* Sessions under another core ID may be left over from an earlier UE, so
     * they count only for a UE that has none under this ID. */
    if (!(is_start ? is_complete(&l) : l.has_any)
        && may_change_core_id(waiting, peers, m)) {
        size_t start = l.n;

        all = ran_sessions_by_ran_id(l.ctx->catalog, peers, m->ids.ran, &n);
        add_candidates(&l, all, n, false);
        take_own(&l, start, is_start);
        if (!l.has_any && may_have_moved(&l, was_here)) {
            take_moved(&l);
        }
    }
    if (l.moved_from) {
        end_old_sources(&l);
    }
    bitmap_set1(user->ues, bit);
    free(l.candidates);
}

static bool
has_tunnel(const struct session *s, struct prefix address, uint32_t teid)
{
    struct tunnel_id id = tunnel_id_make(&address, teid);

    for (size_t i = 0; i < s->n_flows; i++) {
        if (tunnel_id_equals(&s->flows[i].tunnel, &id)) {
            return true;
        }
    }
    return false;
}

/* Both halves of a path switch: 'm', and what waits for it. */
struct path_switch {
    const struct ran_waiting *waiting;
    const struct ran_peers *peers;
    const struct ran_message *m;
};

/* Returns what the half of 'ps' of 'kind' says of 'session_id'. */
static const struct ran_transfer *
get_transfer(const struct path_switch *ps, enum ran_kind kind,
             unsigned int session_id)
{
    const struct ran_items *list = &ps->m->sessions;

    if (kind != ps->m->kind) {
        const struct ran_half *other =
            peek(ps->waiting, ps->peers, ps->m, session_id);

        return other ? other->transfer : &ran_empty_transfer;
    }
    for (size_t i = 0; i < list->n; i++) {
        if (list->items[i].session_id == session_id) {
            return &list->items[i].transfer;
        }
    }
    return &ran_empty_transfer;
}

static bool
is_accepted(const struct path_switch *ps)
{
    const struct ran_half *early =
        peek(ps->waiting, ps->peers, ps->m, RAN_WHOLE_UE);

    return ps->m->kind == RAN_SUCCESS || (early && early->kind == RAN_SUCCESS);
}

/* Returns true if the UE with the 'n' sessions in 'all' has no GBR flow, or if
 * the request of 'ps' lists exactly its sessions and QoS flows. */
static bool
is_safe_guess(const struct path_switch *ps, const struct ran_session all[],
              size_t n)
{
    uint64_t qfis[RAN_N_SESSION_IDS] = {0};
    bool has_gbr = false;

    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < all[i].session->n_flows; j++) {
            const struct session_flow *f = &all[i].session->flows[j];

            qfis[all[i].id.session_id] |=
                UINT64_C(1) << (f->qfi < RAN_N_QFIS ? f->qfi : 0);
            has_gbr |= f->gbr_kbps || standard_qi_is_gbr(f->qos.qi);
        }
    }
    for (size_t id = 0; has_gbr && id < RAN_N_SESSION_IDS; id++) {
        const struct ran_transfer *t = get_transfer(ps, RAN_REQUEST, id);

        if (ran_leg_qfis(t->legs, RAN_MAX_LEGS) != qfis[id]) {
            return false;
        }
    }
    return true;
}

/* Returns true if 'ps' may be of the UE with the 'n' sessions in 'all', whose
 * core node has another address, and is only as alike as 'like'.  The uplink
 * tunnels decide, if the acknowledgement names any. */
static bool
fits_ue(const struct path_switch *ps, enum ran_likeness like,
        const struct ran_session all[], size_t n)
{
    bool has_uplink = false;

    if (!is_accepted(ps)) {
        return false;
    }
    for (size_t i = 0; i < n; i++) {
        const struct session *s = all[i].session;
        const struct ran_tunnel *t =
            &get_transfer(ps, RAN_SUCCESS, all[i].id.session_id)
                 ->legs[0]
                 .tunnels[UPLINK];

        if (ran_tunnel_is_set(t)) {
            if (!has_tunnel(s, prefix_from_address(4, t->ipv4), t->teid)
                && !has_tunnel(s, prefix_from_address(6, t->ipv6), t->teid)) {
                return false;
            }
            has_uplink = true;
        }
    }
    return has_uplink || like == RAN_SAME_ID || is_safe_guess(ps, all, n);
}

/* Returns true if the core node in 'other' has been seen to give out the same
 * UE IDs as another.  'peers' are those of a message. */
static bool
has_rival(const struct ran_peers *peers, const struct ran_peers *other)
{
    const struct sctp_endpoint *s =
        ran_peers_find_ran(peers->associations, other);

    return s && s->association->user.has_rival
           && !s->association->user.shares_ues;
}

/* Leaves in 'all' the '*n' sessions whose core node is most like the one in
 * 'peers', and returns how alike they are.  Leaves none of a core node with
 * another ID. */
static enum ran_likeness
keep_likeliest(const struct ran_peers *peers, struct ran_session all[],
               size_t *n)
{
    enum ran_likeness best = RAN_UNRELATED;
    size_t n_all = *n;

    *n = 0;
    for (size_t i = 0; i < n_all; i++) {
        enum ran_likeness like = ran_peers_match(peers, &all[i].id.peers).core;

        if (like > best) {
            best = like;
            *n = 0;
        }
        if (like == best) {
            all[(*n)++] = all[i];
        }
    }
    return best;
}

/* Makes ran_sessions_of_ue() find the source of the path switch that 'm' asks
 * for or accepts, which the core node in 'peers' called 'core_id'.
 *
 * Each RAN node may know a core node by another address.  So the source may be
 * any UE with that ID, unless several fit equally. */
void
ran_ue_lookup_source(const struct ran_waiting *waiting,
                     const struct ran_peers *peers, uint64_t core_id,
                     const struct ran_message *m)
{
    struct path_switch ps = {waiting, peers, m};
    struct learn_context *ctx = waiting->ctx;
    size_t n;
    struct ran_session *all =
        ran_sessions_by_core_id(ctx->catalog, peers, core_id, &n);
    enum ran_likeness like = keep_likeliest(peers, all, &n);
    bool must_rename =
        like != RAN_SAME && (!is_guess(like) || fits_ue(&ps, like, all, n));

    for (size_t i = 0; must_rename && i < n; i++) {
        must_rename = ran_peers_match(&all[0].id.peers, &all[i].id.peers).core
                          == RAN_SAME
                      && !(like == RAN_UNRELATED
                           && (has_rival(peers, peers)
                               || has_rival(peers, &all[i].id.peers)));
    }
    for (size_t i = 0; must_rename && i < n; i++) {
        struct ran_session_id id = all[i].id;

        id.peers.core = peers->core;
        id.peers.core.tag = all[i].id.peers.core.tag;
        if (ran_peers_same_addresses(&id.peers, &all[i].id.peers)
            || !ran_session_get(ctx->catalog, &id)) {
            ran_session_rename(ctx->catalog, &all[i], &id);
        }
    }
    free(all);
}
