/* SPDX-License-Identifier: Apache-2.0 */

/* Finds what the stored sessions know of an association from before qosmapd's
 * start.
 *
 * Such a session may have only its tags in common with the association, so no
 * key leads to it, and the whole catalog must be visited.  A core node may
 * reset thousands of associations at once, so one visit serves for a while. */

#ifndef LEARN_RAN_STORED_PEERS_H
#define LEARN_RAN_STORED_PEERS_H 1

#include "learn/ran/peers.h"

/* Initialize it to all zeros. */
struct ran_stored_peers {
    struct flat_index distinct; /* Of struct ran_peers. */
    long long int expiry;       /* Or 0 before a visit. */
};

void ran_stored_peers_clear(struct ran_stored_peers *);
void ran_stored_peers_restore(struct ran_stored_peers *,
                              const struct learn_context *,
                              const struct ran_peers *,
                              struct sctp_endpoint *ran);

#endif /* learn/ran/stored-peers.h */
