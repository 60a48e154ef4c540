/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/owners/tunnel-event.h"

#include "sessions/owners/correlation.h"
#include "util.h"

/* How many rivals may keep a tunnel beside the newest claim. */
#define MAX_SHARERS 7

/* Returns true if the gateway in 'receiver' has another tunnel in common with
 * both 'a' and 'b', as a branching point has with its anchors. */
static bool
joins_both(const struct tunnel_event *e, const struct claim *receiver,
           const struct session *a, const struct session *b)
{
    return receiver->session->origin == ORIGIN_PFCP && !receiver->at_sender
           && sessions_are_correlated(receiver->session, a, &e->id)
           && sessions_are_correlated(receiver->session, b, &e->id);
}

/* Returns true if 'rival' may keep the tunnel beside the newer 'winner'.  Two
 * gateways of one subscriber may both send into a tunnel.  'first' is the
 * tunnel's first claim. */
static bool
may_share(const struct tunnel_event *e, const struct claim *first,
          const struct session *winner, const struct session *rival)
{
    return e->type == TUNNEL_SHARED
           || (e->at_sender && !sessions_share_gateway(winner, rival)
               && ((sessions_are_correlated(winner, rival, &e->id)
                    && !sessions_differ_in_ue(winner, rival))
                   || joins_both(e, first, winner, rival)));
}

/* Returns true if 's' is too old to be part of a setup that is under way. */
static bool
is_settled(const struct tunnel_event *e, const struct session *s)
{
    return s->changed <= e->settled_change || session_is_imported(s);
}

/* Returns true if 'other' has had the tunnel since before its allocation to
 * 'winner'.  'former' is the rival that 'winner' displaces, or NULL. */
static bool
predates_allocation(const struct tunnel_event *e, const struct session *winner,
                    const struct session *former, const struct session *other)
{
    bool is_old = is_settled(e, other) || session_is_suspect(other);

    if (e->type == TUNNEL_CREATED) {
        return is_old
               || (former
                   && !sessions_differ_in_teids(other, former, DOWNLINK));
    }

    /* A UE that wakes or moves may get a tunnel that it has had before. */
    return !sessions_are_correlated(winner, other, &e->id)
           && (is_old
               || (former && sessions_are_correlated(former, other, &e->id)));
}

/* Returns true if the GTP-C session 's' has an uplink for the bearer whose
 * downlink is 'id', to judge by their QoS.  If the bearer's creation was
 * missed, 's' may have only other bearers' uplinks. */
static bool
has_uplink_of_bearer(const struct session *s, const struct tunnel_id *id)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *down = &s->flows[i];

        for (size_t j = 0;
             tunnel_id_equals(&down->tunnel, id) && j < s->n_flows; j++) {
            const struct session_flow *up = &s->flows[j];

            if (up->direction == UPLINK && up->qos.qi == down->qos.qi
                && up->qos.arp == down->qos.arp) {
                return true;
            }
        }
    }
    return false;
}

/* Returns true if 'other', which is not a rival of 'winner', is the claim of
 * an earlier owner.  'former' is the rival that 'winner' displaces, or NULL.
 */
static bool
is_outdated(const struct tunnel_event *e, const struct claim *winner,
            const struct session *former, const struct claim *other)
{
    const struct session *a = winner->session;
    const struct session *b = other->session;
    bool has_pfcp = a->origin == ORIGIN_PFCP || b->origin == ORIGIN_PFCP;

    /* An MME passes each bearer's tunnels between these two protocols. */
    bool is_s1_and_s11 = (1U << a->origin | 1U << b->origin)
                         == (1U << ORIGIN_S1AP | 1U << ORIGIN_GTPV2C);

    if (sessions_differ_in_ue(a, b)) {
        /* Each gateway of a UE with several addresses may know only one. */
        return !(a->origin == b->origin
                 && sessions_are_correlated(a, b, &e->id));
    }

    /* NGAP and GTPv2-C share a tunnel only while a UE moves between them.  The
     * target is then a handover's RAN node, or an SGW that sends into it. */
    if (!has_pfcp && !is_s1_and_s11 && a->origin != b->origin) {
        return e->type != TUNNEL_SHARED && !e->at_sender && is_settled(e, b);
    }

    /* The gateway that sends a UE's downlink also takes its uplink.  If the
     * winner's uplink is not known, 'other' goes with the former sender. */
    if (e->direction == DOWNLINK && a->origin != b->origin
        && (is_s1_and_s11
            || (a->origin == ORIGIN_PFCP ? winner : other)->at_sender)
        && !sessions_are_correlated(a, b, &e->id)
        && ((sessions_differ_in_teids(a, b, UPLINK)
             && (a->origin != ORIGIN_GTPV2C
                 || has_uplink_of_bearer(a, &e->id)))
            || (former && sessions_are_correlated(former, b, &e->id)
                && (b->changed < former->changed || is_settled(e, b))))) {
        return true;
    }
    return (e->type == TUNNEL_ALLOCATED || e->type == TUNNEL_CREATED)
           && predates_allocation(e, a, former, b);
}

static void
add_outdated(struct outdated_claims *outdated, const struct claim *claim)
{
    if (outdated->n == outdated->allocated) {
        outdated->items = x2nrealloc(outdated->items, &outdated->allocated,
                                     sizeof *outdated->items);
    }
    outdated->items[outdated->n++] = (struct outdated_claim) {
        xstrdup(claim->session->name), claim->at_sender};
}

/* Adds to 'outdated' each of the 'n' 'claims' that 'claims[w]' displaces. */
static void
find_displaced(const struct tunnel_event *e, const struct claim claims[],
               size_t n, size_t w, struct outdated_claims *outdated)
{
    const struct claim *winner = &claims[w];
    const struct session *former = NULL;
    size_t n_sharers = 0;

    for (size_t i = w; i-- > 0 && claims_are_rivals(&claims[i], winner);) {
        if (n_sharers < MAX_SHARERS
            && may_share(e, claims, winner->session, claims[i].session)) {
            n_sharers++;
        } else {
            former = former ? former : claims[i].session;
            add_outdated(outdated, &claims[i]);
        }
    }

    /* A rival that may share the tunnel shows that the subscriber is the same,
     * so then the other protocols' claims stay. */
    for (size_t i = 0; !n_sharers && e->type != TUNNEL_STORED && i < n; i++) {
        const struct claim *other = &claims[i];

        if (!claims_are_rivals(other, winner)
            && other->session != winner->session
            && other->session->changed <= e->last_change
            && is_outdated(e, winner, former, other)) {
            add_outdated(outdated, other);
        }
    }
}

/* Adds to 'outdated' each of the 'n' 'claims' that ends with the tunnel of
 * 'e'. */
static void
find_ended(const struct tunnel_event *e, const struct claim claims[], size_t n,
           struct outdated_claims *outdated)
{
    /* After a handover, the source's release is not the tunnel's end. */
    for (size_t i = 0; e->origin != ORIGIN_PFCP && i < n; i++) {
        const struct session *s = claims[i].session;

        if (s->origin != ORIGIN_PFCP && !claims[i].at_sender
            && s->changed > e->changed) {
            return;
        }
    }
    for (size_t i = 0; i < n; i++) {
        if (claims[i].session->changed <= e->last_change) {
            add_outdated(outdated, &claims[i]);
        }
    }
}

/* Adds to 'outdated' the learned claims in 'index' that 'e' shows to be
 * outdated.  'winner' is the session that 'e' gives the tunnel to, or NULL. */
void
tunnel_event_find_outdated(const struct tunnel_event *e,
                           const struct session *winner,
                           const struct claim_index *index,
                           struct outdated_claims *outdated)
{
    size_t n;
    const struct claim *claims = claim_index_find(index, &e->id, &n);

    while (n && claims[n - 1].session->origin == ORIGIN_STATIC) {
        n = claim_first_rival(claims, n - 1);
    }
    if (e->type == TUNNEL_ENDED) {
        find_ended(e, claims, n, outdated);
    }
    for (size_t i = 0; winner && i < n; i++) {
        if (claims[i].session == winner
            && claims[i].at_sender == e->at_sender) {
            find_displaced(e, claims, n, i, outdated);
        }
    }
}
