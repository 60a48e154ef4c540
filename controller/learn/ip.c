/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ip.h"

#include "ovs-ext/common/gtpu-parse.h"
#include "packets.h"

/* Returns the first 'length' bytes of 'c'.  If 'c' is shorter, the result is
 * overrun but, unlike with cursor_take(), keeps the bytes that are there. */
static struct cursor
take_payload(struct cursor c, size_t length)
{
    c.overrun = length > c.size;
    c.size = MIN(c.size, length);
    return c;
}

static bool
decode_ipv4(struct cursor c, struct ip_packet *ip)
{
    size_t header_size = (size_t) (cursor_u8(&c) & 0x0f) * 4;
    cursor_skip(&c, 1); /* ToS. */
    size_t length = cursor_u16(&c);
    ip->id = cursor_u16(&c);
    uint16_t fragment = cursor_u16(&c);
    cursor_skip(&c, 1); /* TTL. */
    ip->protocol = cursor_u8(&c);
    cursor_skip(&c, 2); /* Checksum. */
    ip->src = cursor_address(&c, 4);
    ip->dst = cursor_address(&c, 4);
    if (header_size < IP_HEADER_LEN || length < header_size) {
        return false;
    }
    cursor_skip(&c, header_size - IP_HEADER_LEN);

    ip->offset = (fragment & IP_FRAG_OFF_MASK) * 8;
    ip->more_fragments = fragment & IP_MORE_FRAGMENTS;
    ip->payload = take_payload(c, length - header_size);
    return !c.overrun;
}

/* Skips the rest of an extension header, after its type and length. */
static void
skip_extension(struct cursor *c, uint8_t type, size_t units)
{
    cursor_skip(c, 6 + units * (type == IPPROTO_AH ? 4 : 8));
}

static bool
decode_ipv6(struct cursor c, struct ip_packet *ip)
{
    cursor_skip(&c, 4); /* Version, traffic class and flow label. */
    size_t length = cursor_u16(&c);
    ip->protocol = cursor_u8(&c);
    cursor_skip(&c, 1); /* Hop limit. */
    ip->src = cursor_address(&c, 6);
    ip->dst = cursor_address(&c, 6);

    size_t size = c.size;
    while (!c.overrun && gtpu_is_ipv6_extension(ip->protocol) && !ip->offset
           && !ip->more_fragments) {
        uint8_t type = ip->protocol;
        ip->protocol = cursor_u8(&c);
        size_t units = cursor_u8(&c);

        if (type == IPPROTO_FRAGMENT) {
            uint16_t fragment = cursor_u16(&c);

            ip->offset = fragment & INNER_IPV6_F_OFFSET;
            ip->more_fragments = fragment & 1;
            ip->id = cursor_u32(&c);
        } else {
            skip_extension(&c, type, units);
        }
    }

    size_t extensions_size = size - c.size;
    if (c.overrun || length < extensions_size) {
        return false;
    }
    ip->payload = take_payload(c, length - extensions_size);
    return true;
}

/* Decodes the IP packet at 'c' into '*ip'.  Returns false if 'c' has no valid
 * IP header.  If the packet was cut short, its payload has the bytes that are
 * there, and is overrun. */
bool
ip_decode(struct cursor c, struct ip_packet *ip)
{
    int version = c.size ? c.data[0] >> 4 : 0;

    memset(ip, 0, sizeof *ip);
    return version == 4 ? decode_ipv4(c, ip)
                        : version == 6 && decode_ipv6(c, ip);
}

/* Skips the extension headers that follow an IPv6 fragment header, which
 * ip_decode() leaves in the payload.  'ip' must be a first fragment or a
 * reassembled datagram. */
void
ip_skip_extensions(struct ip_packet *ip)
{
    while (ip->src.version == 6 && gtpu_is_ipv6_extension(ip->protocol)
           && ip->payload.size) {
        uint8_t type = ip->protocol;

        ip->protocol = cursor_u8(&ip->payload);
        skip_extension(&ip->payload, type, cursor_u8(&ip->payload));
    }
}

/* Decodes the transport header of 'ip', which must not be a later fragment,
 * into '*d'.  Returns false if the datagram is cut short, but sets the ports
 * even then.
 *
 * Checksums are not verified, because a capture on the sending host has them
 * before the NIC fills them in. */
bool
datagram_decode(const struct ip_packet *ip, struct datagram *d)
{
    struct cursor c = ip->payload;

    *d = (struct datagram) {.src = ip->src, .dst = ip->dst};
    if (ip->protocol != IPPROTO_MH) {
        d->src_port = cursor_u16(&c);
        d->dst_port = cursor_u16(&c);
    }
    if (ip->protocol == IPPROTO_UDP) {
        size_t length = cursor_u16(&c);

        cursor_skip(&c, 2); /* Checksum. */
        if (length < UDP_HEADER_LEN || length - UDP_HEADER_LEN > c.size) {
            c.overrun = true;
        } else {
            c.size = length - UDP_HEADER_LEN;
        }
    }
    d->payload = c;
    return !c.overrun;
}
