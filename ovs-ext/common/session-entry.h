/* SPDX-License-Identifier: Apache-2.0 */

/* Matches a packet against an entry of the session table: by QFI, and by
 * packet filter.  For every datapath. */

#ifndef SESSION_ENTRY_H
#define SESSION_ENTRY_H 1

#include "ovs-ext/common/gtpu-parse.h"
#include "qosmap/session.h"

#define FILTER_FLOW_LABEL_MASK 0xfffff

GTPU_INLINE bool
session_entry_takes_qfi(const struct session_entry *entry,
                        const struct gtpu_key *key)
{
    return entry->qfi == SESSION_ANY_QFI
           || (key->has_qfi ? entry->qfi == key->qfi
                            : entry->flags & ENTRY_OR_NO_QFI);
}

/* Sets the "session_" fields in 'key' from 'entry'. */
GTPU_INLINE void
session_entry_put_key(const struct session_entry *entry, struct gtpu_key *key)
{
    _Static_assert(ENTRY_DEMOTED / ENTRY_GUARANTEED == GUARANTEE_LOST, "");

    key->session_has_5qi = entry->qi != 0;
    key->session_5qi = entry->qi;
    key->session_arp = entry->arp;
    key->session_outer = entry->outer;
    key->session_inner = entry->inner;
    key->session_guarantee = (entry->flags & ENTRY_NON_GBR) / ENTRY_GUARANTEED;
}

/* Sets the realm and TEID of 'id' from a UE's address: the inner source in
 * 'key' if 'is_src', otherwise the inner destination.  Returns false if no
 * tunnel can have that ID. */
GTPU_INLINE bool
tunnel_id_put_ue(struct tunnel_id *id, const struct gtpu_key *key, bool is_src)
{
    uint32_t halves[2];

    if (key->ip_version == 4) {
        id->realm = REALM_IPV4_UE;
        id->teid = GTPU_NTOHL(is_src ? key->ipv4_src : key->ipv4_dst);
        return true;
    }
    __builtin_memcpy(halves, is_src ? key->ipv6_src : key->ipv6_dst,
                     sizeof halves);
    id->realm = GTPU_NTOHL(halves[0]);
    id->teid = GTPU_NTOHL(halves[1]);
    return id->realm >= REALM_FIRST_IPV6_UE;
}

/* Returns true if the 'size'-byte 'address' is in 'network'/'length'.
 * 'length' must be at most 8 * 'size'. */
GTPU_INLINE bool
filter_prefix_matches(const uint8_t *network, unsigned int length,
                      const void *address, size_t size)
{
    for (size_t i = 0; i < size && 8 * i < length; i += sizeof(uint32_t)) {
        size_t n_bits = length - 8 * i;
        uint32_t a;
        uint32_t b;

        __builtin_memcpy(&a, network + i, sizeof a);
        __builtin_memcpy(&b, (const uint8_t *) address + i, sizeof b);
        if (GTPU_NTOHL(a ^ b) >> (n_bits < 32 ? 32 - n_bits : 0)) {
            return false;
        }
    }
    return true;
}

/* Returns true if the 'size'-byte address 'a' is above 'b'.
 *
 * With a return inside the loop, clang 19 computes with an undefined register,
 * which the BPF verifier refuses. */
GTPU_INLINE bool
filter_address_is_above(const void *a, const void *b, size_t size)
{
    uint32_t x = 0;
    uint32_t y = 0;

    for (size_t i = 0; i < size && x == y; i += sizeof x) {
        __builtin_memcpy(&x, (const uint8_t *) a + i, sizeof x);
        __builtin_memcpy(&y, (const uint8_t *) b + i, sizeof y);
    }
    return GTPU_NTOHL(x) > GTPU_NTOHL(y);
}

GTPU_INLINE bool
filter_address_matches(const struct packet_filter *f, int end,
                       const void *address, size_t size)
{
    if (f->ranges & (RANGE_SRC << end)) {
        return !filter_address_is_above(f->addresses[end], address, size)
               && !filter_address_is_above(address, f->last_addresses[end],
                                           size);
    }
    return filter_prefix_matches(f->addresses[end], f->prefix_lengths[end],
                                 address, size);
}

GTPU_INLINE bool
filter_end_matches(const struct packet_filter *f, int end,
                   const struct gtpu_key *key)
{
    bool is_src = end == FILTER_SRC;
    uint16_t port = GTPU_NTOHS(is_src ? key->tp_src : key->tp_dst);

    if (f->has & (FILTER_SRC_PORT << end)
        && (!(key->inner_present & INNER_HAS_TP_SRC)
            || port < f->min_ports[end] || port > f->max_ports[end])) {
        return false;
    }
    if (key->ip_version == 4) {
        return filter_address_matches(f, end,
                                      is_src ? &key->ipv4_src : &key->ipv4_dst,
                                      sizeof key->ipv4_src);
    }
    return filter_address_matches(
        f, end, is_src ? key->ipv6_src : key->ipv6_dst, sizeof key->ipv6_src);
}

/* Returns true if 'value' is 'first' or, with 'is_range', from 'first' to
 * 'last'. */
GTPU_INLINE bool
filter_number_matches(uint32_t value, uint32_t first, uint32_t last,
                      bool is_range)
{
    return value >= first && value <= (is_range ? last : first);
}

/* Returns true if the user's packet in 'key' meets FILTER_NO_L4. */
GTPU_INLINE bool
filter_lacks_l4(const struct gtpu_key *key)
{
    return !(key->inner_present & INNER_HAS_TP_SRC) && !key->spi
           && (!(key->inner_present & INNER_HAS_PROTO)
               || key->ip_proto == INNER_TCP || key->ip_proto == INNER_UDP
               || key->ip_proto == INNER_SCTP || key->ip_proto == INNER_ESP);
}

/* Returns true if 'f' matches the inner packet at 'ip'.  'f' must not be all
 * zeros, and 'key' must be parsed to GTPU_DEPTH_INNER. */
GTPU_INLINE bool
packet_filter_matches(const struct packet_filter *f,
                      const struct gtpu_key *key, packet_ptr ip)
{
    uint32_t first;

    if (!key->ip_version
        || (f->ip_version && f->ip_version != key->ip_version)) {
        return false;
    }
    gtpu_copy(&first, ip, sizeof first);
    first = GTPU_NTOHL(first);

    uint8_t ecn = (first >> (key->ip_version == 4 ? 16 : 20)) & 3;
    return ((key->ip_dscp << 2 | ecn) & f->tos_mask) == f->tos
           && (!(f->ranges & RANGE_DSCP)
               || filter_number_matches(key->ip_dscp, f->first_dscp,
                                        f->last_dscp, true))
           && (!(f->has & FILTER_PROTOCOL)
               || (key->inner_present & INNER_HAS_PROTO
                   && filter_number_matches(key->ip_proto, f->protocol,
                                            f->last_protocol,
                                            f->ranges & RANGE_PROTOCOL)))
           && (!(f->has & FILTER_SPI)
               || (key->spi
                   && filter_number_matches(GTPU_NTOHL(key->spi), f->spi,
                                            f->last_spi,
                                            f->ranges & RANGE_SPI)))
           && (!(f->has & FILTER_FLOW_LABEL)
               || (key->ip_version == 6
                   && filter_number_matches(first & FILTER_FLOW_LABEL_MASK,
                                            f->flow_label, f->last_flow_label,
                                            f->ranges & RANGE_FLOW_LABEL)))
           && (!(f->has & FILTER_NO_L4) || filter_lacks_l4(key))
           && filter_end_matches(f, FILTER_SRC, key)
           && filter_end_matches(f, FILTER_DST, key);
}

#endif /* session-entry.h */
