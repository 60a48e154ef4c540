/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/survey.h"

#include "bitmap.h"
#include "learn/link.h"
#include "learn/mirror.h"
#include "ovs-ext/common/encap-parse.h"
#include "policy/decision.h"

#define LINK_TYPE_RAW 101

/* The IP packet of a frame, without the wrapping of any remote mirror. */
struct surveyed_packet {
    const struct block *block;
    struct cursor bytes;
    struct ip_packet ip;
    struct ip_packet inner; /* Of a G-PDU, or all zeros. */
    struct sample sample;
    struct prefix outer_src; /* The mirror, if 'is_mirrored'. */
    bool is_mirrored;
    bool is_users; /* It has just been seen within a tunnel. */
};

static size_t
get_length(const struct surveyed_packet *p)
{
    return gtpu_ip_length(p->bytes.data, p->ip.src.version);
}

/* Takes 'p' through the policy, as a switch would.  Returns false if too
 * little of it was captured. */
static bool
decide(struct survey *s, const struct surveyed_packet *p, struct decision *d)
{
    const struct policy *policy = s->policy;
    struct frame *frame = &s->frame;
    enum skip skip = p->is_mirrored
                         ? SKIP_NOT_IP
                         : frame_from_block(frame, p->block, policy);

    /* A switch elsewhere on the path sees no mirror's header or MPLS label. */
    if (skip == SKIP_NOT_IP) {
        struct block bare = {.packet = CONST_CAST(uint8_t *, p->bytes.data),
                             .captured = p->bytes.size,
                             .length = MAX(p->bytes.size, get_length(p)),
                             .link_type = LINK_TYPE_RAW};

        skip = frame_from_block(frame, &bare, policy);
    }
    if (skip) {
        return false;
    }
    *d = decider_run(s->decider, &frame->flow);
    local_datapath_reflect(policy, d, &frame->packet);
    return d->is_classified;
}

/* Returns the outer DSCP that the profile gives the packet of 'd' whatever it
 * arrives with, or NO_HEADER. */
static uint8_t
get_expected(const struct survey *s, const struct decision *d)
{
    /* The switch may well know a session that the capture does not show. */
    if (d->source == SOURCE_DEFAULT && !d->qi
        && s->policy->profile->learn.given) {
        return NO_HEADER;
    }
    return d->sets_outer && !d->skip ? d->leaving[OUTER] : NO_HEADER;
}

/* Returns the row's key for 'p', of the given 'kind'.  'd' may be NULL. */
static struct traffic_key
make_key(const struct survey *s, const struct surveyed_packet *p, uint8_t kind,
         const struct decision *d)
{
    bool is_logged = p->block->pdu;
    struct traffic_key key = {
        .kind = kind,
        .direction = DIRECTION_UNKNOWN,
        .dscps = {is_logged ? NO_HEADER
                            : gtpu_ip_dscp(p->bytes.data, p->ip.src.version),
                  NO_HEADER},
        .expected = d && s->compares ? get_expected(s, d) : NO_HEADER};

    if (d && kind == TRAFFIC_G_PDU) {
        key.qi = d->qi;
        key.direction = d->direction;
        key.dscps[INNER] = d->arrived[INNER];
    }
    return key;
}

/* Counts 'p' in the row for 'key'. */
static void
add_row(struct survey *s, const struct surveyed_packet *p,
        struct traffic_key key)
{
    const struct block *block = p->block;
    const struct link *link = link_find(block->link_type);
    struct traffic_row *row =
        traffic_table_add(&s->traffic, key, &p->sample, get_length(p),
                          s->last_usec - s->first_usec);

    /* Linux's "any" shows a packet on each interface that it passes, and says
     * in its header whether the packet comes or goes. */
    if (link->kind == LINK_COOKED) {
        enum {
            MAX_HASHED = 96
        };
        bool has_inner = key.dscps[INNER] != NO_HEADER && p->inner.src.version;
        struct cursor c = has_inner ? p->inner.payload : p->ip.payload;

        /* Marking changes the inner IP header and the outer UDP checksum. */
        cursor_skip(&c, has_inner ? 0 : GTPU_UDP_SIZE);
        traffic_table_find_copy(
            &s->traffic, row, &p->sample,
            hash_bytes(c.data, MIN(c.size, MAX_HASHED),
                       hash_3words(p->ip.id, p->inner.id, p->sample.teid)),
            hash_bytes(block->packet, link->header_size, 0));
    }
}

/* Counts 'p', which is signalling or a message of GTP-U besides a G-PDU. */
static void
add_other(struct survey *s, const struct surveyed_packet *p, uint8_t kind)
{
    struct decision d;
    bool is_decided = s->compares && decide(s, p, &d);

    add_row(s, p, make_key(s, p, kind, is_decided ? &d : NULL));
}

static bool
is_signalled_voice(const struct tunnel_record *t, int qfi)
{
    return t->has_voice_bearer || (qfi >= 0 && t->voice_qfis >> qfi & 1);
}

/* Counts the G-PDU 'p'.  'gtp' has its captured bytes from the GTP header on.
 * 'port' is from discovery_find_gtpu_port(), or -1 for a port of GTP-U. */
static void
add_g_pdu(struct survey *s, struct surveyed_packet *p, struct cursor gtp,
          int port)
{
    bool is_users = p->is_users;
    struct gtpu_key gtpu = {.pdu_type = 0};
    struct gtpu_message msg;
    struct ip_packet *inner = &p->inner;
    bool has_inner = false;
    struct decision d;

    if (!gtpu_parse_header(gtp.data, gtp.size, &msg)) {
        msg.whole_size = msg.payload_size;
        gtpu_key_from_message(&gtpu, &msg, GTPU_DEPTH_TUNNEL);
        has_inner =
            ip_decode(cursor_over(msg.payload, msg.payload_size), inner);
    }
    cursor_skip(&gtp, GTPU_TEID);
    p->sample.is_g_pdu = true;
    p->sample.teid = cursor_u32(&gtp);
    p->sample.qfi = (int8_t) (gtpu.has_qfi ? gtpu.qfi : REASON_WITHOUT_QFI);

    struct tunnel_id id = tunnel_id_make(&p->sample.dst, p->sample.teid);
    records_prefetch(&s->history.tunnels, &id);

    bool is_decided = port < 0 && decide(s, p, &d);
    struct traffic_key key =
        make_key(s, p, TRAFFIC_G_PDU, is_decided ? &d : NULL);
    if (is_decided) {
        has_inner &= key.dscps[INNER] != NO_HEADER;
    } else if (has_inner) {
        key.dscps[INNER] = gtpu_ip_dscp(msg.payload, inner->src.version);
    }
    if (has_inner) {
        subscribers_note_packet(&s->subscribers, inner);
    }
    if (has_inner && key.direction != DIRECTION_UNKNOWN) {
        p->sample.ue = key.direction == UPLINK ? inner->src : inner->dst;
    }
    add_row(s, p, key);
    s->n_g_pdus++;

    struct history *h = &s->history;
    struct tunnel_record *t =
        is_users ? &h->rest
                 : history_add_g_pdu(h, &p->sample, key.direction,
                                     has_inner ? inner : NULL);
    if (key.qi) {
        s->n_classified++;
        history_add_classified(h, t, &p->sample);
        return;
    }

    enum reason reason =
        is_users    ? REASON_FROM_SUBSCRIBER
        : port >= 0 ? REASON_GTPU_PORT
        : !is_decided
            ? REASON_CUT_SHORT
            : history_find_reason(h, t, &p->sample, &s->actual.tunnels);
    history_add_unclassified(h, t, &p->sample, reason);
    if (reason == REASON_GTPU_PORT) {
        t->gtpu_ports |= 1U << port;
    }
    if (reason <= REASON_GTPU_PORT && is_signalled_voice(t, p->sample.qfi)
        && dscp_is_best_effort(key.dscps[OUTER])) {
        evidence_add(&s->hidden_voice, &p->sample, 1);
    }
}

/* Counts 'p', and returns true, if it is GTP-U. */
static bool
take_gtpu(struct survey *s, struct surveyed_packet *p)
{
    const struct cursor *udp = &p->ip.payload;
    struct gtpu_message msg;
    struct datagram d;
    int port = -1;

    if (p->ip.protocol != IPPROTO_UDP
        || udp->size < GTPU_UDP_SIZE + GTPU_FIXED_SIZE) {
        return false;
    }
    datagram_decode(&p->ip, &d);

    struct cursor gtp = cursor_over(d.payload.data, d.payload.size);
    if (!gtpu_parse(udp->data, udp->size, &msg)) {
        /* The snap length may have cut the optional fields. */
        bool is_cut =
            udp->overrun && msg.error && gtp.size >= GTPU_FIXED_SIZE
            && (gtp.data[GTPU_FLAGS] & GTPU_F_PROTOCOL) == GTPU_F_GTP_V1;

        port =
            msg.error ? -1 : discovery_find_gtpu_port(&s->discovery, &p->ip);
        if (!is_cut && port < 0) {
            return false;
        }
    }

    struct gtpu_key key = {.valid = true, .msg_type = gtp.data[GTPU_MSG_TYPE]};
    enum traffic kind = traffic_of_key(&key, false);
    if (kind == TRAFFIC_G_PDU) {
        add_g_pdu(s, p, gtp, port);
    } else if (kind != TRAFFIC_OTHER_GTPU) {
        add_other(s, p, kind);
    }
    return true;
}

static struct prefix
get_neighbourhood(const struct prefix *address)
{
    struct prefix network = *address;

    network.length = address->version == 4 ? 24 : 64;
    return prefix_network(&network);
}

/* Returns true if ESP has been seen to or from the subnet of 'address'. */
bool
survey_is_near_ipsec(const struct survey *s, const struct prefix *address)
{
    struct prefix network = get_neighbourhood(address);

    return records_find(&s->ipsec_networks, &network);
}

static void
note_esp(struct survey *s, const struct surveyed_packet *p)
{
    const struct ip_packet *ip = &p->ip;
    struct encap encap;

    if (encap_parse(ip->protocol, ip->payload.data, ip->payload.size, true,
                    &encap)
        && encap.type == ENCAP_ESP) {
        struct prefix ends[] = {get_neighbourhood(&ip->src),
                                get_neighbourhood(&ip->dst)};

        evidence_add(&s->esp, &p->sample, 1);
        records_get(&s->ipsec_networks, &ends[0]);
        records_get(&s->ipsec_networks, &ends[1]);
    }
}

static void
take_sighting(const struct sighting *sighting, void *s_)
{
    struct survey *s = s_;
    const struct surveyed_packet *p = s->packet;
    const struct datagram *d = sighting->datagram;
    struct sample sample = p->sample;

    sample.src = d->src;
    sample.dst = d->dst;

    struct peering *peering = peerings_add(&s->peerings, s->learner, sighting,
                                           &sample, s->last_usec);
    if (!peering) {
        return;
    }

    /* The last fragment of a mirror's packet does not show what that holds. */
    bool is_shown = prefix_equals(&d->src, &p->ip.src);
    peerings_note_route(&s->peerings, peering, &s->discovery, d,
                        p->is_mirrored || !is_shown ? &p->outer_src : NULL);
    if (is_shown) {
        add_other(s, p, KIND_OF_ORIGIN(sighting->origin));
    }
}

/* Returns a survey of what qosmapd would do with 'policy' to packets that
 * arrive on 'in_port', which may be NULL.  Both must outlive the survey.  A
 * process can have one survey at a time. */
struct survey *
survey_create(const struct policy *policy, bool compares, const char *in_port)
{
    const struct learn_config *config = &policy->profile->learn;
    struct survey *s = xzalloc_cacheline(sizeof *s);

    s->policy = policy;
    s->compares = compares;
    s->decider = decider_create(policy, in_port);
    local_datapath_init();
    capture_learner_init(&s->actual, policy->profile);

    discovery_init(&s->discovery, config);
    catalog_init(&s->catalog);
    s->learner = learner_create(&s->discovery.config, &s->catalog);
    learner_observe(s->learner, take_sighting, s);
    peerings_init(&s->peerings, config);
    subscribers_init(&s->subscribers);
    history_init(&s->history, &s->catalog, &config->aliases, &s->peerings,
                 &s->subscribers);

    traffic_table_init(&s->traffic);
    records_init(&s->ipsec_networks, sizeof(struct prefix),
                 sizeof(struct prefix), SURVEY_MAX_IPSEC_NETWORKS);
    return s;
}

void
survey_destroy(struct survey *s)
{
    frame_destroy(&s->frame);
    decider_destroy(s->decider);
    records_destroy(&s->ipsec_networks);
    traffic_table_destroy(&s->traffic);
    history_destroy(&s->history);
    subscribers_destroy(&s->subscribers);
    peerings_destroy(&s->peerings);
    learner_destroy(s->learner);
    catalog_destroy(&s->catalog);
    capture_learner_destroy(&s->actual);
    free_cacheline(s);
}

/* Points 'p' to the packet that it wraps, if it may be a remote mirror's. */
static void
unwrap(const struct survey *s, struct surveyed_packet *p)
{
    struct ip_packet inner;
    struct mirrored m;

    if (mirror_is_transport(&p->ip, &s->discovery.config)
        && address_is_real(&p->ip.src) && !mirror_decode(&p->ip, &m)
        && ip_decode(m.ip, &inner)) {
        p->bytes = m.ip;
        p->ip = inner;
        p->is_mirrored = true;
    }
}

static void
advance(struct survey *s, long long int usec)
{
    if (!s->n_frames++) {
        s->first_usec = s->last_usec = usec;
    }
    s->history.now = s->last_usec = MAX(s->last_usec, usec);
    if (s->policy->profile->reflects && rule_clock_advance(&s->clock, usec)) {
        local_datapath_set_clock(s->clock.msec);
    }
}

/* Starts to load what survey_input() will look up for 'block' if that is a
 * G-PDU.  The reading of a file keeps those tables out of the cache. */
void
survey_prefetch(const struct survey *s, const struct block *block)
{
    struct cursor ip = block_get_ip(block);
    int version = ip.size && ip.data[0] >> 4 == 6 ? 6 : 4;

    /* It does no harm to take the IP header for one without options. */
    size_t ofs =
        (version == 4 ? IP_HEADER_LEN : IPV6_HEADER_LEN) + GTPU_UDP_SIZE;
    if (ip.size >= ofs + GTPU_FIXED_SIZE) {
        const uint8_t *gtp = ip.data + ofs;
        struct cursor teid = cursor_over(gtp + GTPU_TEID, sizeof(uint32_t));
        struct prefix dst = prefix_from_address(
            version,
            ip.data + (version == 4 ? INNER_IPV4_DST : INNER_IPV6_DST));
        struct tunnel_id id = tunnel_id_make(&dst, cursor_u32(&teid));

        records_prefetch_bucket(&s->history.tunnels, &id);
        local_datapath_prefetch_tunnel(ip.data, version, gtp);
    }
}

/* Takes the packet in 'block', from the file named 'file', which must outlive
 * 's'. */
void
survey_input(struct survey *s, const struct block *block, const char *file)
{
    struct cursor outer = block_get_ip(block);
    struct surveyed_packet p = {.block = block, .bytes = outer};
    bool is_ip = ip_decode(outer, &p.ip);

    advance(s, block->usec);
    capture_learner_input_ip(&s->actual, block, outer, is_ip ? &p.ip : NULL);
    if (!is_ip) {
        return;
    }

    p.is_users = subscribers_have_sent(&s->subscribers, &p.ip);
    p.outer_src = p.ip.src;
    if (!p.ip.offset && !p.is_users) {
        ip_skip_extensions(&p.ip);
        unwrap(s, &p);
    }
    p.sample = (struct sample) {
        .file = file, .frame = block->frame, .src = p.ip.src, .dst = p.ip.dst};

    if (p.ip.offset) {
        s->n_later_fragments++;
    } else if (take_gtpu(s, &p) || p.is_users) {
        return;
    } else {
        note_esp(s, &p);
        discovery_inspect(&s->discovery, &p.ip,
                          p.is_mirrored ? &p.outer_src : NULL);
    }
    learner_advance(s->learner, block->usec);
    s->packet = &p;
    peerings_begin(&s->peerings, s->learner);
    learner_input(s->learner, outer);
    s->packet = NULL;
}

/* Gives 'p' REASON_FROM_SUBSCRIBER if a UE is at one of its ends, or has
 * wrapped all of it.  Also forgets the mirrors that 'p' does without. */
static void
screen_peering(const struct survey *s, struct peering *p)
{
    const struct subscribers *subscribers = &s->subscribers;
    size_t i;

    ULLONG_FOR_EACH_1 (i, p->mirrors) {
        if ((p->has_direct && !p->needs_mirrors)
            || subscribers_include(subscribers,
                                   &s->discovery.config.mirrors.items[i])) {
            p->mirrors &= ~(UINT64_C(1) << i);
        }
    }
    if (!p->mirrors) {
        p->faults &= ~(1U << REASON_IN_MIRROR);
    }
    if ((!p->mirrors && !p->has_direct)
        || subscribers_include(subscribers, &p->key.ends[0])
        || subscribers_include(subscribers, &p->key.ends[1])) {
        p->faults |= 1U << REASON_FROM_SUBSCRIBER;
    }
}

/* Call this after the last frame. */
void
survey_finish(struct survey *s)
{
    const struct tunnel_record *t;
    struct peering *p;

    learner_finish(s->actual.learner);
    RECORDS_FOR_EACH (t, &s->history.tunnels) {
        if (t->n_packets && t->peering) {
            t->peering->has_traffic = true;
        }
        if (t->n_packets && t->owner) {
            t->owner->has_traffic = true;
        }
    }

    /* In NGAP and S1AP, it takes both messages to give a session two tunnels.
     */
    RECORDS_FOR_EACH (t, &s->history.tunnels) {
        if (t->opposite && t->owner && t->owner->key.origin != ORIGIN_PFCP) {
            t->owner->has_answer = true;
        }
    }

    /* A UE's forged signalling may call a node a UE.  So the peerings whose
     * tunnels are in use come last, when the forgeries no longer count. */
    for (int has_traffic = 0; has_traffic < 2; has_traffic++) {
        RECORDS_FOR_EACH (p, &s->peerings.all) {
            if (p->has_traffic == has_traffic) {
                screen_peering(s, p);
            }
        }
    }
    peerings_judge(&s->peerings);
}

/* Fills in 'needs', after survey_finish(). */
void
survey_get_transports(const struct survey *s, struct transport_needs *needs)
{
    const struct tunnel_record *t;
    const struct peering *p;

    *needs = (struct transport_needs) {.protocols = 0};
    RECORDS_FOR_EACH (p, &s->peerings.all) {
        if (p->is_real) {
            needs->protocols |= 1U << p->key.origin;
            needs->ports[p->key.origin] |= p->ports;
            needs->mirrors |= p->mirrors;
        }
    }

    /* A lone G-PDU that no signalling has announced may be anyone's. */
    RECORDS_FOR_EACH (t, &s->history.tunnels) {
        struct prefix receiver = tunnel_id_address(&t->id);

        if (t->gtpu_ports
            && (t->peering ? t->peering->is_real : t->n_packets > 1)
            && !subscribers_include(&s->subscribers, &t->sender)
            && !subscribers_include(&s->subscribers, &receiver)
            && count_1bits(needs->gtpu_ports | t->gtpu_ports)
                   <= GTPU_PORTS_MAX) {
            needs->gtpu_ports |= t->gtpu_ports;
        }
    }
}
