/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/learner.h"

#include "learn/ip-reassembly.h"
#include "learn/mirror.h"
#include "lib/json-put.h"
#include "ovs-ext/common/gtpu-parse.h"
#include "sessions/tunnels/tunnel-alias.h"
#include "util.h"

#define EXPIRE_USEC 1000000

/* GRE seldom has a checksum, so the tail of a mirrored user's packet must be
 * gone before its fragment ID comes round again. */
#define MIRROR_MAX_UNIDENTIFIED 64

#define PROTOCOL_POINTER(ID, NAME, IS_DEFAULT) &NAME##_protocol,
static const struct protocol *const protocols[N_PROTOCOLS] = {
    SIGNALLING_PROTOCOLS(PROTOCOL_POINTER)};

struct learner {
    const struct learn_config *config;
    struct learn_context contexts[N_PROTOCOLS];
    void *auxes[N_PROTOCOLS];
    struct owners *owners;
    struct reassembly *reassembly;

    /* For the mirrors' own packets.  A mirror may fragment each full-sized
     * packet of the users, and those must not crowd out other fragments. */
    struct learn_context mirror_context;
    struct reassembly *mirror_reassembly;

    long long int next_expiry;

    bool has_heard;
    sighting_cb *observer; /* May be NULL. */
    void *observer_aux;
};

const char *
learn_event_name(enum learn_event event)
{
    static const char *const names[N_LEARN_EVENTS] = {
        [LEARN_ACCEPTED] = "accepted",
        [LEARN_REJECTED] = "rejected",
        [LEARN_DUPLICATE] = "duplicate",
        [LEARN_MALFORMED] = "malformed",
        [LEARN_NO_REQUEST] = "no-request",
        [LEARN_NO_RESPONSE] = "no-response",
        [LEARN_NO_SESSION] = "no-session",
        [LEARN_PEER_RESTART] = "peer-restart",
        [LEARN_NOT_A_PEER] = "not-a-peer",
        [LEARN_OVER_LIMIT] = "over-limit",
    };

    return names[event];
}

/* Adds to 'set' the sessions in 'catalog' that the origin of 's' knows to be
 * for the same UE as 's'. */
void
learner_find_same_ue(const struct catalog *catalog, const struct session *s,
                     struct session_set *set)
{
    if (s->origin == ORIGIN_STATIC && s->node) {
        size_t n;
        const struct session **all = catalog_find_static(catalog, s->node, &n);

        for (size_t i = 0; i < n; i++) {
            session_set_add(set, all[i]);
        }
        free(all);
    } else if (s->origin < N_PROTOCOLS && protocols[s->origin]->find_same_ue) {
        protocols[s->origin]->find_same_ue(catalog, s, set);
    }
}

/* Tells each protocol that 's' has just been assigned its UE addresses. */
static void
yield_addresses(const struct session *s, void *learner_)
{
    struct learner *learner = learner_;

    for (int i = 0; i < N_PROTOCOLS; i++) {
        if (protocols[i]->yield_addresses) {
            protocols[i]->yield_addresses(learner->auxes[i], s);
        }
    }
}

/* Returns a learner that keeps its sessions in 'catalog', which must outlive
 * it.  'config' is as for learner_set_config(). */
struct learner *
learner_create(const struct learn_config *config, struct catalog *catalog)
{
    struct learner *learner = xzalloc(sizeof *learner);

    learner->owners = owners_create(catalog, yield_addresses, learner);
    learner->reassembly = reassembly_create(REASSEMBLY_MAX_DATAGRAMS);
    learner->mirror_context.origin = LEARN_MIRROR;
    learner->mirror_context.catalog = catalog;
    learner->mirror_reassembly = reassembly_create(MIRROR_MAX_UNIDENTIFIED);
    learner_set_config(learner, config);
    for (int i = 0; i < N_PROTOCOLS; i++) {
        learner->contexts[i].origin = i;
        learner->contexts[i].catalog = catalog;
        learner->contexts[i].owners = learner->owners;
        learner->auxes[i] = protocols[i]->create(&learner->contexts[i]);
    }
    return learner;
}

void
learner_destroy(struct learner *learner)
{
    if (learner) {
        for (int i = 0; i < N_PROTOCOLS; i++) {
            protocols[i]->destroy(learner->auxes[i]);
        }
        reassembly_destroy(learner->reassembly);
        reassembly_destroy(learner->mirror_reassembly);
        owners_destroy(learner->owners);
        free(learner);
    }
}

/* Makes 'learner' use 'config', which must stay valid until the next call. */
void
learner_set_config(struct learner *learner, const struct learn_config *config)
{
    learner->config = config;
    for (int i = 0; i < N_PROTOCOLS; i++) {
        learner->contexts[i].config = config;
    }
}

/* Advances the clock to 'now', in microseconds, and drops what has waited too
 * long.  The clock never goes back. */
void
learner_advance(struct learner *learner, long long int now)
{
    bool expire = now >= learner->next_expiry;

    for (int i = 0; i < N_PROTOCOLS; i++) {
        learner->contexts[i].now = MAX(learner->contexts[i].now, now);
        if (expire) {
            protocols[i]->expire(learner->auxes[i]);
        }
    }
    reassembly_advance(learner->reassembly, learner->contexts[0].now);
    reassembly_advance(learner->mirror_reassembly, learner->contexts[0].now);
    owners_advance(learner->owners, learner->contexts[0].now);
    owners_settle(learner->owners);
    if (expire) {
        learner->next_expiry = now + EXPIRE_USEC;
    }
}

/* Says at what time of day, in microseconds since 1970, the clock of
 * learner_advance() was 0.  By default that clock is the time of day. */
void
learner_set_epoch(struct learner *learner, long long int epoch)
{
    for (int i = 0; i < N_PROTOCOLS; i++) {
        learner->contexts[i].epoch = epoch;
    }
}

/* Moves the time of day by 'step' microseconds.  A session that has a lifetime
 * keeps as much of it as remained. */
void
learner_step_clock(struct learner *learner, long long int step)
{
    for (int i = 0; i < N_PROTOCOLS; i++) {
        if (protocols[i]->step_clock
            && learner->config->protocols & (1U << i)) {
            protocols[i]->step_clock(learner->auxes[i], step);
        }
    }
    learner_set_epoch(learner, learner->contexts[0].epoch + step);
}

/* Resolves conflicts over tunnels among the sessions that were loaded from a
 * database. */
void
learner_adopt_stored(struct learner *learner)
{
    owners_note_stored(learner->owners);
    owners_settle(learner->owners);
}

/* Tells the new 'learner' that it takes over, at 'now', from the learner that
 * made the stored sessions.  Until learner_end_rehearsal() it gets that one's
 * last packets again.  The first responses among them lack their requests, so
 * they must not wait for the next ones. */
void
learner_begin_rehearsal(struct learner *learner, long long int now)
{
    for (int i = 0; i < N_PROTOCOLS; i++) {
        learner->contexts[i].is_rehearsal = true;
    }
    owners_take_over(learner->owners, now, learner->contexts[0].epoch);
}

/* Also clears the counts, since the other learner has counted the same. */
void
learner_end_rehearsal(struct learner *learner)
{
    for (int i = 0; i < N_PROTOCOLS; i++) {
        struct learn_context *ctx = &learner->contexts[i];

        ctx->is_rehearsal = false;
        memset(ctx->counts, 0, sizeof ctx->counts);
    }
    memset(learner->mirror_context.counts, 0,
           sizeof learner->mirror_context.counts);
}

/* Calls 'cb' with the time, as given to learner_advance(), of each request
 * that awaits its response. */
void
learner_visit_requests(const struct learner *learner, request_time_cb *cb,
                       void *aux)
{
    for (int i = 0; i < N_PROTOCOLS; i++) {
        const struct learn_context *ctx = &learner->contexts[i];

        ctx->visit_requests(ctx->requests, cb, aux);
    }
}

/* Counts the responses that still wait for a request, at the end of a capture.
 * After this, 'learner' must get no more packets. */
void
learner_finish(struct learner *learner)
{
    for (int i = 0; i < N_PROTOCOLS; i++) {
        struct learn_context *ctx = &learner->contexts[i];

        ctx->counts[LEARN_NO_REQUEST] += ctx->n_early_responses;
        ctx->n_early_responses = 0;
    }
}

/* Returns true if only a RAN node sends 'message'.  'origin' must be NGAP or
 * S1AP. */
bool
learner_is_from_ran(enum origin origin, struct cursor message)
{
    return protocols[origin]->is_from_ran(message);
}

static bool
is_carried(const struct learn_config *config, enum origin origin,
           uint8_t ip_protocol, const struct datagram *d)
{
    for (const struct transport *t = protocol_transports(origin);
         t->ip_protocol; t++) {
        if (t->ip_protocol == ip_protocol
            && (!t->port || t->port == d->src_port || t->port == d->dst_port
                || learn_config_names_port(config, origin, d->src_port)
                || learn_config_names_port(config, origin, d->dst_port))) {
            return true;
        }
    }
    return false;
}

/* Returns the enabled protocol that the SCTP packet 'd' counts for, or -1.
 * That is a guess, since only its chunks tell S1AP from NGAP. */
static int
guess_sctp_protocol(const struct learner *learner, const struct datagram *d)
{
    unsigned int enabled = learner->config->protocols;
    bool has_s1_port =
        d->src_port == S1AP_PORT || d->dst_port == S1AP_PORT
        || learn_config_names_port(learner->config, ORIGIN_S1AP, d->src_port)
        || learn_config_names_port(learner->config, ORIGIN_S1AP, d->dst_port);

    if (enabled & (1U << ORIGIN_S1AP)
        && (has_s1_port || !(enabled & (1U << ORIGIN_NGAP)))) {
        return ORIGIN_S1AP;
    }
    return enabled & (1U << ORIGIN_NGAP) ? ORIGIN_NGAP : -1;
}

/* Returns the origin of the enabled protocol that 'd' belongs to, or -1. */
static int
find_protocol(const struct learner *learner, uint8_t ip_protocol,
              const struct datagram *d)
{
    if (ip_protocol == IPPROTO_SCTP) {
        return guess_sctp_protocol(learner, d);
    }
    if (ip_protocol == IPPROTO_UDP
        && learn_config_is_gtpu_port(learner->config, d->dst_port)) {
        return -1;
    }
    for (int i = 0; i < N_PROTOCOLS; i++) {
        if (learner->config->protocols & (1U << i)
            && is_carried(learner->config, i, ip_protocol, d)
            && (!protocols[i]->recognizes
                || protocols[i]->recognizes(d->payload))) {
            return i;
        }
    }
    return -1;
}

/* Returns the origin of the enabled protocol that 'ip' belongs to.  Returns -1
 * if there is none, or if the sender is not a peer.  'd' has the ports of
 * 'ip'. */
static int
admit(struct learner *learner, const struct ip_packet *ip,
      const struct datagram *d)
{
    int i = find_protocol(learner, ip->protocol, d);

    if (i >= 0 && !prefixes_cover(&learner->config->peers, &ip->src)) {
        learn_count(&learner->contexts[i], LEARN_NOT_A_PEER);
        return -1;
    }
    return i;
}

/* Tells the observer of 'd', which was taken for the protocol 'origin'. */
static void
report_sighting(struct learner *learner, enum origin origin,
                const struct datagram *d, bool is_whole)
{
    struct sighting s = {
        .origin = origin, .datagram = d, .is_whole = is_whole};

    for (int i = 0; i < N_PROTOCOLS; i++) {
        if (learner->contexts[i].roles.is_known) {
            s.origin = i;
            s.roles = learner->contexts[i].roles;
            learner->contexts[i].roles.is_known = false;
        }
    }
    learner->observer(&s, learner->observer_aux);
}

/* Passes the unfragmented or reassembled packet 'ip' to its protocol, if it is
 * from a peer or 'is_trusted'.  S1AP and NGAP both get each SCTP packet, and
 * take their own chunks from it. */
static void
take_datagram(struct learner *learner, const struct ip_packet *ip,
              bool is_trusted)
{
    struct datagram d;
    bool is_whole = datagram_decode(ip, &d);
    int i = is_trusted ? find_protocol(learner, ip->protocol, &d)
                       : admit(learner, ip, &d);

    if (i >= 0 && is_whole) {
        int other = i == ORIGIN_NGAP ? ORIGIN_S1AP : ORIGIN_NGAP;

        protocols[i]->input(learner->auxes[i], &d);
        if (ip->protocol == IPPROTO_SCTP
            && learner->config->protocols & (1U << other)) {
            protocols[other]->input(learner->auxes[other], &d);
        }
        owners_settle(learner->owners);
    } else if (i >= 0) {
        learn_malformed(&learner->contexts[i], &d, "it is cut short");
    }
    learner->has_heard |= i >= 0;
    if (i >= 0 && learner->observer) {
        report_sighting(learner, i, &d, is_whole);
    }
}

/* Returns false if the fragment 'ip' cannot be a peer's signalling.  Otherwise
 * sets '*owner' to its protocol's context, or to NULL for a later fragment,
 * which has no ports. */
static bool
admit_fragment(struct learner *learner, struct ip_packet ip,
               struct learn_context **owner)
{
    struct datagram d;

    *owner = NULL;
    if (ip.offset) {
        return (ip.protocol == IPPROTO_UDP || ip.protocol == IPPROTO_SCTP
                || (ip.src.version == 6
                    && (ip.protocol == IPPROTO_MH
                        || gtpu_is_ipv6_extension(ip.protocol))))
               && prefixes_cover(&learner->config->peers, &ip.src);
    }

    ip_skip_extensions(&ip);
    datagram_decode(&ip, &d);

    int i = admit(learner, &ip, &d);
    if (i >= 0) {
        *owner = &learner->contexts[i];
    }
    return i >= 0;
}

/* Learns from 'ip', which is not in a mirror's wrapping. */
static void
take_packet(struct learner *learner, const struct ip_packet *ip)
{
    struct learn_context *owner;

    if (!ip->offset && !ip->more_fragments) {
        take_datagram(learner, ip, false);
    } else if (admit_fragment(learner, *ip, &owner)) {
        struct ip_packet whole;
        void *data = reassembly_add(learner->reassembly, ip, owner, &whole);

        if (data) {
            take_datagram(learner, &whole, false);
            free(data);
        }
    }
}

/* Returns true if a session has the tunnel 'id' or an alias of it. */
static bool
is_claimed(const struct learner *learner, const struct tunnel_id *id)
{
    const struct catalog *catalog = learner->mirror_context.catalog;
    struct tunnel_aliases all;
    size_t n = 0;

    tunnel_aliases_init(&all, &learner->config->aliases, id);
    for (size_t i = 0; i < all.n && !n; i++) {
        claim_index_find(&catalog->by_tunnel, &all.ids[i], &n);
    }
    return n;
}

/* Returns true if 'outer', which 'm' describes and which carries 'inner', is
 * in a session's GRE tunnel.  Without a key, the user's address tells. */
static bool
is_users_gre(const struct learner *learner, const struct ip_packet *outer,
             const struct mirrored *m, const struct ip_packet *inner)
{
    struct tunnel_id id = tunnel_id_of_gre(&outer->dst, m->gre_key);

    if (outer->protocol != IPPROTO_GRE) {
        return false;
    }
    if (m->has_gre_key) {
        return is_claimed(learner, &id);
    }
    return (tunnel_id_of_ue(&outer->dst, &inner->src, &id)
            && is_claimed(learner, &id))
           || (tunnel_id_of_ue(&outer->dst, &inner->dst, &id)
               && is_claimed(learner, &id));
}

/* Learns from the frame in a mirror's unfragmented or reassembled packet. */
static void
take_mirrored(struct learner *learner, const struct ip_packet *outer)
{
    struct learn_context *ctx = &learner->mirror_context;
    struct ip_packet ip;
    struct mirrored m;
    const char *error = mirror_decode(outer, &m);

    if (error) {
        learn_malformed(ctx, &(struct datagram) {.src = outer->src}, error);
    } else if (ip_decode(m.ip, &ip)
               && !is_users_gre(learner, outer, &m, &ip)) {
        learn_count(ctx, LEARN_ACCEPTED);
        take_packet(learner, &ip);
    }
}

/* Learns from 'ip', whose sender is in "mirrors" and may also be a peer. */
static void
take_from_mirror(struct learner *learner, const struct ip_packet *ip)
{
    struct ip_packet first = *ip;

    if (!ip->offset) {
        ip_skip_extensions(&first);
    }

    /* A later fragment has no ports, so it may be of either kind. */
    if (ip->offset || !mirror_is_transport(&first, learner->config)) {
        take_packet(learner, ip);
        if (!ip->offset) {
            return;
        }
    }
    if (!ip->offset && !ip->more_fragments) {
        take_mirrored(learner, ip);
        return;
    }

    struct ip_packet whole;
    void *data =
        reassembly_add(learner->mirror_reassembly, ip,
                       ip->offset ? NULL : &learner->mirror_context, &whole);
    if (data) {
        take_mirrored(learner, &whole);
        free(data);
    }
}

/* Learns from 'packet', which starts at its IP header. */
void
learner_input(struct learner *learner, struct cursor packet)
{
    struct ip_packet ip;

    if (!ip_decode(packet, &ip)) {
        return;
    }
    if (prefixes_cover(&learner->config->mirrors, &ip.src)) {
        take_from_mirror(learner, &ip);
    } else {
        take_packet(learner, &ip);
    }
}

/* Has 'learner' call 'observer' after each datagram of signalling. */
void
learner_observe(struct learner *learner, sighting_cb *observer, void *aux)
{
    learner->observer = observer;
    learner->observer_aux = aux;
}

const struct learn_config *
learner_get_config(const struct learner *learner)
{
    return learner->config;
}

/* Returns the sessions that have ended lately. */
const struct catalog *
learner_get_ended(const struct learner *learner)
{
    return owners_ended(learner->owners);
}

/* Returns true if a peer has sent any signalling, if only a heartbeat. */
bool
learner_has_heard(const struct learner *learner)
{
    return learner->has_heard;
}

/* Returns the count of 'event' in all protocols. */
uint64_t
learner_count(const struct learner *learner, enum learn_event event)
{
    uint64_t n = 0;

    for (int i = 0; i < N_PROTOCOLS; i++) {
        n += learner->contexts[i].counts[event];
    }
    return n;
}

/* Returns how many requests have timed out, and how many responses have no
 * request or still wait for it. */
uint64_t
learner_count_unpaired(const struct learner *learner)
{
    uint64_t n = learner_count(learner, LEARN_NO_REQUEST)
                 + learner_count(learner, LEARN_NO_RESPONSE);

    for (int i = 0; i < N_PROTOCOLS; i++) {
        n += learner->contexts[i].n_early_responses;
    }
    return n;
}

/* Learns from 'packet', whose headers were made up for a message in a log.
 * Its sender is not known, so "peers" does not apply. */
void
learner_input_unaddressed(struct learner *learner, struct cursor packet)
{
    struct ip_packet ip;

    if (ip_decode(packet, &ip)) {
        take_datagram(learner, &ip, true);
    }
}

static void
put_counts(struct json *json, const struct learn_context *ctx)
{
    struct json *events = json_object_create();

    for (int event = 0; event < N_LEARN_EVENTS; event++) {
        json_put_count(events, learn_event_name(event), ctx->counts[event]);
    }
    json_object_put(json, learn_source_name(ctx->origin), events);
}

/* Returns an object that has the count of each event, for each enabled
 * protocol and for any remote mirrors. */
struct json *
learner_to_json(const struct learner *learner)
{
    struct json *json = json_object_create();

    for (int i = 0; i < N_PROTOCOLS; i++) {
        if (learner->config->protocols & (1U << i)) {
            put_counts(json, &learner->contexts[i]);
        }
    }
    if (learner->config->mirrors.n) {
        put_counts(json, &learner->mirror_context);
    }
    return json;
}
