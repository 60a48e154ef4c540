/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/history.h"

#include "ovs-ext/common/gtpu-parse.h"
#include "util.h"

/* A tunnel that starts this soon after a message was lost is put down to
 * that loss. */
#define LOSS_USEC 5000000

static struct tally *
get_tally(struct tunnel_record *t, enum reason reason)
{
    struct tally **next = &t->tallies;

    while (*next && (*next)->reason != reason) {
        next = &(*next)->next;
    }
    if (!*next) {
        *next = xzalloc(sizeof **next);
        (*next)->reason = reason;
    }
    return *next;
}

/* Now that 't' is set up, moves to REASON_BEFORE_SETUP the packets that have
 * only just lacked that. */
static void
note_setup(const struct history *h, struct tunnel_record *t)
{
    for (struct tally *from = t->tallies; from; from = from->next) {
        if (from->n_packets && h->now - from->first_usec <= HISTORY_EARLY_USEC
            && (from->reason == REASON_OLDER_SESSION
                || from->reason == REASON_SETUP_MISSED
                || from->reason == REASON_ONLY_PFCP)
            && !t->is_partial) {
            struct tally *to = get_tally(t, REASON_BEFORE_SETUP);

            to->first = to->n_packets ? to->first : from->first;
            to->n_packets += from->n_packets;
            from->n_packets = 0;
        }
    }
}

/* Returns the record of the tunnel 'id', or NULL if there is no room.  Behind
 * a NAT each signalled tunnel has an unknown twin, so it makes room for one.
 */
static struct tunnel_record *
get_tunnel(struct history *h, const struct tunnel_id *id, bool is_signalled)
{
    struct tunnel_aliases all;

    tunnel_aliases_init(&all, h->aliases, id);
    h->tunnels.limit =
        HISTORY_MAX_UNKNOWN + 2 * h->n_signalled
        + (is_signalled && h->n_signalled < HISTORY_MAX_SIGNALLED);

    struct tunnel_record *t = records_get(&h->tunnels, &all.ids[all.on_wire]);
    if (t && is_signalled && !t->is_signalled) {
        t->is_signalled = true;
        t->signalled_usec = h->now;
        h->n_signalled += h->n_signalled < HISTORY_MAX_SIGNALLED;
    }
    return t;
}

/* Returns the role of the node at which the tunnel of 'f' ends, if that is the
 * session's first tunnel in its direction.  A later one may be for forwarding,
 * which runs against the flow. */
static enum role
get_receiver(const struct session *s, const struct session_flow *f)
{
    static const char s11[] = "gtpv2c:s11:";
    static const char s5[] = "gtpv2c:s5:";
    bool is_uplink = f->direction == UPLINK;

    if (f->direction == DIRECTION_UNKNOWN || (f->partial && !is_uplink)) {
        return ROLE_NONE;
    }
    if (s->origin == ORIGIN_NGAP) {
        return is_uplink ? ROLE_UPF : ROLE_GNB;
    }
    if (s->origin == ORIGIN_S1AP || !strncmp(s->name, s11, strlen(s11))) {
        return is_uplink ? ROLE_SGW : ROLE_ENB;
    }
    if (!strncmp(s->name, s5, strlen(s5))) {
        return is_uplink ? ROLE_PGW : ROLE_SGW;
    }
    if (s->origin == ORIGIN_GTPV1C) {
        return is_uplink ? ROLE_GGSN : ROLE_SGSN;
    }
    if (s->origin == ORIGIN_PFCP) {
        return f->at_sender ? ROLE_NONE : ROLE_UPF;
    }
    return is_uplink ? ROLE_PGW : ROLE_NONE;
}

/* Notes in 't' what the QoS flow 'f' of 's' says.  'is_first' is true if 's'
 * had no tunnel in that direction before. */
static void
take_flow(struct history *h, struct tunnel_record *t, const struct session *s,
          const struct session_flow *f, bool is_first)
{
    bool is_ran = s->origin == ORIGIN_NGAP || s->origin == ORIGIN_S1AP;
    bool is_pfcp = s->origin == ORIGIN_PFCP;

    t->direction = f->direction;
    t->roles |= is_first ? 1U << get_receiver(s, f) : 0;
    if (!t->owner
        && (is_pfcp ? !f->at_sender
                    : is_ran && is_first && f->direction == DOWNLINK
                          && !f->partial)) {
        peerings_request(h->peerings, s->origin, &t->owner);
    }
    if (!is_pfcp || !t->peering || t->peering->key.origin == ORIGIN_PFCP) {
        peerings_request(h->peerings, s->origin, &t->peering);
    }
    for (size_t i = 0; i < s->ue_addresses.n; i++) {
        const struct prefix *ue = &s->ue_addresses.items[i];

        t->ues[ue->version == 6] = subscriber_of_address(ue);
    }
    if (is_pfcp) {
        return;
    }

    t->is_partial = f->partial;
    t->has_class |= f->qos.qi != 0;
    if (f->qfi <= GTPU_QFI_MAX) {
        uint64_t bit = UINT64_C(1) << f->qfi;

        t->qfis |= bit;
        t->voice_qfis &= ~bit;
        t->voice_qfis |= qi_is_voice(f->qos.qi) ? bit : 0;
    } else {
        t->has_voice_bearer = qi_is_voice(f->qos.qi);
    }
}

static void
session_changed(struct catalog_listener *listener, const struct session *old,
                const struct session *s)
{
    struct history *h = CONTAINER_OF(listener, struct history, listener);
    struct tunnel_record *ends[DIRECTION_UNKNOWN + 1] = {NULL};
    struct tunnel_record *tunnels[SESSION_MAX_FLOWS];
    unsigned int had = 0;
    size_t n = 0;

    if (!s || !session_has_changed(old, s)) {
        return;
    }
    for (size_t i = 0; old && i < old->n_flows; i++) {
        had |= 1U << old->flows[i].direction;
    }

    struct dnn_record *dnn =
        subscribers_add_session(h->subscribers, s, h->peerings);
    for (size_t i = 0; i < s->n_flows && n < ARRAY_SIZE(tunnels); i++) {
        const struct session_flow *f = &s->flows[i];
        struct tunnel_record *t = f->tunnel.realm == REALM_GTPU
                                      ? get_tunnel(h, &f->tunnel, true)
                                      : NULL;

        if (t) {
            take_flow(h, t, s, f, !(had & (1U << f->direction)));
            t->dnn = dnn ? dnn : t->dnn;
            if (f->qos.qi) {
                note_setup(h, t);
            }
            ends[f->direction] = ends[f->direction] ? ends[f->direction] : t;
            tunnels[n++] = t;
        }
    }

    /* A PFCP session may span N3 and N9, so the others know better. */
    for (size_t i = 0; i < n; i++) {
        struct tunnel_record *t = tunnels[i];

        if (t->direction != DIRECTION_UNKNOWN && ends[!t->direction]
            && (!t->opposite || s->origin != ORIGIN_PFCP)) {
            t->opposite = ends[!t->direction];
        }
    }
}

/* Initializes 'h' to follow 'catalog'.  All arguments must outlive it. */
void
history_init(struct history *h, struct catalog *catalog,
             const struct aliases *aliases, struct peerings *peerings,
             struct subscribers *subscribers)
{
    *h = (struct history) {.listener.changed = session_changed,
                           .catalog = catalog,
                           .aliases = aliases,
                           .peerings = peerings,
                           .subscribers = subscribers};
    records_init(&h->tunnels, sizeof(struct tunnel_id),
                 sizeof(struct tunnel_record), 0);
    catalog_listen(catalog, &h->listener);
}

static void
free_tallies(struct tunnel_record *t)
{
    for (struct tally *tally; (tally = t->tallies);) {
        t->tallies = tally->next;
        free(tally);
    }
}

void
history_destroy(struct history *h)
{
    struct tunnel_record *t;

    catalog_unlisten(&h->listener);
    RECORDS_FOR_EACH (t, &h->tunnels) {
        free_tallies(t);
    }
    free_tallies(&h->rest);
    records_destroy(&h->tunnels);
}

/* Counts the G-PDU 'sample', which goes in 'direction' and carries 'inner' or,
 * if that is NULL, no IP.  Returns the record of its tunnel. */
struct tunnel_record *
history_add_g_pdu(struct history *h, const struct sample *sample,
                  enum direction direction, const struct ip_packet *inner)
{
    struct tunnel_id id = tunnel_id_make(&sample->dst, sample->teid);
    struct tunnel_record *t = get_tunnel(h, &id, false);

    if (!t) {
        return &h->rest;
    }
    if (!t->n_packets++) {
        t->first_usec = h->now;
        t->sender = sample->src;
        t->wire_direction = direction;
    }
    t->last_usec = h->now;
    if (t->dnn) {
        t->dnn->n_packets++;
    }

    /* Only the first addresses count, so that memory follows the tunnels. */
    if (inner && !t->has_inner) {
        t->inner[0] = subscriber_of_address(&inner->src);
        t->inner[1] = subscriber_of_address(&inner->dst);
        t->has_inner = t->inner[0].version && t->inner[1].version;
        if (t->has_inner && direction != DIRECTION_UNKNOWN) {
            subscribers_add_inner(h->subscribers,
                                  &t->inner[direction == DOWNLINK], direction);
        }
    }
    return t;
}

void
history_add_unclassified(struct history *h, struct tunnel_record *t,
                         const struct sample *sample, enum reason reason)
{
    struct tally *tally = get_tally(t, reason);

    if (!tally->n_packets++) {
        tally->first = *sample;
        tally->first_usec = h->now;
    }
    tally->qfis |= sample->qfi >= 0 ? UINT64_C(1) << sample->qfi : 0;
}

void
history_add_classified(struct history *h, struct tunnel_record *t,
                       const struct sample *sample)
{
    note_setup(h, t);
    if (sample->qfi >= 0 && t->qfis && !t->is_partial
        && !(t->qfis >> sample->qfi & 1)) {
        history_add_unclassified(h, t, sample, REASON_STRAY_QFI);
    }
}

/* Returns true if a session in the catalog of 'h' has the tunnel 'id'. */
static bool
is_in_use(const struct history *h, const struct tunnel_id *id)
{
    struct tunnel_aliases all;
    size_t n = 0;

    tunnel_aliases_init(&all, h->aliases, id);
    for (size_t i = 0; i < all.n && !n; i++) {
        claim_index_find(&h->catalog->by_tunnel, &all.ids[i], &n);
    }
    return n;
}

/* Returns true if 't', whose setup was not seen, seems to have been set up
 * within the capture. */
static bool
is_new(const struct history *h, const struct tunnel_record *t)
{
    long long int loss = h->peerings->last_loss;

    if (t->n_packets != 1) {
        return t->tallies && t->tallies->reason == REASON_SETUP_MISSED;
    }
    return (loss && h->now - loss < LOSS_USEC)
           || subscribers_signalled(h->subscribers, &t->inner[0])
           || subscribers_signalled(h->subscribers, &t->inner[1]);
}

/* Returns why 'sample', in 't', has no class in the sessions of 'tunnels', as
 * far as the capture has shown yet. */
enum reason
history_find_reason(const struct history *h, const struct tunnel_record *t,
                    const struct sample *sample, const struct tunnels *tunnels)
{
    struct tunnel_id id = tunnel_id_make(&sample->dst, sample->teid);
    bool in_use = is_in_use(h, &id);
    enum reason reason;

    if (in_use && t->peering && peering_find_fault(t->peering, &reason)) {
        return reason;
    }
    if (!reason_of_claims(tunnels, &id, sample->qfi, &reason)) {
        reason = in_use            ? REASON_DROPPED
                 : t->is_signalled ? REASON_RELEASED
                                   : REASON_OLDER_SESSION;
    }
    return reason == REASON_OLDER_SESSION && is_new(h, t) ? REASON_SETUP_MISSED
                                                          : reason;
}
