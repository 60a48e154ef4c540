/* SPDX-License-Identifier: Apache-2.0 */

/* One cached flow may carry all kinds of IP packets, so the action relies on
 * nothing but the packet: it finds the inner header anew for each. */

#include <config.h>

#include "mark-execute.h"

#include <netinet/ip6.h>

#include "coverage.h"
#include "dp-packet.h"
#include "flow.h"
#include "fragment-cache.h"
#include "packets.h"
#include "qosmap/dscp.h"
#include "session-table.h"
#include "timeval.h"
#include "unaligned.h"

COVERAGE_DEFINE(mark_dscp_no_inner_ip);

/* An IP header, or with version 0 the lack of one. */
struct ip_ref {
    uint8_t *header;
    int version;
};

/* Returns 'csum' adjusted for a word that changed from 'old' to 'new' (RFC
 * 1624).  recalc_csum16() does the same, but at the cost of a call. */
static inline ovs_be16
adjust_csum(ovs_be16 csum, ovs_be16 old, ovs_be16 new)
{
    uint32_t sum = (uint16_t) ~csum + (uint16_t) ~old + (uint32_t) new;

    sum = (sum & 0xffff) + (sum >> 16);
    return ~(sum + (sum >> 16));
}

/* Sets the DSCP of 'ip'.  'udp_csum', if nonnull, is a checksum over it. */
GTPU_INLINE void
set_dscp(struct ip_ref ip, uint8_t dscp, ovs_be16 *udp_csum)
{
    ovs_be16 *word = ALIGNED_CAST(ovs_be16 *, ip.header);
    ovs_be16 old = *word;

    /* A checksum has two forms of zero, and adjusting it for no change at all
     * could turn one into the other. */
    if (OVS_LIKELY(ip.version == 4)) {
        ovs_be16 *csum = word + offsetof(struct ip_header, ip_csum) / 2;
        ovs_be16 new = (old & ~htons(0x00fc)) | htons(dscp << 2);

        /* In 'udp_csum', the two changes cancel out. */
        *word = new;
        *csum = new == old ? *csum : adjust_csum(*csum, old, new);
    } else {
        ovs_be16 new = (old & ~htons(0x0fc0)) | htons(dscp << 6);

        *word = new;
        if (udp_csum && *udp_csum && new != old) {
            ovs_be16 csum = adjust_csum(*udp_csum, old, new);

            *udp_csum = csum ? csum : htons(0xffff);
        }
    }
}

GTPU_INLINE struct ip_ref
find_outer(const struct dp_packet *packet)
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

static bool __attribute__((noinline))
ipv6_extensions_end_in_udp(const struct dp_packet *packet)
{
    const struct ovs_16aligned_ip6_hdr *ip6 = dp_packet_l3(packet);
    const struct ovs_16aligned_ip6_frag *frag_header;
    size_t size = dp_packet_l3_size(packet) - sizeof *ip6;
    const void *data = ip6 + 1;
    uint8_t proto = ip6->ip6_nxt;
    uint8_t frag = 0;

    return parse_ipv6_ext_hdrs(&data, &size, &proto, &frag, &frag_header)
           && proto == IPPROTO_UDP && !(frag & FLOW_NW_FRAG_LATER);
}

/* Returns true if a UDP header is what follows 'outer' in 'packet'. */
GTPU_INLINE bool
has_udp(const struct dp_packet *packet, struct ip_ref outer)
{
    if (OVS_LIKELY(outer.version == 4)) {
        const struct ip_header *ip = ALIGNED_CAST(void *, outer.header);

        return ip->ip_proto == IPPROTO_UDP
               && !(ip->ip_frag_off & htons(IP_FRAG_OFF_MASK));
    }
    return outer.version
           && (outer.header[INNER_IPV6_PROTO] == IPPROTO_UDP
               || ipv6_extensions_end_in_udp(packet));
}

/* Returns true, and fills in '*msg', if 'packet' is valid GTP-U. */
GTPU_INLINE bool
find_message(const struct dp_packet *packet, struct ip_ref outer,
             struct gtpu_message *msg)
{
    if (OVS_UNLIKELY(!has_udp(packet, outer))) {
        return false;
    }

    uint8_t *udp = (uint8_t *) dp_packet_data(packet) + packet->l4_ofs;
    size_t size = dp_packet_size(packet) - packet->l4_ofs
                  - dp_packet_l2_pad_size(packet);
    return OVS_LIKELY(size >= UDP_HEADER_LEN && gtpu_parse(udp, size, msg));
}

GTPU_INLINE struct ip_ref
find_inner(const struct dp_packet *packet, struct ip_ref outer)
{
    struct ip_ref ip = {NULL, 0};
    struct gtpu_message msg;

    if (find_message(packet, outer, &msg)) {
        ip.header = CONST_CAST(uint8_t *, msg.payload);
        ip.version = gtpu_inner_version(&msg);
    }
    return ip;
}

/* Returns the outer UDP checksum, or NULL if it is left to the NIC and so far
 * covers just the pseudo-header. */
static inline ovs_be16 *
find_udp_csum(const struct dp_packet *packet)
{
    struct udp_header *udp = dp_packet_l4(packet);

    return dp_packet_hwol_tx_l4_checksum(packet) ? NULL : &udp->udp_csum;
}

static void
set_outer(struct dp_packet_batch *batch, uint8_t dscp)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = find_outer(packet);

        if (OVS_LIKELY(outer.version)) {
            set_dscp(outer, dscp, NULL);
        }
    }
}

static void
mark_tunnel(struct dp_packet_batch *batch, struct mark_dscp mark)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = find_outer(packet);
        struct ip_ref inner = find_inner(packet, outer);

        if (OVS_UNLIKELY(!inner.version)) {
            COVERAGE_INC(mark_dscp_no_inner_ip);
        } else if (mark.inner.op == DSCP_SET) {
            set_dscp(inner, mark.inner.dscp, find_udp_csum(packet));
        } else if (mark.inner.op == DSCP_COPY) {
            set_dscp(inner, gtpu_ip_dscp(outer.header, outer.version),
                     find_udp_csum(packet));
        }

        if (mark.outer.op == DSCP_COPY && inner.version) {
            set_dscp(outer, gtpu_ip_dscp(inner.header, inner.version), NULL);
        } else if (mark.outer.op == DSCP_SET && outer.version) {
            set_dscp(outer, mark.outer.dscp, NULL);
        }
    }
}

static void __attribute__((noinline))
enforce_rates(struct dp_packet_batch *batch, uint8_t excess)
{
    const size_t n = dp_packet_batch_size(batch);
    long long int now = time_usec();
    struct dp_packet *packet;
    size_t i;

    DP_PACKET_BATCH_REFILL_FOR_EACH (i, n, packet, batch) {
        struct ip_ref outer = find_outer(packet);
        struct gtpu_message msg;

        if (find_message(packet, outer, &msg)
            && !session_table_admit(outer.header, outer.version, &msg, now)) {
            if (excess == EXCESS_DROP) {
                dp_packet_delete(packet);
                continue;
            }
            set_dscp(outer, excess & DSCP_MAX, NULL);
        }
        dp_packet_batch_refill(batch, packet, i);
    }
}

static void __attribute__((noinline))
mark_fragments(struct dp_packet_batch *batch, enum fragment_op op)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = find_outer(packet);
        struct fragment fragment;

        if (!outer.version
            || !fragment_identify(packet, outer.version, &fragment)
            || fragment.is_later != (op == FRAGMENTS_FOLLOW)) {
            continue;
        }
        if (op == FRAGMENTS_REMEMBER) {
            fragment_cache_put(&fragment,
                               gtpu_ip_dscp(outer.header, outer.version));
        } else if (op == FRAGMENTS_FORGET) {
            fragment_cache_remove(&fragment);
        } else {
            int dscp = fragment_cache_get(&fragment);

            if (dscp >= 0) {
                set_dscp(outer, dscp, NULL);
            }
        }
    }
}

/* Applies 'mark' to each packet in 'batch'.  Frees those that it drops. */
void
mark_dscp_execute(struct dp_packet_batch *batch, const struct mark_dscp *mark)
{
    if (mark->inner.op != DSCP_KEEP || mark->outer.op == DSCP_COPY) {
        mark_tunnel(batch, *mark);
    } else if (mark->outer.op == DSCP_SET) {
        set_outer(batch, mark->outer.dscp);
    }
    if (OVS_UNLIKELY(mark->excess)) {
        enforce_rates(batch, mark->excess);
    }
    if (OVS_UNLIKELY(mark->fragments)) {
        mark_fragments(batch, mark->fragments);
    }
}
