/* SPDX-License-Identifier: Apache-2.0 */

/* Writes DSCPs, and updates the checksums over them incrementally, so that a
 * wrong checksum stays wrong.
 *
 * Besides the checksums in the packet, the kernel may hold a sum of all its
 * bytes (CHECKSUM_COMPLETE).  Where a checksum in the packet makes up for a
 * change, that sum stays the same.
 *
 * Every write goes through a helper.  If the marker wrote directly anywhere,
 * the kernel would copy each cloned packet before running the marker, and drop
 * the packet when out of memory. */

#ifndef BPF_REWRITE_H
#define BPF_REWRITE_H 1

#include "ovs-ext/bpf/read.h"

/* Sets the DSCP and the checksum.  One write costs less than two, so this also
 * rewrites the bytes in between. */
GTPU_INLINE void
set_ipv4_dscp(packet_ptr ip, uint8_t dscp)
{
    union {
        uint32_t words[3];
        uint16_t halves[6];
    } header = {
        {gtpu_get_word(ip, 0), gtpu_get_word(ip, 4), gtpu_get_word(ip, 8)}};
    uint16_t *checksum = &header.halves[IPV4_CHECKSUM / 2];
    uint16_t old = header.halves[0];

    header.halves[0] = (old & GTPU_NTOHS(0xff03)) | GTPU_NTOHS(dscp << 2);
    *checksum = gtpu_adjust_checksum(*checksum, old, header.halves[0]);
    bpf_skb_store_bytes(ip.skb, ip.ofs, &header, sizeof header, 0);
}

/* Returns the first 16 bits of an IPv6 header, 'old', with another DSCP. */
GTPU_INLINE uint16_t
with_ipv6_dscp(uint16_t old, uint8_t dscp)
{
    return GTPU_NTOHS((GTPU_NTOHS(old) & ~0x0fc0) | dscp << 6);
}

/* Here and in set_inner_dscp(), the new DSCP must differ from the old. */
GTPU_INLINE void
set_outer_dscp(packet_ptr ip, int version, uint8_t dscp)
{
    if (LIKELY(version == 4)) {
        set_ipv4_dscp(ip, dscp);
    } else {
        uint16_t new = with_ipv6_dscp(ptr_load(ip, 2), dscp);

        bpf_skb_store_bytes(ip.skb, ip.ofs, &new, sizeof new,
                            BPF_F_RECOMPUTE_CSUM);
    }
}

/* Returns what the outer UDP checksum holds while it is left to the NIC. */
GTPU_INLINE uint16_t
sum_pseudo_header(struct __sk_buff *skb, const struct packet *p)
{
    uint32_t words[8] = {0};
    uint32_t sum = GTPU_NTOHS(INNER_UDP)
                   + ptr_load(ptr_at(skb, p->l4 + GTPU_UDP_LENGTH), 2);

    if (p->version == 4) {
        gtpu_copy(words, ptr_at(skb, p->l3 + INNER_IPV4_SRC), 8);
    } else {
        gtpu_copy(words, ptr_at(skb, p->l3 + INNER_IPV6_SRC), 16);
        gtpu_copy(&words[4], ptr_at(skb, p->destination), 16);
    }
    for (int i = 0; i < 8; i++) {
        sum += (words[i] & 0xffff) + (words[i] >> 16);
    }
    return gtpu_fold_checksum(sum);
}

/* Updates the outer UDP checksum.  The kernel's helper leaves it alone if the
 * packet has a partial checksum.  But the partial checksum may be the inner
 * packet's, while the outer one is finished and does need the update. */
GTPU_INLINE void
adjust_udp_checksum(struct __sk_buff *skb, const struct packet *p,
                    uint16_t checksum, uint16_t old, uint16_t new)
{
    packet_ptr field = ptr_at(skb, p->l4 + ENCAP_UDP_CHECKSUM);

    bpf_l4_csum_replace(skb, field.ofs, old, new,
                        sizeof new | BPF_F_MARK_MANGLED_0);
    if (ptr_load(field, 2) == checksum
        && sum_pseudo_header(skb, p) != checksum) {
        checksum = gtpu_adjust_checksum(checksum, old, new);
        checksum = checksum ? checksum : 0xffff;
        bpf_skb_store_bytes(skb, field.ofs, &checksum, sizeof checksum, 0);
    }
}

/* Updates a GRE checksum.  Unlike UDP's, it is never left to the NIC, and 0 is
 * an ordinary value. */
GTPU_INLINE void
adjust_gre_checksum(packet_ptr field, uint16_t old, uint16_t new)
{
    uint16_t checksum = gtpu_adjust_checksum(ptr_load(field, 2), old, new);

    bpf_skb_store_bytes(field.skb, field.ofs, &checksum, sizeof checksum, 0);
}

/* Sets the inner DSCP, unless AH covers the header or its checksum is
 * wrong. */
STAGE
set_inner_dscp(struct __sk_buff *skb, struct packet *p, uint8_t dscp)
{
    if (UNLIKELY(!p || p->has_ah)) {
        return 0;
    }

    packet_ptr ip = ptr_open(skb, p->payload, INNER_IPV4_SIZE, p->spares);
    if (p->key.ip_version == 4) {
        if (LIKELY(gtpu_ipv4_checksum_is_right(ip))) {
            set_ipv4_dscp(ip, dscp);
        }
        return 0;
    }

    bool is_udp = !config.sees_encap || p->protocol == INNER_UDP;
    uint32_t gre_checksum = is_udp ? 0 : p->gre_checksum;
    uint16_t udp_checksum =
        is_udp ? ptr_load(ptr_at(skb, p->l4 + ENCAP_UDP_CHECKSUM), 2) : 0;
    uint16_t old = ptr_load(ip, 2);
    uint16_t new = with_ipv6_dscp(old, dscp);
    if (bpf_skb_store_bytes(
            skb, ip.ofs, &new, sizeof new,
            udp_checksum || gre_checksum ? 0 : BPF_F_RECOMPUTE_CSUM)) {
        return 0;
    }
    if (udp_checksum) {
        adjust_udp_checksum(skb, p, udp_checksum, old, new);
    } else if (gre_checksum) {
        adjust_gre_checksum(ptr_at(skb, gre_checksum), old, new);
    }
    return 0;
}

#endif /* bpf/rewrite.h */
