/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps NGAP's requests about a UE until their responses arrive.
 *
 * NGAP has no sequence numbers, so a request waits under its UE, procedure and
 * PDU session, and replaces any earlier request there.  Modifications queue
 * instead, since an SMF may send a second one before the first is answered. */

#ifndef LEARN_RAN_REQUESTS_H
#define LEARN_RAN_REQUESTS_H 1

#include "learn/exchange.h"
#include "learn/ran/session.h"

/* In place of a PDU session's ID, for a request about the UE itself. */
#define RAN_WHOLE_UE RAN_N_SESSION_IDS

/* What is kept of a request for one PDU session. */
struct ran_request {
    uint64_t core_id;
    uint64_t new_core_id;
    uint64_t serial;    /* Orders queued modifications. */
    long long int sent; /* In microseconds. */
    struct ran_transfer transfer;
};

void ran_requests_put(struct exchanges *, const struct ran_peers *,
                      const struct ran_message *, const struct ran_item *);
bool ran_requests_take(struct exchanges *, const struct ran_peers *,
                       const struct ran_message *, unsigned int session_id,
                       const struct ran_transfer *response,
                       struct ran_request *);

#endif /* learn/ran/requests.h */
