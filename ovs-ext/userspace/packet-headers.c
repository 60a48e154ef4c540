/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/packet-headers.h"

/* headers_protocol(), for an IPv6 packet that may have extension headers. */
int
headers_ipv6_protocol(const struct dp_packet *packet)
{
    const struct ovs_16aligned_ip6_hdr *ip6 = dp_packet_l3(packet);
    const struct ovs_16aligned_ip6_frag *frag_header;
    size_t size = dp_packet_l3_size(packet) - sizeof *ip6;
    const void *data = ip6 + 1;
    uint8_t proto = ip6->ip6_nxt;
    uint8_t frag = 0;

    return parse_ipv6_ext_hdrs(&data, &size, &proto, &frag, &frag_header, NULL)
                   && !(frag & FLOW_NW_FRAG_LATER)
               ? proto
               : -1;
}

/* Returns the IPv6 extension header of type 'wanted' in 'packet', or NULL.
 * Flow extraction has found the chain to be sound as far as the L4 offset. */
const uint8_t *
headers_find_ipv6_extension(const struct dp_packet *packet, uint8_t wanted)
{
    const uint8_t *ip = dp_packet_l3(packet);
    const uint8_t *end = dp_packet_l4(packet);
    const uint8_t *ext = ip + INNER_IPV6_SIZE;
    uint8_t proto = ip[INNER_IPV6_PROTO];

    while (ext < end && proto != wanted) {
        size_t size = gtpu_ipv6_extension_size(ext, proto);

        proto = ext[0];
        ext += size;
    }
    return ext < end ? ext : NULL;
}

/* Returns true if more fragments follow 'packet'. */
static bool
has_more_fragments(const struct dp_packet *packet, struct ip_ref outer)
{
    if (outer.version == 4) {
        return gtpu_get_u16(outer.header, INNER_IPV4_FRAGMENT)
               & IP_MORE_FRAGMENTS;
    }

    const uint8_t *ext = headers_find_ipv6_extension(packet, IPPROTO_FRAGMENT);
    return ext && gtpu_get_u16(ext, INNER_IPV6_FRAGMENT);
}

/* Parses 'packet', which is not valid GTP-U, as encap_parse() does.  A
 * datagram to GTP-U's port is never taken for another tunnel. */
bool
headers_find_encap(const struct dp_packet *packet, struct ip_ref outer,
                   struct encap *encap)
{
    int proto = headers_protocol(packet, outer);
    const uint8_t *l4 = dp_packet_l4(packet);
    size_t size = proto < 0 ? 0 : headers_size_from(packet, packet->l4_ofs);

    if (proto < 0
        || (proto == IPPROTO_UDP && size >= GTPU_UDP_SIZE
            && gtpu_is_port(gtpu_get_u16(l4, GTPU_UDP_DST)))) {
        *encap = (struct encap) {.type = ENCAP_NONE};
        return false;
    }
    return encap_parse(proto, l4, size, has_more_fragments(packet, outer),
                       encap);
}
