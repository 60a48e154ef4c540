/* SPDX-License-Identifier: Apache-2.0 */

/* Reassembles fragmented IP datagrams that carry signalling.
 *
 * Only a first fragment has ports.  A later fragment that arrives before the
 * first could just as well belong to a user's GTP-U packet, whose first
 * fragment the capture filter never passes.  So there are two pools.
 * Datagrams that are known to be signalling wait in one pool, which when full
 * refuses new datagrams and counts them.  Unidentified fragments wait in the
 * other pool, which when full drops its oldest datagram and counts nothing.
 *
 * Users' traffic also uses up IPv4's 16-bit IDs quickly (RFC 4963), so a UDP
 * datagram is complete only when its length and any checksum are right. */

#ifndef LEARN_IP_REASSEMBLY_H
#define LEARN_IP_REASSEMBLY_H 1

#include "learn/context.h"

/* Limits on each pool. */
#define REASSEMBLY_MAX_DATAGRAMS 8192
#define REASSEMBLY_MAX_BYTES (16 << 20)

#define REASSEMBLY_MAX_FRAGMENTS 128 /* Per datagram. */
#define REASSEMBLY_SECONDS 10
#define REASSEMBLY_UNIDENTIFIED_SECONDS 2 /* Until the first fragment. */

struct reassembly *reassembly_create(size_t max_unidentified);
void reassembly_destroy(struct reassembly *);

void reassembly_advance(struct reassembly *, long long int now);
void *reassembly_add(struct reassembly *, const struct ip_packet *fragment,
                     struct learn_context *owner, struct ip_packet *whole);

#endif /* learn/ip-reassembly.h */
