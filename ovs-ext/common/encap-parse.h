/* SPDX-License-Identifier: Apache-2.0 */

/* The parser of the tunnels other than GTP-U: IP in IP, GRE, PMIPv6's UDP
 * encapsulation, and IPsec.  Like gtpu-parse.h, it serves every datapath. */

#ifndef ENCAP_PARSE_H
#define ENCAP_PARSE_H 1

#include "ovs-ext/common/gtpu-parse.h"

enum {
    ENCAP_PROTO_IPV4 = 4,
    ENCAP_PROTO_IPV6 = 41,
    ENCAP_PROTO_GRE = 47,

    ENCAP_PORT_IKE = 500,
    ENCAP_PORT_NAT_T = 4500, /* RFC 3948. */
    ENCAP_PORT_PMIP = 5437,  /* RFC 5844. */
};

/* Offsets and sizes, in bytes, and bit masks. */
enum {
    ENCAP_UDP_CHECKSUM = 6,

    /* RFC 2784 and 2890. */
    ENCAP_GRE_TYPE = 2,
    ENCAP_GRE_SIZE = 4,
    ENCAP_GRE_OPTION_SIZE = 4,
    ENCAP_GRE_F_CHECKSUM = 0x8000,
    ENCAP_GRE_F_KEY = 0x2000,
    ENCAP_GRE_F_SEQUENCE = 0x1000,
    ENCAP_GRE_F_OTHER = 0x4c07, /* RFC 1701's routing, and the version. */
    ENCAP_GRE_IPV4 = 0x0800,
    ENCAP_GRE_IPV6 = 0x86dd,

    ENCAP_ESP_SIZE = 8,
    ENCAP_NON_ESP_MARKER_SIZE = 4,
    ENCAP_KEEPALIVE_OCTET = 0xff,

    ENCAP_IKE_VERSION = 17,
    ENCAP_IKE_SIZE = 28,
};

/* The result of parsing a tunnel's packet. */
struct encap {
    enum encap_type type;
    bool has_key;
    uint32_t key; /* In network byte order. */

    /* The inner IP packet, unless 'version' is 0. */
    int version;
    packet_ptr payload;
    size_t payload_size;
    size_t whole_size;   /* With the part that later fragments hold. */
    packet_ptr checksum; /* The UDP or GRE checksum over the payload. */
};

/* Returns true if 'type' carries its user's packet in the clear. */
GTPU_INLINE bool
encap_is_clear(enum encap_type type)
{
    return type >= ENCAP_IP_IN_IP && type <= ENCAP_PMIP_UDP;
}

/* Records the 'size' bytes at 'payload' as the inner packet, if they are an IP
 * packet of the 'announced' version.  These tunnels have no length field of
 * their own, so in a first fragment only the inner header tells the whole
 * size. */
GTPU_INLINE void
encap_put_payload(struct encap *e, packet_ptr payload, size_t size,
                  bool is_fragment, int announced)
{
    size_t length =
        is_fragment ? gtpu_ip_length(payload, gtpu_ip_version(payload, size))
                    : 0;

    e->payload = payload;
    e->payload_size = size;
    e->whole_size = length > size ? length : size;
    e->version =
        gtpu_payload_version(payload, size, e->whole_size) == announced
            ? announced
            : 0;
}

GTPU_INLINE void
encap_parse_gre(packet_ptr gre, size_t size, bool is_fragment, struct encap *e)
{
    if (size < ENCAP_GRE_SIZE) {
        return;
    }

    uint16_t flags = gtpu_get_u16(gre, 0);
    uint16_t type = gtpu_get_u16(gre, ENCAP_GRE_TYPE);
    size_t key = ENCAP_GRE_SIZE
                 + (flags & ENCAP_GRE_F_CHECKSUM ? ENCAP_GRE_OPTION_SIZE : 0);
    size_t end = key + (flags & ENCAP_GRE_F_KEY ? ENCAP_GRE_OPTION_SIZE : 0)
                 + (flags & ENCAP_GRE_F_SEQUENCE ? ENCAP_GRE_OPTION_SIZE : 0);
    if (flags & ENCAP_GRE_F_OTHER || end > size) {
        return;
    }

    if (flags & ENCAP_GRE_F_CHECKSUM) {
        e->checksum = gtpu_at(gre, ENCAP_GRE_SIZE);
    }
    if (flags & ENCAP_GRE_F_KEY) {
        e->has_key = true;
        gtpu_copy(&e->key, gtpu_at(gre, key), sizeof e->key);
    }
    e->type = ENCAP_GRE;
    encap_put_payload(e, gtpu_at(gre, end), size - end, is_fragment,
                      type == ENCAP_GRE_IPV4   ? 4
                      : type == ENCAP_GRE_IPV6 ? 6
                                               : 0);
}

/* Parses an ESP header.  No security association has the SPI 0. */
GTPU_INLINE void
encap_parse_esp(packet_ptr esp, size_t size, struct encap *e)
{
    if (size >= ENCAP_ESP_SIZE) {
        gtpu_copy(&e->key, esp, sizeof e->key);
        e->has_key = e->key;
        e->type = e->key ? ENCAP_ESP : ENCAP_NONE;
    }
}

/* Looks for an IKE header at 'ofs' in the 'size' bytes at 'data'. */
GTPU_INLINE void
encap_parse_ike(packet_ptr data, size_t size, size_t ofs, struct encap *e)
{
    if (size >= ofs + ENCAP_IKE_SIZE) {
        int major = gtpu_get_u8(data, ofs + ENCAP_IKE_VERSION) >> 4;

        e->type = major == 1 || major == 2 ? ENCAP_IKE : ENCAP_NONE;
    }
}

GTPU_INLINE void
encap_parse_nat_t(packet_ptr data, size_t size, struct encap *e)
{
    if (size == 1 && gtpu_get_u8(data, 0) == ENCAP_KEEPALIVE_OCTET) {
        e->type = ENCAP_NAT_KEEPALIVE;
        return;
    }
    encap_parse_esp(data, size, e);
    if (!e->type) {
        encap_parse_ike(data, size, ENCAP_NON_ESP_MARKER_SIZE, e);
    }
}

/* Parses a UDP datagram.  The arguments are as for gtpu_parse_segment().
 * Either port identifies the tunnel, because a NAT may have changed the
 * other. */
GTPU_INLINE void
encap_parse_segment(packet_ptr udp, packet_ptr data, size_t length,
                    size_t size, struct encap *e)
{
    uint16_t src = gtpu_get_u16(udp, GTPU_UDP_SRC);
    uint16_t dst = gtpu_get_u16(udp, GTPU_UDP_DST);

    size = length < size ? length : size;
    if (size < GTPU_UDP_SIZE) {
        return;
    }
    if (src == ENCAP_PORT_NAT_T || dst == ENCAP_PORT_NAT_T) {
        encap_parse_nat_t(data, size - GTPU_UDP_SIZE, e);
    } else if (src == ENCAP_PORT_IKE || dst == ENCAP_PORT_IKE) {
        encap_parse_ike(data, size - GTPU_UDP_SIZE, 0, e);
    } else if (src == ENCAP_PORT_PMIP || dst == ENCAP_PORT_PMIP) {
        e->checksum = gtpu_at(udp, ENCAP_UDP_CHECKSUM);
        e->payload = data;
        e->payload_size = size - GTPU_UDP_SIZE;
        e->whole_size = length - GTPU_UDP_SIZE;
        e->version =
            gtpu_payload_version(data, e->payload_size, e->whole_size);

        /* Any client's datagram may have this port by chance. */
        e->type = e->version ? ENCAP_PMIP_UDP : ENCAP_NONE;
    }
}

/* Parses into '*e' the 'size' bytes at 'l4', which follow an IP header for
 * 'proto' and are not GTP-U.  'is_fragment' says that they are only the start
 * of their datagram.  Returns false if they are plain IP, in no tunnel. */
GTPU_INLINE bool
encap_parse(uint8_t proto, packet_ptr l4, size_t size, bool is_fragment,
            struct encap *e)
{
    *e = (struct encap) {.type = ENCAP_NONE};
    if (proto == INNER_UDP && size >= GTPU_UDP_SIZE) {
        encap_parse_segment(l4, gtpu_at(l4, GTPU_UDP_SIZE),
                            gtpu_get_u16(l4, GTPU_UDP_LENGTH), size, e);
    } else if (proto == INNER_ESP) {
        encap_parse_esp(l4, size, e);
    } else if (proto == ENCAP_PROTO_GRE) {
        encap_parse_gre(l4, size, is_fragment, e);
    } else if (proto == ENCAP_PROTO_IPV4 || proto == ENCAP_PROTO_IPV6) {
        e->type = ENCAP_IP_IN_IP;
        encap_put_payload(e, l4, size, is_fragment,
                          proto == ENCAP_PROTO_IPV4 ? 4 : 6);
    }
    return e->type;
}

/* Fills in '*key', which must be all zeros, from 'e'. */
GTPU_INLINE void
encap_put_key(struct gtpu_key *key, const struct encap *e)
{
    key->encap_type = e->type;
    key->encap_present = e->has_key ? ENCAP_HAS_KEY : 0;
    key->encap_key = e->key;
    gtpu_key_put_ip(key, e->payload, e->payload_size, e->version);
}

#endif /* encap-parse.h */
