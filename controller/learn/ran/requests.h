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
#define NGAP_WHOLE_UE NGAP_N_SESSION_IDS

/* What is kept of a request for one PDU session. */
struct ngap_request {
    uint64_t amf_id;
    uint64_t new_amf_id;
    uint64_t serial;    /* Orders queued modifications. */
    long long int sent; /* In microseconds. */
    struct ngap_transfer transfer;
};

void ngap_requests_put(struct exchanges *, const struct ngap_peers *,
                       const struct ngap_message *, const struct ngap_item *);
bool ngap_requests_take(struct exchanges *, const struct ngap_peers *,
                        const struct ngap_message *, unsigned int session_id,
                        const struct ngap_transfer *response,
                        struct ngap_request *);

#endif /* learn/ran/requests.h */
