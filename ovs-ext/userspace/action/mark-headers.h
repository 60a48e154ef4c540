/* SPDX-License-Identifier: Apache-2.0 */

/* Sets the DSCPs of one packet whose headers have been found. */

#ifndef MARK_HEADERS_H
#define MARK_HEADERS_H 1

#include "ovs-ext/userspace/packet-headers.h"
#include "qosmap/action.h"

/* Coverage counters, in mark-execute.c. */
void mark_count_inner_guarded(void);
void mark_count_no_inner_ip(void);

/* The tunnel's UDP or GRE checksum, which covers the inner header.  'sum' is
 * NULL if there is none to update. */
struct tunnel_csum {
    ovs_be16 *sum;
    bool is_udp; /* If so, 0 is no checksum. */
};

#define NO_TUNNEL_CSUM ((struct tunnel_csum) {NULL, false})

/* Sets the DSCP in 'ip', and updates the checksums that cover it. */
GTPU_INLINE void
mark_set_dscp(struct ip_ref ip, uint8_t dscp, struct tunnel_csum tunnel_csum)
{
    ovs_be16 *word = ALIGNED_CAST(ovs_be16 *, ip.header);
    ovs_be16 old = *word;

    /* A checksum has two forms of zero, and adjusting it for no change at all
     * could turn one into the other. */
    if (OVS_LIKELY(ip.version == 4)) {
        ovs_be16 *csum = word + offsetof(struct ip_header, ip_csum) / 2;
        ovs_be16 new = (old & ~htons(0x00fc)) | htons(dscp << 2);
        ovs_be16 flips = *csum ^ gtpu_adjust_checksum(*csum, old, new);

        /* The two changes cancel out in the tunnel's checksum.  Whether the
         * DSCP changes cannot be predicted, so no branch depends on it. */
        *word = new;
        *csum ^= flips & -(new != old);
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
mark_udp_csum(const struct dp_packet *packet)
{
    struct udp_header *udp = dp_packet_l4(packet);

    return dp_packet_l4_checksum_partial(packet)
               ? NO_TUNNEL_CSUM
               : (struct tunnel_csum) {&udp->udp_csum, true};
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
        mark_count_no_inner_ip();
    } else if (inner_mark.op == DSCP_KEEP) {
        dscp = gtpu_ip_dscp(inner.header, inner.version);
    } else {
        dscp = inner_mark.op == DSCP_SET
                   ? inner_mark.dscp
                   : gtpu_ip_dscp(outer.header, outer.version);
        if (OVS_UNLIKELY(headers_guard_inner(packet, outer, inner))) {
            mark_count_inner_guarded();
        } else {
            mark_set_dscp(inner, dscp, tunnel_csum);
        }
    }

    if (outer_mark.op == DSCP_COPY && inner.version) {
        mark_set_dscp(outer, dscp, NO_TUNNEL_CSUM);
    } else if (outer_mark.op == DSCP_SET && outer.version) {
        mark_set_dscp(outer, outer_mark.dscp, NO_TUNNEL_CSUM);
    }
}

/* Like mark_headers(), for the GTP-U message 'msg', whose
 * gtpu_inner_version() is 'version'. */
GTPU_INLINE void
mark_message(const struct dp_packet *packet, struct ip_ref outer,
             const struct gtpu_message *msg, int version,
             struct dscp_mark outer_mark, struct dscp_mark inner_mark)
{
    struct ip_ref inner = {CONST_CAST(uint8_t *, msg->payload), version};

    mark_headers(packet, outer, inner, mark_udp_csum(packet), outer_mark,
                 inner_mark);
}

/* Returns true if the two marks read or write the inner header. */
static inline bool
mark_needs_inner(struct dscp_mark outer, struct dscp_mark inner)
{
    return inner.op != DSCP_KEEP || outer.op == DSCP_COPY;
}

#endif /* mark-headers.h */
