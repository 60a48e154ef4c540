/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/action/mark-execute.h"

#include "coverage.h"
#include "ovs-ext/userspace/action/fragment-cache.h"
#include "ovs-ext/userspace/action/mark-reflect.h"
#include "ovs-ext/userspace/packet-headers.h"
#include "ovs-ext/userspace/session/bridge-counts.h"
#include "ovs-ext/userspace/session/session-table.h"
#include "qosmap/dscp.h"
#include "timeval.h"

COVERAGE_DEFINE(mark_dscp_inner_guarded);
COVERAGE_DEFINE(mark_dscp_no_inner_ip);

/* The tunnel's UDP or GRE checksum, which covers the inner header.  'sum' is
 * NULL if there is none to update. */
struct tunnel_csum {
    ovs_be16 *sum;
    bool is_udp; /* If so, 0 is no checksum. */
};

#define NO_TUNNEL_CSUM ((struct tunnel_csum) {NULL, false})

/* Sets the DSCP in 'ip', and updates the checksums that cover it. */
GTPU_INLINE void
set_dscp(struct ip_ref ip, uint8_t dscp, struct tunnel_csum tunnel_csum)
{
    ovs_be16 *word = ALIGNED_CAST(ovs_be16 *, ip.header);
    ovs_be16 old = *word;

    /* A checksum has two forms of zero, and adjusting it for no change at all
     * could turn one into the other. */
    if (OVS_LIKELY(ip.version == 4)) {
        ovs_be16 *csum = word + offsetof(struct ip_header, ip_csum) / 2;
        ovs_be16 new = (old & ~htons(0x00fc)) | htons(dscp << 2);

        /* The two changes cancel out in the tunnel's checksum. */
        *word = new;
        *csum = new == old ? *csum : gtpu_adjust_checksum(*csum, old, new);
    } else {
        ovs_be16 new = (old & ~htons(0x0fc0)) | htons(dscp << 6);

        *word = new;
        if (tunnel_csum.sum && (*tunnel_csum.sum || !tunnel_csum.is_udp)
            && new != old) {
            ovs_be16 csum = gtpu_adjust_checksum(*tunnel_csum.sum, old, new);

            *tunnel_csum.sum =
                csum || !tunnel_csum.is_udp ? csum : htons(0xffff);
        }
    }
}

/* Returns the outer UDP checksum, unless that is yet to be computed, by the
 * NIC or on output. */
static inline struct tunnel_csum
get_udp_csum(const struct dp_packet *packet)
{
    struct udp_header *udp = dp_packet_l4(packet);

    return dp_packet_l4_checksum_partial(packet)
               ? NO_TUNNEL_CSUM
               : (struct tunnel_csum) {&udp->udp_csum, true};
}

static void
set_outer(struct dp_packet_batch *batch, uint8_t dscp)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = headers_find_outer(packet);

        if (OVS_LIKELY(outer.version)) {
            set_dscp(outer, dscp, NO_TUNNEL_CSUM);
        }
    }
}

/* Marks the two IP headers of a tunnel's packet.  The outer header gets the
 * same DSCP whether or not the inner header may be written, so that a user
 * gains nothing from a bad checksum. */
GTPU_INLINE void
mark_headers(const struct dp_packet *packet, struct ip_ref outer,
             struct ip_ref inner, struct tunnel_csum tunnel_csum,
             struct dscp_mark outer_mark, struct dscp_mark inner_mark)
{
    uint8_t dscp = 0;

    if (OVS_UNLIKELY(!inner.version)) {
        COVERAGE_INC(mark_dscp_no_inner_ip);
    } else if (inner_mark.op == DSCP_KEEP) {
        dscp = gtpu_ip_dscp(inner.header, inner.version);
    } else {
        dscp = inner_mark.op == DSCP_SET
                   ? inner_mark.dscp
                   : gtpu_ip_dscp(outer.header, outer.version);
        if (OVS_UNLIKELY(headers_guard_inner(packet, outer, inner))) {
            COVERAGE_INC(mark_dscp_inner_guarded);
        } else {
            set_dscp(inner, dscp, tunnel_csum);
        }
    }

    if (outer_mark.op == DSCP_COPY && inner.version) {
        set_dscp(outer, dscp, NO_TUNNEL_CSUM);
    } else if (outer_mark.op == DSCP_SET && outer.version) {
        set_dscp(outer, outer_mark.dscp, NO_TUNNEL_CSUM);
    }
}

static void __attribute__((noinline))
mark_encap(const struct dp_packet *packet, struct ip_ref outer,
           struct dscp_mark outer_mark, struct dscp_mark inner_mark)
{
    struct encap e;

    headers_find_encap(packet, outer, &e);

    struct tunnel_csum gre = {ALIGNED_CAST(ovs_be16 *, e.checksum), false};
    mark_headers(packet, outer,
                 (struct ip_ref) {CONST_CAST(uint8_t *, e.payload), e.version},
                 e.type == ENCAP_PMIP_UDP ? get_udp_csum(packet) : gre,
                 outer_mark, inner_mark);
}

static void
mark_tunnel(struct dp_packet_batch *batch, struct dscp_mark outer_mark,
            struct dscp_mark inner_mark)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = headers_find_outer(packet);
        struct gtpu_message msg;

        if (headers_find_gtpu(packet, outer, &msg)) {
            session_table_limit_message(outer.header, outer.version, &msg);

            struct ip_ref inner = {CONST_CAST(uint8_t *, msg.payload),
                                   gtpu_inner_version(&msg)};
            mark_headers(packet, outer, inner, get_udp_csum(packet),
                         outer_mark, inner_mark);
        } else {
            mark_encap(packet, outer, outer_mark, inner_mark);
        }
    }
}

/* Charges 'packet' to its session's rates if it is within them.  A marking may
 * have changed the inner DSCP that selected the packet's entry, so 'mark' has
 * the original. */
static enum rate_verdict
charge(const struct dp_packet *packet, struct ip_ref outer,
       const struct mark_dscp *mark, long long int now)
{
    struct gtpu_message msg;
    struct encap encap;

    if (headers_find_gtpu(packet, outer, &msg)) {
        return session_table_charge(outer.header, outer.version, &msg, mark,
                                    now);
    }
    return headers_find_encap(packet, outer, &encap)
               ? session_table_charge_encap(outer.header, outer.version,
                                            &encap, mark, now)
               : RATE_UNCHARGED;
}

static void __attribute__((noinline))
enforce_rates(struct dp_packet_batch *batch, const struct mark_dscp *mark)
{
    const size_t n = dp_packet_batch_size(batch);
    long long int now = time_usec();
    struct dp_packet *packet;
    size_t i;

    DP_PACKET_BATCH_REFILL_FOR_EACH (i, n, packet, batch) {
        struct ip_ref outer = headers_find_outer(packet);

        if (packet->md.rate_verdict == RATE_UNCHARGED) {
            packet->md.rate_verdict = charge(packet, outer, mark, now);
        }
        if (packet->md.rate_verdict == RATE_EXCEEDED) {
            if (mark->excess == EXCESS_DROP) {
                dp_packet_delete(packet);
                continue;
            }
            if (mark->excess & EXCESS_SET && outer.version) {
                set_dscp(outer, mark->excess & DSCP_MAX, NO_TUNNEL_CSUM);
            }
        }
        dp_packet_batch_add(batch, packet);
    }
}

static void __attribute__((noinline))
mark_fragments(struct dp_packet_batch *batch, enum fragment_op op,
               uint16_t bridge)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = headers_find_outer(packet);
        struct fragment fragment;

        if (!outer.version
            || !fragment_identify(packet, outer.version, bridge, &fragment)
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
                set_dscp(outer, dscp, NO_TUNNEL_CSUM);
            }
        }
    }
}

/* Applies 'mark' to each packet in 'batch'.  Frees those that it drops. */
void
mark_dscp_execute(struct dp_packet_batch *batch, const struct mark_dscp *mark)
{
    if (mark->inner.op != DSCP_KEEP || mark->outer.op == DSCP_COPY) {
        mark_tunnel(batch, mark->outer, mark->inner);
    } else if (mark->outer.op == DSCP_SET) {
        set_outer(batch, mark->outer.dscp);
    }
    if (OVS_UNLIKELY(mark->reflect.op)) {
        mark_reflect_execute(batch, &mark->reflect, mark->bridge);
    }
    if (OVS_UNLIKELY(mark->excess)) {
        enforce_rates(batch, mark);
    }
    if (OVS_UNLIKELY(mark->fragments)) {
        mark_fragments(batch, mark->fragments, mark->bridge);
    }
    if (OVS_UNLIKELY(mark->count)) {
        bridge_counts_add(mark->bridge, batch, mark->count);
    }
}
