/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/peerings.h"

#include "bitmap.h"
#include "profile/transports.h"
#include "util.h"

BUILD_ASSERT_DECL(N_REASONS <= 32 && N_ROLES <= 32);
BUILD_ASSERT_DECL(LEARN_MAX_PORTS <= 16 && LEARN_MAX_MIRRORS <= 64);

struct peering_request {
    enum origin origin;
    struct peering **slot;
};

/* 'config' is that of the profile under audit, and must outlive 'ps'. */
void
peerings_init(struct peerings *ps, const struct learn_config *config)
{
    *ps = (struct peerings) {.config = config};
    records_init(&ps->all, sizeof(struct peering_key), sizeof(struct peering),
                 PEERINGS_MAX);
}

void
peerings_destroy(struct peerings *ps)
{
    records_destroy(&ps->all);
    free(ps->requests);
}

/* Call this before 'learner' gets a packet. */
void
peerings_begin(struct peerings *ps, const struct learner *learner)
{
    ps->n_requests = 0;
    ps->counts[LEARN_ACCEPTED] = learner_count(learner, LEARN_ACCEPTED);
    ps->counts[LEARN_REJECTED] = learner_count(learner, LEARN_REJECTED);
    ps->counts[LEARN_MALFORMED] = learner_count(learner, LEARN_MALFORMED);
    ps->n_unpaired = learner_count_unpaired(learner);
}

/* Has peerings_add() store in '*slot' the peering of the datagram that the
 * learner is working on, if that is of the protocol 'origin'. */
void
peerings_request(struct peerings *ps, enum origin origin,
                 struct peering **slot)
{
    if (ps->n_requests == ps->allocated) {
        ps->requests =
            x2nrealloc(ps->requests, &ps->allocated, sizeof *ps->requests);
    }
    ps->requests[ps->n_requests++] = (struct peering_request) {origin, slot};
}

static bool
has_counted(const struct peerings *ps, const struct learner *learner,
            enum learn_event event)
{
    return learner_count(learner, event) > ps->counts[event];
}

/* The offset of the first chunk in the payload of an SCTP datagram. */
#define FIRST_CHUNK 8

static bool
is_over_sctp(enum origin origin)
{
    return protocol_transports(origin)->ip_protocol == IPPROTO_SCTP;
}

/* Returns true if the datagram of 's' starts with a DTLS record (RFC 9147),
 * over SCTP in a DATA chunk (RFC 6083). */
static bool
is_dtls(const struct sighting *s)
{
    enum {
        DATA_CHUNK_SIZE = 16,
        FIRST_CONTENT_TYPE = 20,
        LAST_CONTENT_TYPE = 23,
        DTLS_MAJOR = 0xfe,
    };
    const struct cursor *payload = &s->datagram->payload;
    struct cursor c = cursor_over(payload->data, payload->size);

    if (is_over_sctp(s->origin)) {
        cursor_skip(&c, FIRST_CHUNK);
        if (cursor_u8(&c)) {
            return false;
        }
        cursor_skip(&c, DATA_CHUNK_SIZE - 1);
    }

    uint8_t type = cursor_u8(&c);
    return type >= FIRST_CONTENT_TYPE && type <= LAST_CONTENT_TYPE
           && cursor_u8(&c) == DTLS_MAJOR;
}

/* Returns true if a node would not send the datagram of 's' to a stranger: a
 * request for a heartbeat, or a chunk of an established SCTP association. */
static bool
is_for_known_peer(const struct sighting *s)
{
    enum {
        CHUNK_DATA = 0,
        CHUNK_SACK = 3,
        CHUNK_HEARTBEAT_ACK = 5,
        HEARTBEAT_REQUEST = 1, /* In PFCP, and as GTP-C's Echo Request. */
    };
    const struct cursor *payload = &s->datagram->payload;
    struct cursor c = cursor_over(payload->data, payload->size);

    cursor_skip(&c, is_over_sctp(s->origin) ? FIRST_CHUNK : 1);

    uint8_t type = cursor_u8(&c);
    if (c.overrun || s->origin == ORIGIN_RADIUS
        || s->origin == ORIGIN_PMIPV6) {
        return false;
    }
    return is_over_sctp(s->origin)
               ? type == CHUNK_DATA
                     || (type >= CHUNK_SACK && type <= CHUNK_HEARTBEAT_ACK)
               : type == HEARTBEAT_REQUEST;
}

static struct peering_key
make_key(enum origin origin, const struct prefix *a, const struct prefix *b)
{
    bool is_ordered = memcmp(a, b, sizeof *a) <= 0;

    return (struct peering_key) {{is_ordered ? *a : *b, is_ordered ? *b : *a},
                                 origin};
}

/* Returns the peering of the protocol 'origin' between 'a' and 'b', or NULL.
 */
const struct peering *
peerings_find(const struct peerings *ps, enum origin origin,
              const struct prefix *a, const struct prefix *b)
{
    struct peering_key key = make_key(origin, a, b);

    return records_find(&ps->all, &key);
}

/* Returns the peering of 's', or NULL if there is no room or 's' may be of
 * another protocol: SCTP also carries Diameter, plain Mobile IPv6 has the
 * transport of PMIPv6, and a NAT can give any UDP client a signalling port. */
static struct peering *
get_peering(struct peerings *ps, const struct sighting *s, bool is_malformed)
{
    const struct datagram *d = s->datagram;
    uint16_t port = s->origin == ORIGIN_S1AP ? S1AP_PORT : NGAP_PORT;
    struct peering_key key = make_key(s->origin, &d->src, &d->dst);

    if (!s->roles.is_known
        && (is_over_sctp(s->origin)
                ? d->src_port != port && d->dst_port != port
                : s->origin == ORIGIN_PMIPV6)) {
        return records_find(&ps->all, &key);
    }
    if (is_malformed && s->is_whole && d->src_port != d->dst_port
        && !is_over_sctp(s->origin) && !is_dtls(s)) {
        struct peering *p = records_find(&ps->all, &key);

        return p && (p->n_procedural[0] || p->n_procedural[1]) ? p : NULL;
    }

    /* Strangers cannot take all the room. */
    ps->all.limit = ps->is_accepted ? PEERINGS_MAX : PEERINGS_MAX / 2;
    return records_get(&ps->all, &key);
}

/* Counts 's', which 'learner' has just reported at the time 'now'.  Returns
 * its peering, or NULL. */
struct peering *
peerings_add(struct peerings *ps, const struct learner *learner,
             const struct sighting *s, const struct sample *sample,
             long long int now)
{
    ps->is_accepted = has_counted(ps, learner, LEARN_ACCEPTED);

    bool is_malformed = has_counted(ps, learner, LEARN_MALFORMED);
    struct peering *p = get_peering(ps, s, is_malformed);
    if (!p) {
        return NULL;
    }

    int from = !prefix_equals(&s->datagram->src, &p->key.ends[0]);
    if (!p->first.file) {
        p->first = *sample;
    }
    p->n_sent[from]++;
    p->knows_other[from] |= !is_malformed && is_for_known_peer(s);
    if (s->roles.is_known) {
        p->n_procedural[from]++;
        p->access_end = s->roles.from_access ? from : !from;

        /* On BSD's loopback, a packet has its receiver's address as its source
         * too. */
        int to = !prefix_equals(&s->datagram->dst, &p->key.ends[0]);
        enum role roles[] = {s->roles.access, s->roles.core};

        p->roles[to] |= 1U << roles[s->roles.from_access];
        p->roles[from] |= from != to ? 1U << roles[!s->roles.from_access] : 0;
    }
    p->has_accepted |= ps->is_accepted;
    p->has_rejected |= has_counted(ps, learner, LEARN_REJECTED);

    if (is_dtls(s)) {
        p->faults |= 1U << REASON_ENCRYPTED;
        evidence_add(&ps->encrypted, sample, 1);
    } else if (is_malformed) {
        p->faults |= 1U << REASON_UNREADABLE;
        evidence_add(&ps->unreadable, sample, 1);
    }

    /* The first responses in a capture may lack their requests. */
    if (ps->n_accepted && learner_count_unpaired(learner) > ps->n_unpaired) {
        ps->last_loss = now;
    }
    ps->n_accepted += ps->is_accepted;

    for (size_t i = 0; i < ps->n_requests; i++) {
        if (ps->requests[i].origin == s->origin) {
            *ps->requests[i].slot = p;
        }
    }
    peerings_begin(ps, learner);
    return p;
}

/* Notes what the profile lacks in order to take 'dg', which belongs to 'p'.
 * 'mirror' is the sender of the tunnel that it came in, or NULL. */
void
peerings_note_route(const struct peerings *ps, struct peering *p,
                    const struct discovery *d, const struct datagram *dg,
                    const struct prefix *mirror)
{
    const struct learn_config *config = ps->config;
    enum origin origin = p->key.origin;
    int port = discovery_find_port(d, origin, dg);
    int i = mirror ? discovery_find_mirror(d, mirror) : -1;

    if (!config->given || !(config->protocols & (1U << origin))) {
        p->faults |= 1U << REASON_NOT_LEARNED;
    }
    if (i >= 0 && (size_t) i >= config->mirrors.n) {
        p->faults |= 1U << REASON_IN_MIRROR;
        p->mirrors |= UINT64_C(1) << i;
        p->needs_mirrors |= ps->is_accepted;
    } else {
        p->has_direct = true;
    }
    if (port >= 0 && (size_t) port >= config->ports[origin].n) {
        p->faults |= 1U << REASON_OTHER_PORT;
        p->ports |= 1U << port;
    }
    if (config->given && address_is_real(&dg->src)
        && !prefixes_cover(&config->peers, &dg->src)) {
        p->faults |= 1U << REASON_NOT_A_PEER;
    }
}

/* If the profile keeps qosmapd from following 'p', stores the first reason in
 * '*reason' and returns true. */
bool
peering_find_fault(const struct peering *p, enum reason *reason)
{
    uint32_t faults = p->faults & ((2U << REASON_NOT_A_PEER) - 1);

    if (faults) {
        *reason = raw_ctz(faults);
    }
    return faults;
}

/* Returns true if only one end of 'p' was heard, with more than heartbeats. */
static bool
is_unanswered(const struct peering *p)
{
    return !(p->n_sent[0] && p->n_sent[1])
           && !prefix_equals(&p->key.ends[0], &p->key.ends[1])
           && p->n_procedural[0] + p->n_procedural[1];
}

/* Returns true if the two ends of 'p' talk to each other, beyond one heartbeat
 * or a refusal. */
static bool
is_mutual(const struct peering *p)
{
    if (prefix_equals(&p->key.ends[0], &p->key.ends[1])) {
        return p->has_accepted || p->n_sent[0] > 2;
    }
    return p->n_sent[0] && p->n_sent[1]
           && (p->has_accepted || p->has_traffic
               || (!p->has_rejected
                   && (MIN(p->n_sent[0], p->n_sent[1]) > 1
                       || (p->n_procedural[0] && p->n_procedural[1]))));
}

/* Returns true if all that 'p' shows could be a node's answers to probes. */
static bool
may_be_scan(const struct peering *p)
{
    return !prefix_equals(&p->key.ends[0], &p->key.ends[1]) && !p->has_accepted
           && !p->has_traffic && !(p->n_procedural[0] && p->n_procedural[1])
           && !(p->knows_other[0] && p->knows_other[1]);
}

/* Decides which peerings are real and which are one-way, at the end of the
 * capture.  A peering with REASON_FROM_SUBSCRIBER is neither. */
void
peerings_judge(struct peerings *ps)
{
    /* With NAT or multi-homing, a response takes another pair of addresses
     * than its request.  Then both kinds of node are heard, and the learner
     * completes procedures. */
    enum {
        ACCESS_HEARD = 1 << 0,
        CORE_HEARD = 1 << 1,
        COMPLETED = 1 << 2,
        ANSWERED_ELSEWHERE = ACCESS_HEARD | CORE_HEARD | COMPLETED,
    };
    unsigned int signs[N_PROTOCOLS] = {0};
    bool has_mutual[N_PROTOCOLS] = {false};
    struct peering *p;

    RECORDS_FOR_EACH (p, &ps->all) {
        if (p->faults & (1U << REASON_FROM_SUBSCRIBER)) {
            continue;
        }
        p->is_real = is_mutual(p);
        has_mutual[p->key.origin] |= p->is_real;
        if (is_unanswered(p)) {
            signs[p->key.origin] |=
                (p->n_sent[p->access_end] ? ACCESS_HEARD : CORE_HEARD)
                | (p->has_accepted ? COMPLETED : 0);
        }
    }
    RECORDS_FOR_EACH (p, &ps->all) {
        bool may_have_asked = signs[p->key.origin] & COMPLETED
                              && (p->n_procedural[0] || p->n_procedural[1]);

        p->is_proven = p->is_real && (may_have_asked || !may_be_scan(p));
        if (p->faults & (1U << REASON_FROM_SUBSCRIBER) || !is_unanswered(p)) {
            continue;
        }
        if (signs[p->key.origin] == ANSWERED_ELSEWHERE || p->has_accepted) {
            p->is_real = true;
        }
        if (signs[p->key.origin] != ANSWERED_ELSEWHERE && !p->has_answer
            && (p->has_traffic || !has_mutual[p->key.origin]
                || p->n_procedural[0] + p->n_procedural[1] > 1)) {
            p->faults |= 1U << REASON_ONE_WAY;
            p->is_real |= p->has_traffic;
        }
        p->is_proven = p->is_real;
    }
}
