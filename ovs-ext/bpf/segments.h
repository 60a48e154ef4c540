/* SPDX-License-Identifier: Apache-2.0 */

/* GSO and GRO packets: datagrams that share their outer headers until the
 * kernel or the NIC cuts them apart. */

#ifndef BPF_SEGMENTS_H
#define BPF_SEGMENTS_H 1

#include "ovs-ext/bpf/read.h"

/* Returns true if the packet is several UDP datagrams.  A GSO packet may
 * instead be one tunnel datagram around a large inner packet, which the kernel
 * will segment.  Then the first inner header stands for all segments. */
GTPU_INLINE bool
has_segments(packet_ptr udp, const struct packet *p)
{
    packet_ptr data = gtpu_at(udp, GTPU_UDP_SIZE);
    uint32_t size = p->l4_size - GTPU_UDP_SIZE;

    if (LIKELY(!udp.skb->gso_size) || udp.skb->gso_size >= size) {
        return false;
    }
    return size
           != (!config.sees_encap || gtpu_has_port(udp)
                   ? GTPU_FIXED_SIZE
                         + (uint32_t) gtpu_get_u16(data, GTPU_LENGTH)
                   : gtpu_ip_length(data, gtpu_ip_version(data, size)));
}

/* Returns true if GRO may have joined the ESP of different SAs. */
GTPU_INLINE bool
may_be_joined_esp(packet_ptr udp, const struct packet *p)
{
    return config.sees_encap && p->gro && udp.skb->gso_size
           && (gtpu_get_u16(udp, GTPU_UDP_DST) == ENCAP_PORT_NAT_T
               || gtpu_get_u16(udp, GTPU_UDP_SRC) == ENCAP_PORT_NAT_T);
}

/* Makes all datagrams of the packet use its first IP header.  With
 * rx-gro-list, each datagram keeps its own, where the marker cannot write.
 * Once the packet is linear, the kernel gives them all a copy of the first. */
GTPU_INLINE void
share_outer_header(struct __sk_buff *skb, const struct packet *p)
{
    if (UNLIKELY(p->gro == MARKER_GRO_LISTS) && skb->gso_size) {
        bpf_skb_pull_data(skb, skb->len);
    }
}

/* Merges the fate of the segment with index 'i' into 'p->common'.  Where the
 * segments' DSCPs differ, no segment may get another's marking: the outer DSCP
 * stays as the boundary has remapped it, or becomes 0 if even that differs. */
STAGE
merge_fate(struct packet *p, uint32_t i)
{
    if (!p) {
        return 0;
    }

    struct fate *common = &p->common;
    const struct fate *fate = &p->fate;
    if (!i) {
        *common = *fate;
        p->is_mixed = false;
        return 0;
    }

    common->remapped = common->remapped == fate->remapped ? fate->remapped : 0;
    common->boundary = common->boundary == fate->boundary ? fate->boundary : 0;
    p->is_mixed |= common->dscp != fate->dscp;
    if (p->is_mixed) {
        common->dscp = common->remapped;
    }
    if (p->is_mixed || common->treatment != fate->treatment) {
        common->treatment = get_treatment(common);
        common->counter = COUNTER_MIXED_SEGMENTS;
    }
    return 0;
}

#endif /* bpf/segments.h */
