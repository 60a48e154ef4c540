/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the headers of a packet that has been through flow extraction.
 *
 * One cached flow may carry all kinds of IP packets, so an action relies on
 * nothing but the packet. */

#ifndef PACKET_HEADERS_H
#define PACKET_HEADERS_H 1

#include <netinet/ip6.h>

#include "dp-packet.h"
#include "flow.h"
#include "ovs-ext/common/encap-parse.h"
#include "ovs-ext/common/ovs-compat.h"

/* An IP header.  'version' is 0 if the packet has none. */
struct ip_ref {
    uint8_t *header;
    int version;
};

GTPU_INLINE struct ip_ref
headers_find_outer(const struct dp_packet *packet)
{
    struct ip_ref ip = {NULL, 0};

    /* Only an IP header that passed OVS's checks has an L4 offset. */
    if (OVS_LIKELY(packet->l4_ofs != UINT16_MAX)) {
        ip.header = (uint8_t *) dp_packet_data(packet) + packet->l3_ofs;

        /* Like OVS, go by the Ethertype and not by the header's own version.
         */
        ovs_be16 type = OVS_LIKELY(packet->l3_ofs)
                            ? ALIGNED_CAST(ovs_be16 *, ip.header)[-1]
                            : pt_ns_type_be(packet->packet_type);
        if (OVS_LIKELY(type == htons(ETH_TYPE_IP))) {
            ip.version = 4;
        } else if (type == htons(ETH_TYPE_IPV6)) {
            ip.version = 6;
        }
    }
    return ip;
}

int headers_ipv6_protocol(const struct dp_packet *);

/* Returns the protocol that follows 'outer', or -1 if no header does. */
GTPU_INLINE int
headers_protocol(const struct dp_packet *packet, struct ip_ref outer)
{
    if (OVS_LIKELY(outer.version == 4)) {
        const struct ip_header *ip = ALIGNED_CAST(void *, outer.header);

        return ip->ip_frag_off & htons(IP_FRAG_OFF_MASK) ? -1 : ip->ip_proto;
    }
    if (!outer.version) {
        return -1;
    }
    return outer.header[INNER_IPV6_PROTO] == IPPROTO_UDP
               ? IPPROTO_UDP
               : headers_ipv6_protocol(packet);
}

/* Returns how many bytes follow 'ofs' in the IP packet. */
GTPU_INLINE size_t
headers_size_from(const struct dp_packet *packet, size_t ofs)
{
    return dp_packet_size(packet) - ofs - dp_packet_l2_pad_size(packet);
}

/* Returns true, and fills in '*msg', if 'packet' is valid GTP-U. */
GTPU_INLINE bool
headers_find_gtpu(const struct dp_packet *packet, struct ip_ref outer,
                  struct gtpu_message *msg)
{
    if (OVS_UNLIKELY(headers_protocol(packet, outer) != IPPROTO_UDP)) {
        return false;
    }

    uint8_t *udp = (uint8_t *) dp_packet_data(packet) + packet->l4_ofs;
    size_t size = headers_size_from(packet, packet->l4_ofs);
    return OVS_LIKELY(size >= UDP_HEADER_LEN && gtpu_parse(udp, size, msg));
}

bool headers_find_encap(const struct dp_packet *, struct ip_ref outer,
                        struct encap *);

const uint8_t *headers_find_ipv6_extension(const struct dp_packet *,
                                           uint8_t proto);

/* Why an inner header may be read but not written. */
enum inner_guard {
    INNER_WRITABLE,
    INNER_UNDER_AH,     /* Covered by the outer AH (RFC 4302 3.3.3). */
    INNER_BAD_CHECKSUM, /* The payload may not be IPv4 at all. */
};

/* Returns whether the datapath may write 'inner', the inner header of
 * 'packet'.  IPv4 needs no check for AH, since the parser does not look past
 * AH there.  In a tunnel that this switch has pushed, the inner checksum may
 * be yet to be computed. */
GTPU_INLINE enum inner_guard
headers_guard_inner(const struct dp_packet *packet, struct ip_ref outer,
                    struct ip_ref inner)
{
    if (outer.version == 6
        && OVS_UNLIKELY(gtpu_is_ipv6_extension(outer.header[INNER_IPV6_PROTO]))
        && headers_find_ipv6_extension(packet, IPPROTO_AH)) {
        return INNER_UNDER_AH;
    }
    return inner.version == 6 || gtpu_ipv4_checksum_is_right(inner.header)
                   || dp_packet_inner_ip_checksum_partial(packet)
               ? INNER_WRITABLE
               : INNER_BAD_CHECKSUM;
}

/* Fills in the inner fields of '*key', which must be all zeros, from the outer
 * IP header.  This is for a user's packet that is in no tunnel. */
GTPU_INLINE void
headers_put_outer(struct gtpu_key *key, const struct dp_packet *packet,
                  struct ip_ref outer)
{
    gtpu_key_put_ip(key, outer.header,
                    headers_size_from(packet, packet->l3_ofs), outer.version);
}

#endif /* packet-headers.h */
