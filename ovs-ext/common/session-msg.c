/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/common/session-msg.h"

#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofpbuf.h"
#include "ovs-ext/common/unknown-table.h"
#include "qosmap/gtpu-key.h"
#include "unaligned.h"
#include "util.h"

#define SHORT_FILTER_SIZE offsetof(struct packet_filter, last_addresses)
BUILD_ASSERT_DECL(SHORT_FILTER_SIZE == 56);

/* Returns a new message without a body.  The caller must update its length
 * after adding the body. */
struct ofpbuf *
session_msg_create(enum session_msg_type type, enum ofp_version version)
{
    struct ofpbuf *msg = ofpraw_alloc(OFPRAW_QMT_SESSION_TABLE, version, 0);
    ovs_be32 command = htonl(type);

    ofpbuf_put(msg, &command, sizeof command);
    return msg;
}

/* Returns the command of 'oh', an OFPTYPE_SESSION_TABLE, and points 'body' at
 * what follows. */
uint32_t
session_msg_open(const struct ofp_header *oh, struct ofpbuf *body)
{
    ofpbuf_use_const(body, oh, ntohs(oh->length));
    ofpraw_pull_assert(body);
    return ntohl(*(const ovs_be32 *) ofpbuf_pull(body, sizeof(ovs_be32)));
}

static struct qosmap_tunnel_id
encode_id(const struct tunnel_id *id)
{
    struct qosmap_tunnel_id wire = {.teid = htonl(id->teid)};

    memcpy(wire.address, id->address, sizeof wire.address);
    return wire;
}

static struct tunnel_id
decode_id(const struct qosmap_tunnel_id *wire)
{
    struct tunnel_id id = {.teid = ntohl(wire->teid)};

    memcpy(id.address, wire->address, sizeof id.address);
    return id;
}

/* Appends 'id' to 'b', a SESSION_MSG_QUERY. */
void
session_msg_put_id(struct ofpbuf *b, const struct tunnel_id *id)
{
    struct qosmap_query_id wire = {encode_id(id), htonl(id->realm)};

    ofpbuf_put(b, &wire, sizeof wire);
}

/* Pulls the next ID of a SESSION_MSG_QUERY.  Returns false at the end. */
bool
session_msg_pull_id(struct ofpbuf *b, struct tunnel_id *id)
{
    const struct qosmap_query_id *wire = ofpbuf_try_pull(b, sizeof *wire);

    if (wire) {
        *id = decode_id(&wire->id);
        id->realm = ntohl(wire->realm);
    }
    return wire;
}

void
session_msg_put_use(struct ofpbuf *b, const struct flow_use *use)
{
    struct qosmap_flow_use wire = {
        .tunnel = {encode_id(&use->tunnel), htonl(use->tunnel.realm)},
        .qfi = use->qfi,
        .qi = use->qi,
        .min_idle = htonl(use->min_idle),
        .max_idle = htonl(use->max_idle)};

    ofpbuf_put(b, &wire, sizeof wire);
}

/* Pulls the next QoS flow of a SESSION_MSG_QUERY_USE or of its reply.  Returns
 * false at the end. */
bool
session_msg_pull_use(struct ofpbuf *b, struct flow_use *use)
{
    const struct qosmap_flow_use *wire = ofpbuf_try_pull(b, sizeof *wire);

    if (wire) {
        *use = (struct flow_use) {decode_id(&wire->tunnel.id), wire->qfi,
                                  wire->qi, ntohl(wire->min_idle),
                                  ntohl(wire->max_idle)};
        use->tunnel.realm = ntohl(wire->tunnel.realm);
    }
    return wire;
}

void
session_msg_put_unknown(struct ofpbuf *b, const struct unknown_tunnel *t)
{
    struct qosmap_unknown_tunnel *wire = ofpbuf_put_zeros(b, sizeof *wire);

    memcpy(wire->id.address, t->key.address, sizeof wire->id.address);
    wire->id.teid = htonl(t->key.teid);
    memcpy(wire->sender, t->key.sender, sizeof wire->sender);
    put_32aligned_be64(&wire->n_packets, htonll(t->n_packets));
    wire->idle_seconds = htons(t->idle_seconds);
    wire->qfi = t->key.qfi;
}

/* Pulls the next tunnel of a SESSION_MSG_GET_COUNTS_REPLY.  Returns false at
 * the end. */
bool
session_msg_pull_unknown(struct ofpbuf *b, struct unknown_tunnel *t)
{
    const struct qosmap_unknown_tunnel *wire =
        ofpbuf_try_pull(b, sizeof *wire);

    if (wire) {
        memcpy(t->key.address, wire->id.address, sizeof t->key.address);
        t->key.teid = ntohl(wire->id.teid);
        memcpy(t->key.sender, wire->sender, sizeof t->key.sender);
        t->n_packets = ntohll(get_32aligned_be64(&wire->n_packets));
        t->idle_seconds = ntohs(wire->idle_seconds);
        t->key.qfi = wire->qfi;
    }
    return wire;
}

static struct qosmap_rate
encode_rate(const struct rate_spec *rate)
{
    struct qosmap_rate wire = {.kbps = htonl(rate->kbps)};

    put_32aligned_be64(&wire.id, htonll(rate->id));
    return wire;
}

static struct rate_spec
decode_rate(const struct qosmap_rate *wire)
{
    return (struct rate_spec) {ntohll(get_32aligned_be64(&wire->id)),
                               ntohl(wire->kbps)};
}

/* Converts a filter between host and network byte order. */
static struct packet_filter
swap_filter(const struct packet_filter *from)
{
    struct packet_filter f = *from;

    for (int end = 0; end < FILTER_N_ENDS; end++) {
        f.min_ports[end] = htons(f.min_ports[end]);
        f.max_ports[end] = htons(f.max_ports[end]);
    }
    f.spi = htonl(f.spi);
    f.flow_label = htonl(f.flow_label);
    f.last_spi = htonl(f.last_spi);
    f.last_flow_label = htonl(f.last_flow_label);
    return f;
}

static size_t
filter_size(const struct packet_filter *f)
{
    return f->ranges ? sizeof *f : SHORT_FILTER_SIZE;
}

void
session_msg_put_filter(struct ofpbuf *b, const struct packet_filter *f)
{
    struct packet_filter wire = swap_filter(f);

    ofpbuf_put(b, &wire, filter_size(f));
}

static bool
has_tail(const struct tunnel_spec *spec)
{
    return spec->id.realm || spec->node_ambr.kbps;
}

/* Returns how many bytes session_msg_put_tunnel() appends for 'spec'. */
size_t
session_msg_tunnel_size(const struct tunnel_spec *spec)
{
    size_t size = sizeof(struct qosmap_tunnel)
                  + has_tail(spec) * sizeof(struct qosmap_tunnel_tail);

    for (size_t i = 0; i < spec->n_entries; i++) {
        size += sizeof(struct qosmap_entry);
        if (spec->entries[i].flags & ENTRY_HAS_FILTER) {
            size += filter_size(&spec->entries[i].filter);
        }
    }
    return size;
}

void
session_msg_put_tunnel(struct ofpbuf *b, const struct tunnel_spec *spec)
{
    struct qosmap_tunnel tunnel = {.id = encode_id(&spec->id),
                                   .removed = spec->removed,
                                   .direction = spec->direction,
                                   .n_entries = htons(spec->n_entries),
                                   .dnn = htonl(spec->dnn),
                                   .ambr = encode_rate(&spec->ambr),
                                   .burst_msec = htons(spec->burst_msec),
                                   .has_tail = has_tail(spec)};
    struct qosmap_tunnel_tail tail = {htonl(spec->id.realm),
                                      encode_rate(&spec->node_ambr)};

    ofpbuf_put(b, &tunnel, sizeof tunnel);
    ofpbuf_put(b, &tail, tunnel.has_tail * sizeof tail);
    for (size_t i = 0; i < spec->n_entries; i++) {
        const struct entry_spec *e = &spec->entries[i];
        struct qosmap_entry entry = {
            e->qfi,   e->flags, e->qi,  e->arp,
            e->outer, e->inner, {0, 0}, encode_rate(&e->mbr)};

        ofpbuf_put(b, &entry, sizeof entry);
        if (e->flags & ENTRY_HAS_FILTER) {
            session_msg_put_filter(b, &e->filter);
        }
    }
}

static bool
mark_is_valid(uint8_t mark)
{
    return (mark & SESSION_MARK_OP) == SESSION_MARK_SET
           || !(mark & ~SESSION_MARK_OP);
}

/* Pulls a filter from 'b' into '*f'.  Returns false if it is malformed. */
bool
session_msg_pull_filter(struct ofpbuf *b, struct packet_filter *f)
{
    struct packet_filter wire = {0};

    if (b->size < SHORT_FILTER_SIZE) {
        return false;
    }
    memcpy(&wire, b->data, SHORT_FILTER_SIZE);

    size_t size = filter_size(&wire);
    if (b->size < size) {
        return false;
    }
    memcpy(&wire, ofpbuf_pull(b, size), size);
    *f = swap_filter(&wire);

    int max_length = f->ip_version == 4 ? 32 : f->ip_version == 6 ? 128 : 0;
    return (max_length || !f->ip_version) && !f->pad
           && f->has < 2 * FILTER_NO_L4 && f->ranges < 2 * RANGE_DSCP
           && (max_length || !(f->ranges & (RANGE_SRC | RANGE_DST)))
           && f->prefix_lengths[FILTER_SRC] <= max_length
           && f->prefix_lengths[FILTER_DST] <= max_length;
}

static bool
pull_entry(struct ofpbuf *b, struct entry_spec *e)
{
    const struct qosmap_entry *wire = ofpbuf_try_pull(b, sizeof *wire);

    if (!wire || !is_all_zeros(wire->zeros, sizeof wire->zeros)) {
        return false;
    }
    *e = (struct entry_spec) {.qfi = wire->qfi,
                              .flags = wire->flags,
                              .qi = wire->qi,
                              .arp = wire->arp,
                              .outer = wire->outer,
                              .inner = wire->inner,
                              .mbr = decode_rate(&wire->mbr)};
    return (e->qfi <= GTPU_QFI_MAX || e->qfi == SESSION_ANY_QFI
            || e->qfi == SESSION_NO_QFI)
           && e->arp <= 15 && mark_is_valid(e->outer)
           && mark_is_valid(e->inner)
           && (!(e->flags & ENTRY_HAS_FILTER)
               || session_msg_pull_filter(b, &e->filter));
}

/* Pulls a tunnel and its entries from 'b' into '*spec'.  Returns false if they
 * are malformed. */
bool
session_msg_pull_tunnel(struct ofpbuf *b, struct tunnel_spec *spec)
{
    const struct qosmap_tunnel *wire = ofpbuf_try_pull(b, sizeof *wire);

    if (!wire || wire->removed > 1 || wire->direction > SESSION_DOWNLINK
        || ntohs(wire->n_entries) > TUNNEL_MAX_ENTRIES || wire->has_tail > 1
        || wire->zero) {
        return false;
    }

    static const struct qosmap_tunnel_tail no_tail;
    const struct qosmap_tunnel_tail *tail =
        wire->has_tail ? ofpbuf_try_pull(b, sizeof *tail) : &no_tail;
    if (!tail) {
        return false;
    }
    spec->id = decode_id(&wire->id);
    spec->id.realm = ntohl(tail->realm);
    spec->node_ambr = decode_rate(&tail->node_ambr);
    spec->removed = wire->removed;
    spec->direction = wire->direction;
    spec->burst_msec = ntohs(wire->burst_msec);
    spec->dnn = ntohl(wire->dnn);
    spec->ambr = decode_rate(&wire->ambr);
    spec->n_entries = ntohs(wire->n_entries);
    for (size_t i = 0; i < spec->n_entries; i++) {
        if (!pull_entry(b, &spec->entries[i])) {
            return false;
        }
    }
    return true;
}
