/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "packet-filter.h"

#include "gtpu-parse.h"
#include "packets.h"

static bool
prefix_matches(const uint8_t *network, unsigned int length,
               const void *address_)
{
    const uint8_t *address = address_;
    size_t n = length / 8;

    return !memcmp(network, address, n)
           && (!(length % 8)
               || !((network[n] ^ address[n]) >> (8 - length % 8)));
}

static bool
end_matches(const struct packet_filter *f, int end, const struct gtpu_key *key)
{
    const void *ipv4 = end == FILTER_SRC ? &key->ipv4_src : &key->ipv4_dst;
    const void *ipv6 = end == FILTER_SRC ? key->ipv6_src : key->ipv6_dst;
    uint16_t port = ntohs(end == FILTER_SRC ? key->tp_src : key->tp_dst);

    return (!(f->has & (FILTER_SRC_PORT << end))
            || (key->inner_present & INNER_HAS_TP_SRC
                && port >= f->min_ports[end] && port <= f->max_ports[end]))
           && prefix_matches(f->addresses[end], f->prefix_lengths[end],
                             key->ip_version == 4 ? ipv4 : ipv6);
}

/* Returns true if 'f', which has some condition, holds for the user's packet
 * at 'ip', which 'key' describes in full. */
bool
packet_filter_matches(const struct packet_filter *f,
                      const struct gtpu_key *key, const uint8_t *ip)
{
    if (!key->ip_version
        || (f->ip_version && f->ip_version != key->ip_version)) {
        return false;
    }

    uint32_t first = (uint32_t) gtpu_get_u16(ip) << 16 | gtpu_get_u16(ip + 2);
    uint8_t tos = first >> (key->ip_version == 4 ? 16 : 20);
    return (tos & f->tos_mask) == f->tos
           && (!(f->has & FILTER_PROTOCOL)
               || (key->inner_present & INNER_HAS_PROTO
                   && key->ip_proto == f->protocol))
           && (!(f->has & FILTER_SPI)
               || (key->spi && ntohl(key->spi) == f->spi))
           && (!(f->has & FILTER_FLOW_LABEL)
               || (key->ip_version == 6
                   && (first & IPV6_LABEL_MASK) == f->flow_label))
           && end_matches(f, FILTER_SRC, key)
           && end_matches(f, FILTER_DST, key);
}
