/* SPDX-License-Identifier: Apache-2.0 */

/* The parser of GTP-U (TS 29.281) and of the IP header that it carries.
 *
 * It serves every datapath, so it uses nothing of Open vSwitch, assumes no
 * alignment and bounds every loop by a constant.  It is all inline because
 * each caller needs only a part of the result.
 *
 * It reads a packet only through a "packet_ptr", which is normally a plain
 * pointer.  The BPF program, whose packets may be in pieces, defines that type
 * and its functions itself, before it includes this file.  It also has its own
 * gtpu_is_other_port(). */

#ifndef GTPU_PARSE_H
#define GTPU_PARSE_H 1

#include "ovs-ext/common/portable.h"
#include "qosmap/gtpu-key.h"

#ifdef __bpf__
GTPU_INLINE bool gtpu_is_other_port(uint16_t);
#else
#include "ovs-ext/common/gtpu-ports.h"

typedef const uint8_t *packet_ptr;
#define PACKET_PTR_NULL NULL
#define GTPU_UNROLL

GTPU_INLINE bool
packet_ptr_is_set(packet_ptr ptr)
{
    return ptr;
}

GTPU_INLINE packet_ptr
gtpu_at(packet_ptr ptr, size_t ofs)
{
    return ptr + ofs;
}

GTPU_INLINE size_t
gtpu_distance(packet_ptr from, packet_ptr to)
{
    return to - from;
}

/* 'size' is a constant: 1, 2, 4 or 16. */
GTPU_INLINE void
gtpu_copy(void *dst, packet_ptr ptr, size_t size)
{
    __builtin_memcpy(dst, ptr, size);
}
#endif

/* A longer chain of GTP-U extension headers counts as broken.  Past this many
 * IPv6 extension headers, the user's protocol and ports are unknown. */
#define GTPU_MAX_EXTENSIONS 64
#define INNER_MAX_IPV6_EXTENSIONS 16

/* Offsets and sizes, in bytes, and bit masks. */
enum {
    GTPU_UDP_SRC = 0,
    GTPU_UDP_DST = 2,
    GTPU_UDP_LENGTH = 4,
    GTPU_UDP_SIZE = 8,

    GTPU_FLAGS = 0,
    GTPU_MSG_TYPE = 1,
    GTPU_LENGTH = 2,
    GTPU_TEID = 4,
    GTPU_FIXED_SIZE = 8,
    GTPU_OPTIONS_SIZE = 4,
    GTPU_FIRST_EXTENSION = 11,

    GTPU_F_PROTOCOL = 0xf0, /* Version and protocol type. */
    GTPU_F_GTP_V1 = 0x30,
    GTPU_F_EXTENSION = 0x04, /* E. */
    GTPU_F_OPTIONS = 0x07,   /* E, S and PN. */

    GTPU_EXTENSION_UNIT = 4,
    GTPU_EXTENSION_CONTAINER = 0x85,
    GTPU_CONTAINER_TYPE = 1,
    GTPU_CONTAINER_QFI = 2,
    GTPU_CONTAINER_F_RQI = 0x40,

    INNER_IPV4_LENGTH = 2,
    INNER_IPV4_FRAGMENT = 6,
    INNER_IPV4_PROTO = 9,
    INNER_IPV4_SRC = 12,
    INNER_IPV4_DST = 16,
    INNER_IPV4_SIZE = 20,
    INNER_IPV4_MAX_SIZE = 60,
    INNER_IPV4_F_OFFSET = 0x1fff,

    INNER_ETH_TYPE = 12,

    INNER_IPV6_LENGTH = 4,
    INNER_IPV6_PROTO = 6,
    INNER_IPV6_SRC = 8,
    INNER_IPV6_DST = 24,
    INNER_IPV6_SIZE = 40,
    INNER_IPV6_EXTENSION_UNIT = 8,
    INNER_IPV6_FRAGMENT = 2,
    INNER_IPV6_F_OFFSET = 0xfff8,

    INNER_PORTS_SIZE = 4,
};

/* IP protocol numbers. */
enum {
    INNER_HOP_BY_HOP = 0,
    INNER_TCP = 6,
    INNER_UDP = 17,
    INNER_ROUTING = 43,
    INNER_FRAGMENT = 44,
    INNER_ESP = 50,
    INNER_AH = 51,
    INNER_DEST_OPTIONS = 60,
    INNER_SCTP = 132,
};

/* Where the parts of a GTP-U message are. */
struct gtpu_message {
    enum gtpu_error error;
    packet_ptr header;
    packet_ptr container; /* The first PDU Session Container, if any. */
    packet_ptr payload;
    size_t payload_size; /* How much of the payload may be read. */
    size_t whole_size;   /* With the part that later fragments hold. */
};

GTPU_INLINE uint8_t
gtpu_get_u8(packet_ptr ptr, size_t ofs)
{
    uint8_t value;

    gtpu_copy(&value, gtpu_at(ptr, ofs), sizeof value);
    return value;
}

GTPU_INLINE uint16_t
gtpu_get_u16(packet_ptr ptr, size_t ofs)
{
    uint16_t value;

    gtpu_copy(&value, gtpu_at(ptr, ofs), sizeof value);
    return GTPU_NTOHS(value);
}

GTPU_INLINE bool
gtpu_is_port(uint16_t port)
{
    return __builtin_expect(port == GTPU_PORT, 1) || gtpu_is_other_port(port);
}

/* Returns true if either port of the UDP header 'udp' is GTP-U's. */
GTPU_INLINE bool
gtpu_has_port(packet_ptr udp)
{
    return gtpu_is_port(gtpu_get_u16(udp, GTPU_UDP_DST))
           || gtpu_is_port(gtpu_get_u16(udp, GTPU_UDP_SRC));
}

/* Parses the 'size' bytes of UDP payload at 'gtp' into '*msg'.  The length in
 * the GTP header is ignored, since real stacks get it wrong. */
GTPU_INLINE enum gtpu_error
gtpu_parse_header(packet_ptr gtp, size_t size, struct gtpu_message *msg)
{
    size_t ofs = GTPU_FIXED_SIZE;

    if (size < ofs) {
        return GTPU_BAD_HEADER;
    }

    uint8_t flags = gtpu_get_u8(gtp, GTPU_FLAGS);
    if ((flags & GTPU_F_PROTOCOL) != GTPU_F_GTP_V1) {
        return GTPU_BAD_HEADER;
    }
    if (flags & GTPU_F_OPTIONS) {
        ofs += GTPU_OPTIONS_SIZE;
        if (size < ofs) {
            return GTPU_BAD_HEADER;
        }
    }

    /* Each header ends with the type of the next. */
    msg->container = PACKET_PTR_NULL;
    if (flags & GTPU_F_EXTENSION) {
        uint8_t type = gtpu_get_u8(gtp, GTPU_FIRST_EXTENSION);

        /* Only the first container counts.  A test of 'msg->container' would
         * make the BPF verifier follow every value that 'ofs' can get. */
        uint8_t wanted = GTPU_EXTENSION_CONTAINER;

        GTPU_UNROLL
        for (int i = 0; type; i++) {
            if (ofs == size || i == GTPU_MAX_EXTENSIONS) {
                return GTPU_BAD_EXTENSION;
            }

            size_t length =
                (size_t) gtpu_get_u8(gtp, ofs) * GTPU_EXTENSION_UNIT;
            if (!length || length > size - ofs) {
                return GTPU_BAD_EXTENSION;
            }
            if (type == wanted) {
                msg->container = gtpu_at(gtp, ofs);
                wanted = 0;
            }
            ofs += length;
            type = gtpu_get_u8(gtp, ofs - 1);
        }
    }

    msg->header = gtp;
    msg->payload = gtpu_at(gtp, ofs);
    msg->payload_size = size - ofs;
    return GTPU_OK;
}

/* Like gtpu_parse(), for a datagram whose UDP length is 'length' and whose
 * payload is at 'gtp'.  With segmentation offload, several datagrams share the
 * UDP header at 'udp'. */
GTPU_INLINE bool
gtpu_parse_segment(packet_ptr udp, packet_ptr gtp, size_t length, size_t size,
                   struct gtpu_message *msg)
{
    size_t end = length < size ? length : size;
    size_t gtp_size = end < GTPU_UDP_SIZE ? 0 : end - GTPU_UDP_SIZE;

    /* A reply, or a tunnel through a NAT, has the port only as its source.
     * So may any client's datagram, by chance, so here the GTP length has to
     * agree as well. */
    bool to_port = gtpu_is_port(gtpu_get_u16(udp, GTPU_UDP_DST));
    if (__builtin_expect(!to_port, 0)
        && (!gtpu_is_port(gtpu_get_u16(udp, GTPU_UDP_SRC))
            || gtp_size < GTPU_FIXED_SIZE
            || gtpu_get_u16(gtp, GTPU_LENGTH)
                   != length - GTPU_UDP_SIZE - GTPU_FIXED_SIZE)) {
        msg->error = GTPU_OK;
        return false;
    }

    enum gtpu_error error = gtpu_parse_header(gtp, gtp_size, msg);
    msg->error = to_port ? error : GTPU_OK;
    if (error) {
        return false;
    }
    msg->whole_size = msg->payload_size + (length - end);
    return true;
}

/* Parses the UDP datagram at 'udp', of which the IP header vouches for 'size'
 * bytes, GTPU_UDP_SIZE at least.  Returns true and fills in '*msg' if it is
 * valid GTP-U.  Otherwise sets only 'msg->error', to GTPU_OK if the datagram
 * is simply something else. */
GTPU_INLINE bool
gtpu_parse(packet_ptr udp, size_t size, struct gtpu_message *msg)
{
    return gtpu_parse_segment(udp, gtpu_at(udp, GTPU_UDP_SIZE),
                              gtpu_get_u16(udp, GTPU_UDP_LENGTH), size, msg);
}

GTPU_INLINE size_t
gtpu_ipv4_header_size(packet_ptr ip)
{
    return (size_t) (gtpu_get_u8(ip, 0) & 0x0f) * 4;
}

/* Returns 4 or 6 if the 'size' bytes at 'ip' start with a whole IP header of
 * that version, otherwise 0. */
GTPU_INLINE int
gtpu_ip_version(packet_ptr ip, size_t size)
{
    if (size < INNER_IPV4_SIZE) {
        return 0;
    }

    int version = gtpu_get_u8(ip, 0) >> 4;
    if (version == 4) {
        size_t header = gtpu_ipv4_header_size(ip);

        return header >= INNER_IPV4_SIZE && header <= size
                       && header <= gtpu_get_u16(ip, INNER_IPV4_LENGTH)
                   ? 4
                   : 0;
    }
    return version == 6 && size >= INNER_IPV6_SIZE ? 6 : 0;
}

/* Returns the packet length in the IP header 'ip', or 0 if 'version' is 0. */
GTPU_INLINE size_t
gtpu_ip_length(packet_ptr ip, int version)
{
    if (version == 6) {
        return INNER_IPV6_SIZE + gtpu_get_u16(ip, INNER_IPV6_LENGTH);
    }
    return version ? gtpu_get_u16(ip, INNER_IPV4_LENGTH) : 0;
}

GTPU_INLINE uint32_t
gtpu_get_word(packet_ptr ptr, size_t ofs)
{
    uint32_t word;

    gtpu_copy(&word, gtpu_at(ptr, ofs), sizeof word);
    return word;
}

GTPU_INLINE uint16_t
gtpu_fold_checksum(uint32_t sum)
{
    sum = (sum & 0xffff) + (sum >> 16);
    return sum + (sum >> 16);
}

/* Returns 'checksum' adjusted for a word that changed from 'old' to 'new' (RFC
 * 1624).  Open vSwitch's recalc_csum16() would cost a call. */
GTPU_INLINE uint16_t
gtpu_adjust_checksum(uint16_t checksum, uint16_t old, uint16_t new)
{
    return ~gtpu_fold_checksum((uint16_t) ~checksum + (uint16_t) ~old
                               + (uint32_t) new);
}

/* Returns true if the checksum of 'ip', a whole IPv4 header, is right. */
GTPU_INLINE bool
gtpu_ipv4_checksum_is_right(packet_ptr ip)
{
    size_t size = gtpu_ipv4_header_size(ip);
    uint64_t sum = (uint64_t) gtpu_get_word(ip, 0) + gtpu_get_word(ip, 4)
                   + gtpu_get_word(ip, 8) + gtpu_get_word(ip, 12)
                   + gtpu_get_word(ip, 16);

    GTPU_UNROLL
    for (size_t i = INNER_IPV4_SIZE; i < INNER_IPV4_MAX_SIZE && i < size;
         i += 4) {
        sum += gtpu_get_word(ip, i);
    }

    /* In ones' complement, every multiple of 0xffff equals zero. */
    return sum % UINT16_MAX == 0;
}

/* Returns true if an IPv6 address that starts with the 16 bits 'start' is in
 * a block that routers forward: 2000::/3, fc00::/6 or NAT64's (RFC 6052). */
GTPU_INLINE bool
gtpu_ipv6_block_is_in_use(uint16_t start)
{
    return start >> 13 == 1 || start >= 0xfc00 || start == 0x64;
}

/* Returns true if the addresses in the IPv6 header 'ip' could be real.  A lab
 * may make up a block of its own, as Open5GS's tests do with cafe::/16. */
GTPU_INLINE bool
gtpu_ipv6_addresses_are_plausible(packet_ptr ip)
{
    uint16_t src = gtpu_get_u16(ip, INNER_IPV6_SRC);
    uint16_t dst = gtpu_get_u16(ip, INNER_IPV6_DST);

    return (gtpu_ipv6_block_is_in_use(src) && gtpu_ipv6_block_is_in_use(dst))
           || (src && src == dst);
}

/* Returns true if 'payload', read as an Ethernet frame, has a common type:
 * IPv4, ARP, a VLAN tag, IPv6, or 0x88xx as industrial protocols have. */
GTPU_INLINE bool
gtpu_has_ethertype(packet_ptr payload)
{
    uint16_t type = gtpu_get_u16(payload, INNER_ETH_TYPE);

    return type == 0x0800 || type == 0x0806 || type == 0x8100 || type == 0x86dd
           || type >> 8 == 0x88;
}

/* Returns 4 or 6 if a tunnel's payload of 'whole_size' bytes, of which 'size'
 * are at 'ip', is an IP packet of that version.  Otherwise returns 0.
 *
 * An Ethernet frame or unstructured data may start like an IP header, so the
 * packet's length must be that of the payload.  Real stacks also pad short
 * packets.  A smaller length is too likely by chance, so it needs more
 * evidence: a right IPv4 checksum, or plausible IPv6 addresses.  The sender of
 * a real packet cannot readily withhold those in order to escape a boundary's
 * remarking. */
GTPU_INLINE int
gtpu_payload_version(packet_ptr ip, size_t size, size_t whole_size)
{
#ifndef __bpf__
    /* The usual case, IPv4 without options, in fewer steps. */
    if (__builtin_expect(size >= INNER_IPV4_SIZE && ip[0] == 0x45
                             && gtpu_ip_length(ip, 4) == whole_size,
                         1)) {
        return 4;
    }
#endif

    int version = gtpu_ip_version(ip, size);
    size_t length = gtpu_ip_length(ip, version);

    if (__builtin_expect(length == whole_size, 1)) {
        return version;
    }
    if (!version || length > whole_size) {
        return 0;
    }
    if (version == 4) {
        return gtpu_ipv4_checksum_is_right(ip) ? 4 : 0;
    }
    return !gtpu_has_ethertype(ip) && gtpu_ipv6_addresses_are_plausible(ip)
               ? 6
               : 0;
}

/* Returns the version of the user's packet, or 0 unless 'msg' is a G-PDU. */
GTPU_INLINE int
gtpu_inner_version(const struct gtpu_message *msg)
{
    return gtpu_get_u8(msg->header, GTPU_MSG_TYPE) == GTPU_G_PDU
               ? gtpu_payload_version(msg->payload, msg->payload_size,
                                      msg->whole_size)
               : 0;
}

/* Returns the DSCP of 'ip', an IP header of the given 'version'. */
GTPU_INLINE uint8_t
gtpu_ip_dscp(packet_ptr ip, int version)
{
    return version == 4 ? gtpu_get_u8(ip, 1) >> 2
                        : (gtpu_get_u16(ip, 0) >> 6) & 0x3f;
}

/* Stores 'proto' in 'key', and also the ports or the SPI if the 'size' bytes
 * at 'l4' hold them. */
GTPU_INLINE void
gtpu_key_put_l4(struct gtpu_key *key, uint8_t proto, packet_ptr l4,
                size_t size)
{
    key->inner_present |= INNER_HAS_PROTO;
    key->ip_proto = proto;
    if (size >= INNER_PORTS_SIZE
        && (proto == INNER_TCP || proto == INNER_UDP || proto == INNER_SCTP)) {
        key->inner_present |= INNER_HAS_TP_SRC | INNER_HAS_TP_DST;
        gtpu_copy(&key->tp_src, l4, sizeof key->tp_src);
        gtpu_copy(&key->tp_dst, gtpu_at(l4, 2), sizeof key->tp_dst);
    } else if (proto == INNER_ESP && size >= sizeof key->spi) {
        gtpu_copy(&key->spi, l4, sizeof key->spi);
    }
}

GTPU_INLINE void
gtpu_key_put_ipv4(struct gtpu_key *key, packet_ptr ip, size_t size)
{
    size_t length = gtpu_get_u16(ip, INNER_IPV4_LENGTH);
    size_t end = length < size ? length : size;
    size_t ofs = gtpu_ipv4_header_size(ip);
    bool later = gtpu_get_u16(ip, INNER_IPV4_FRAGMENT) & INNER_IPV4_F_OFFSET;

    key->inner_present |= INNER_HAS_IPV4_SRC | INNER_HAS_IPV4_DST;
    gtpu_copy(&key->ipv4_src, gtpu_at(ip, INNER_IPV4_SRC), 4);
    gtpu_copy(&key->ipv4_dst, gtpu_at(ip, INNER_IPV4_DST), 4);
    gtpu_key_put_l4(key, gtpu_get_u8(ip, INNER_IPV4_PROTO), gtpu_at(ip, ofs),
                    later ? 0 : end - ofs);
}

GTPU_INLINE bool
gtpu_is_ipv6_extension(uint8_t proto)
{
    return proto == INNER_HOP_BY_HOP || proto == INNER_ROUTING
           || proto == INNER_FRAGMENT || proto == INNER_AH
           || proto == INNER_DEST_OPTIONS;
}

/* Returns the size of 'ext', an extension header of type 'proto'. */
GTPU_INLINE size_t
gtpu_ipv6_extension_size(packet_ptr ext, uint8_t proto)
{
    size_t length = proto == INNER_FRAGMENT ? 0 : gtpu_get_u8(ext, 1);

    return proto == INNER_AH ? (length + 2) * 4
                             : (length + 1) * INNER_IPV6_EXTENSION_UNIT;
}

GTPU_INLINE void
gtpu_key_put_ipv6(struct gtpu_key *key, packet_ptr ip, size_t size)
{
    size_t length = INNER_IPV6_SIZE + gtpu_get_u16(ip, INNER_IPV6_LENGTH);
    size_t end = length < size ? length : size;
    size_t ofs = INNER_IPV6_SIZE;
    uint8_t proto = gtpu_get_u8(ip, INNER_IPV6_PROTO);

    key->inner_present |= INNER_HAS_IPV6_SRC | INNER_HAS_IPV6_DST;
    gtpu_copy(key->ipv6_src, gtpu_at(ip, INNER_IPV6_SRC), 16);
    gtpu_copy(key->ipv6_dst, gtpu_at(ip, INNER_IPV6_DST), 16);

    GTPU_UNROLL
    for (int i = 0; gtpu_is_ipv6_extension(proto); i++) {
        packet_ptr ext = gtpu_at(ip, ofs);

        if (i == INNER_MAX_IPV6_EXTENSIONS
            || ofs + INNER_IPV6_EXTENSION_UNIT > end) {
            return;
        }
        if (proto == INNER_FRAGMENT
            && gtpu_get_u16(ext, INNER_IPV6_FRAGMENT) & INNER_IPV6_F_OFFSET) {
            ofs = end; /* A later fragment holds no more headers. */
        } else {
            ofs += gtpu_ipv6_extension_size(ext, proto);
        }
        if (ofs > end) {
            return;
        }
        proto = gtpu_get_u8(ext, 0);
    }
    gtpu_key_put_l4(key, proto, gtpu_at(ip, ofs), end - ofs);
}

GTPU_INLINE void
gtpu_key_put_container(struct gtpu_key *key, packet_ptr container)
{
    uint8_t type = gtpu_get_u8(container, GTPU_CONTAINER_TYPE) >> 4;
    uint8_t octet = gtpu_get_u8(container, GTPU_CONTAINER_QFI);

    key->present |= GTPU_HAS_PDU_TYPE;
    key->pdu_type = type;

    /* The other types are reserved, and so is their layout. */
    if (type == GTPU_PDU_DOWNLINK || type == GTPU_PDU_UPLINK) {
        key->present |= GTPU_HAS_QFI;
        key->has_qfi = 1;
        key->qfi = octet & GTPU_QFI_MAX;
    }
    if (type == GTPU_PDU_DOWNLINK) {
        key->present |= GTPU_HAS_RQI;
        key->rqi = !!(octet & GTPU_CONTAINER_F_RQI);
    }
}

/* Makes '*key' all zeros for the functions that fill it in, which have no use
 * for the classes.  For over 64 bytes at once, gcc would use "rep stos", which
 * takes longer than the parsing. */
GTPU_INLINE void
gtpu_key_clear(struct gtpu_key *key)
{
    enum {
        HALF = offsetof(struct gtpu_key, classes) / 2
    };

    __builtin_memset(key, 0, HALF);
    __builtin_memset((uint8_t *) key + HALF, 0, HALF);
}

/* How much of a message to look at. */
enum gtpu_depth {
    GTPU_DEPTH_TUNNEL,
    GTPU_DEPTH_VERSION, /* Also the IP version of the user's packet. */
    GTPU_DEPTH_INNER,   /* Also the rest of its headers. */
};

/* Fills in the user's packet from the 'size' bytes at 'ip', for which
 * gtpu_ip_version() returned 'version'. */
GTPU_INLINE void
gtpu_key_put_ip(struct gtpu_key *key, packet_ptr ip, size_t size, int version)
{
    key->ip_version = version;
    if (version) {
        key->inner_present = INNER_HAS_DSCP;
        key->ip_dscp = gtpu_ip_dscp(ip, version);
        if (version == 4) {
            gtpu_key_put_ipv4(key, ip, size);
        } else {
            gtpu_key_put_ipv6(key, ip, size);
        }
    }
}

GTPU_INLINE void
gtpu_key_put_user(struct gtpu_key *key, const struct gtpu_message *msg,
                  enum gtpu_depth depth)
{
    int version = depth > GTPU_DEPTH_TUNNEL ? gtpu_inner_version(msg) : 0;

    if (depth == GTPU_DEPTH_INNER) {
        gtpu_key_put_ip(key, msg->payload, msg->payload_size, version);
    } else {
        key->ip_version = version;
    }
}

/* Fills in '*key', which must be all zeros, from the valid message 'msg'. */
GTPU_INLINE void
gtpu_key_from_message(struct gtpu_key *key, const struct gtpu_message *msg,
                      enum gtpu_depth depth)
{
    key->present = GTPU_HAS_MSG_TYPE | GTPU_HAS_TEID;
    key->valid = 1;
    key->msg_type = gtpu_get_u8(msg->header, GTPU_MSG_TYPE);
    gtpu_copy(&key->teid, gtpu_at(msg->header, GTPU_TEID), sizeof key->teid);
    if (packet_ptr_is_set(msg->container)) {
        gtpu_key_put_container(key, msg->container);
    }
    gtpu_key_put_user(key, msg, depth);
}

/* Fills in '*key', which must be all zeros, from the UDP datagram at 'udp',
 * as for gtpu_parse(). */
GTPU_INLINE void
gtpu_key_from_udp(struct gtpu_key *key, packet_ptr udp, size_t size,
                  enum gtpu_depth depth)
{
    struct gtpu_message msg;

    if (__builtin_expect(gtpu_parse(udp, size, &msg), 1)) {
        gtpu_key_from_message(key, &msg, depth);
    } else {
        key->error = msg.error;
    }
}

#endif /* gtpu-parse.h */
