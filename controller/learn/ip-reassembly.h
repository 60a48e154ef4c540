/* SPDX-License-Identifier: Apache-2.0 */

/* Puts fragmented signalling together.
 *
 * Only a first fragment has ports, so a later one that comes before it may as
 * well be of a user's GTP-U, whose first fragment never comes at all.  Hence
 * two pools.  Datagrams known to be signalling wait in one, whose limits
 * refuse new ones and count them.  Other fragments pass through the second,
 * where the oldest makes way and nothing is counted.
 *
 * Users' traffic also uses up IPv4's 16-bit IDs quickly (RFC 4963), so a UDP
 * datagram is whole only when its length and any checksum are right. */

#ifndef LEARN_IP_REASSEMBLY_H
#define LEARN_IP_REASSEMBLY_H 1

#include "learn/context.h"

/* Of each pool. */
#define REASSEMBLY_MAX_DATAGRAMS 8192
#define REASSEMBLY_MAX_BYTES (16 << 20)

#define REASSEMBLY_MAX_FRAGMENTS 128 /* Of one datagram. */
#define REASSEMBLY_SECONDS 10
#define REASSEMBLY_UNIDENTIFIED_SECONDS 2 /* In the second pool. */

struct reassembly *reassembly_create(void);
void reassembly_destroy(struct reassembly *);

void reassembly_advance(struct reassembly *, long long int now);
void *reassembly_add(struct reassembly *, const struct ip_packet *fragment,
                     struct learn_context *owner, struct ip_packet *whole);

#endif /* learn/ip-reassembly.h */
