/* SPDX-License-Identifier: Apache-2.0 */

/* Finishes the checksum that a local sender left to its device.
 *
 * A veth or tap hands such a packet over as it is, and the userspace datapath
 * would forward it as if it were whole, for the receiver to drop. */

#ifndef PARTIAL_CSUM_H
#define PARTIAL_CSUM_H 1

#include "crc32c.h"
#include "csum.h"
#include "ovs-ext/userspace/packet-headers.h"

/* Finishes the TCP or UDP checksum of 'packet', at 'ofs' in that header.  The
 * checksum is unfinished only if it holds the pseudo-header's sum: in a
 * tunnel, the sender may have left an inner checksum instead. */
static inline void
partial_csum_finish_sum(struct dp_packet *packet, struct ip_ref ip, size_t ofs)
{
    ovs_be16 *sum = (ovs_be16 *) dp_packet_l4(packet) + ofs / sizeof *sum;
    size_t size = dp_packet_l4_size(packet);
    uint32_t pseudo = ip.version == 4
                          ? packet_csum_pseudoheader((void *) ip.header)
                          : packet_csum_pseudoheader6((void *) ip.header);

    if (size >= ofs + sizeof *sum && *sum == (ovs_be16) ~csum_finish(pseudo)) {
        ovs_be16 whole = csum(dp_packet_l4(packet), size);

        *sum = whole ? whole : OVS_BE16_MAX;
    }
}

/* Finishes the checksum of 'packet', which came from a packet socket with
 * TP_STATUS_CSUMNOTREADY. */
static inline void
partial_csum_finish(struct dp_packet *packet)
{
    parse_tcp_flags(packet, NULL, NULL, NULL); /* Sets its offsets. */

    struct ip_ref ip = headers_find_outer(packet);
    int protocol = headers_protocol(packet, ip);

    if (protocol == IPPROTO_UDP) {
        partial_csum_finish_sum(packet, ip,
                                offsetof(struct udp_header, udp_csum));
    } else if (protocol == IPPROTO_TCP) {
        partial_csum_finish_sum(packet, ip,
                                offsetof(struct tcp_header, tcp_csum));
    } else if (protocol == IPPROTO_SCTP
               && dp_packet_l4_size(packet) >= SCTP_HEADER_LEN) {
        struct sctp_header *sctp = dp_packet_l4(packet);

        put_16aligned_be32(&sctp->sctp_csum, 0);
        put_16aligned_be32(&sctp->sctp_csum,
                           crc32c((void *) sctp, dp_packet_l4_size(packet)));
    }
}

#endif /* partial-csum.h */
