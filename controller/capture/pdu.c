/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "capture/pdu.h"

#include "capture/pdu-decode.h"
#include "csum.h"
#include "learn/ip.h"
#include "learn/learner.h"
#include "learn/link.h"
#include "lib/encode.h"
#include "openvswitch/dynamic-string.h"
#include "ovs-ext/common/gtpu-parse.h"
#include "packets.h"

#define TTL 64
#define SCTP_DATA_HEADER_LEN 16
#define SCTP_DATA_WHOLE 0x03 /* Both the first and the last fragment. */
#define MAX_PDU_SIZE \
    (UINT16_MAX - IP_HEADER_LEN - SCTP_HEADER_LEN - SCTP_DATA_HEADER_LEN)

/* No packet on a wire is from these networks (RFC 6890). */
static const struct prefix made_up_ipv4 = {4, 9, {0, 0x80}};
static const struct prefix made_up_ipv6 = {6, 64, {0x01, 0x00}};

/* The numbers of the made-up nodes. */
enum {
    NODE_SENDER = 1, /* Of G-PDUs. */
    NODE_RECEIVER,
    NODE_CORE,
    NODE_FIRST_RAN, /* Plus the index of the file. */
};

/* Returns true if 'address' stands for one that a log does not have. */
bool
pdu_address_is_made_up(const struct prefix *address)
{
    return prefix_covers(&made_up_ipv4, address)
           || prefix_covers(&made_up_ipv6, address);
}

static struct prefix
make_up_address(int version, size_t node)
{
    struct prefix address = version == 4 ? made_up_ipv4 : made_up_ipv6;

    address.length = version == 4 ? 32 : 128;
    for (int i = address.length / 8 - 1; node; i--, node >>= 8) {
        address.bytes[i] |= node & 0xff;
    }
    return address;
}

/* Fills in the addresses and ports that the NGAP or S1AP 'pdu' lacks. */
static void
complete_ran(struct pdu *pdu, size_t file)
{
    bool is_ngap = pdu->kind == PDU_NGAP;

    if (!pdu->has_addresses) {
        struct prefix ran = make_up_address(4, NODE_FIRST_RAN + file);
        struct prefix core = make_up_address(4, NODE_CORE);
        bool from_ran = learner_is_from_ran(
            is_ngap ? ORIGIN_NGAP : ORIGIN_S1AP, pdu->data);

        pdu->src = from_ran ? ran : core;
        pdu->dst = from_ran ? core : ran;
    }
    if (!pdu->has_addresses || !pdu->dst_port) {
        pdu->src_port = pdu->dst_port = is_ngap ? NGAP_PORT : S1AP_PORT;
    }
}

/* Returns a 1-bit for each direction in which the GTP-U message 'c' may go in
 * a session's tunnel.  F1-U has TEIDs of its own, and neither a PDU Session
 * Container nor IP inside. */
static unsigned int
get_directions(struct cursor c)
{
    struct gtpu_message msg;

    if (gtpu_parse_header(c.data, c.size, &msg)) {
        return 0;
    }
    if (msg.container) {
        uint8_t type = gtpu_get_u8(msg.container, GTPU_CONTAINER_TYPE) >> 4;

        return type > 1 ? 0 : 1U << (type ? UPLINK : DOWNLINK);
    }
    return gtpu_get_u8(c.data, GTPU_MSG_TYPE) == GTPU_G_PDU
                   && gtpu_ip_version(msg.payload, msg.payload_size)
               ? BOTH_DIRECTIONS
               : 0;
}

/* Returns true if the addresses of the GTP-U 'pdu' are those of the user's
 * packet in it.  Wireshark exports a packet's innermost addresses. */
static bool
has_users_addresses(const struct pdu *pdu)
{
    struct gtpu_message msg;
    struct ip_packet inner;

    return !gtpu_parse_header(pdu->data.data, pdu->data.size, &msg)
           && ip_decode(cursor_over(msg.payload, msg.payload_size), &inner)
           && prefix_equals(&inner.src, &pdu->src)
           && prefix_equals(&inner.dst, &pdu->dst);
}

/* Fills in the addresses and ports that the GTP-U 'pdu' lacks. */
static void
complete_gtpu(struct pdu *pdu, struct teid_index *teids)
{
    pdu->has_addresses = pdu->has_addresses && !has_users_addresses(pdu);
    if (!pdu->has_addresses) {
        unsigned int directions = get_directions(pdu->data);
        struct cursor c = pdu->data;

        cursor_skip(&c, GTPU_TEID);
        if (!directions
            || !teid_index_find(teids, cursor_u32(&c), directions,
                                &pdu->dst)) {
            pdu->dst = make_up_address(4, NODE_RECEIVER);
        }
        pdu->src = make_up_address(pdu->dst.version, NODE_SENDER);
    }
    if (!pdu->has_addresses || !pdu->dst_port) {
        pdu->src_port = pdu->dst_port = GTPU_PORT;
    }
}

/* Appends an IP header for 'size' bytes of 'protocol', and then the ports. */
static void
put_ip(struct ofpbuf *b, const struct pdu *pdu, uint8_t protocol, size_t size)
{
    if (pdu->src.version == 4) {
        struct ip_header ip = {.ip_ihl_ver = IP_IHL_VER(5, 4),
                               .ip_tot_len = htons(IP_HEADER_LEN + size),
                               .ip_ttl = TTL,
                               .ip_proto = protocol};

        memcpy(&ip.ip_src, pdu->src.bytes, sizeof ip.ip_src);
        memcpy(&ip.ip_dst, pdu->dst.bytes, sizeof ip.ip_dst);
        ip.ip_csum = csum(&ip, sizeof ip);
        ofpbuf_put(b, &ip, sizeof ip);
    } else {
        encode_uint(b, 6U << 28, 4);
        encode_uint(b, size, 2);
        encode_uint(b, protocol, 1);
        encode_uint(b, TTL, 1);
        ofpbuf_put(b, pdu->src.bytes, sizeof pdu->src.bytes);
        ofpbuf_put(b, pdu->dst.bytes, sizeof pdu->dst.bytes);
    }
    encode_uint(b, pdu->src_port, 2);
    encode_uint(b, pdu->dst_port, 2);
}

/* Appends the headers for 'pdu', which had 'size' bytes before any snap length
 * cut it. */
static void
put_udp(struct ofpbuf *b, const struct pdu *pdu, size_t size)
{
    put_ip(b, pdu, IPPROTO_UDP, UDP_HEADER_LEN + size);
    encode_uint(b, UDP_HEADER_LEN + size, 2);
    encode_uint(b, 0, 2); /* No checksum. */
}

/* Like put_udp(), for a DATA chunk.  Each path gets a verification tag of its
 * own, in the range that passes for random. */
static void
put_sctp(struct ofpbuf *b, const struct pdu *pdu, size_t size, uint32_t tsn)
{
    uint32_t tag = (uint32_t) pdu->src_port << 16 | pdu->dst_port;

    tag = hash_bytes(&pdu->src, sizeof pdu->src, tag);
    tag = hash_bytes(&pdu->dst, sizeof pdu->dst, tag);
    put_ip(b, pdu, IPPROTO_SCTP,
           SCTP_HEADER_LEN + SCTP_DATA_HEADER_LEN + size);
    encode_uint(b, tag | 1U << 31, 4);
    encode_uint(b, 0, 4); /* No checksum. */

    encode_uint(b, 0, 1); /* DATA. */
    encode_uint(b, SCTP_DATA_WHOLE, 1);
    encode_uint(b, SCTP_DATA_HEADER_LEN + size, 2);
    encode_uint(b, tsn, 4);
    encode_uint(b, 0, 4); /* Stream, and sequence number in it. */
    encode_uint(b, pdu->kind == PDU_NGAP ? NGAP_PPID : S1AP_PPID, 4);
}

/* Makes the 'size' bytes at 'packet' the packet of 'block'. */
static void
set_packet(struct block *block, unsigned int link_type, uint8_t *packet,
           size_t size)
{
    block->link_type = link_type;
    block->packet = packet;
    block->length = block->length - block->captured + size;
    block->captured = size;
}

/* Makes a packet of the record in 'block', whose link type must be one of
 * PDUs.  If the PDU is of no use, makes an empty packet, appends to 'problem'
 * what the PDU is, and returns false. */
bool
pdu_wrap(struct pdu_wrapper *w, struct block *block, struct ds *problem)
{
    struct cursor record = cursor_over(block->packet, block->captured);
    size_t n_snapped = block->length - block->captured;
    struct pdu pdu;
    bool ok = pdu_decode(block->link_type, record, &pdu, problem);
    uint8_t *data = block->packet + (pdu.data.data - record.data);
    size_t size = pdu.data.size + n_snapped;

    if (ok && (pdu.kind == PDU_ETHERNET || pdu.kind == PDU_IP)) {
        set_packet(block,
                   pdu.kind == PDU_IP ? LINK_TYPE_RAW : LINK_TYPE_ETHERNET,
                   data, pdu.data.size);
        return true;
    }
    if (ok && size > MAX_PDU_SIZE) {
        ds_put_cstr(problem, "PDUs that are too long for an IP packet");
        ok = false;
    }
    if (!ok) {
        block->link_type = LINK_TYPE_RAW;
        block->captured = block->length = 0;
        return false;
    }

    struct ofpbuf *b = block->wrapped ? block->wrapped : ofpbuf_new(0);
    ofpbuf_clear(b);
    if (pdu.kind == PDU_NGAP || pdu.kind == PDU_S1AP) {
        complete_ran(&pdu, block->file);
        put_sctp(b, &pdu, size, w->tsn++);
    } else {
        if (pdu.kind == PDU_GTPU) {
            complete_gtpu(&pdu, &w->teids);
        }
        put_udp(b, &pdu, size);
    }
    block->wrapped = b;
    block->pdu = data;
    block->pdu_ofs = b->size;
    ofpbuf_put(b, data, pdu.data.size);
    set_packet(block, LINK_TYPE_RAW, b->data, b->size);
    return true;
}
