/* SPDX-License-Identifier: Apache-2.0 */

/* Follows NGAP's procedures about one UE (TS 38.413 8.2 to 8.4).
 *
 * A UE may have several requests of one kind outstanding, for different PDU
 * sessions.  So each PDU session of a request is paired and counted
 * separately. */

#ifndef LEARN_RAN_UE_H
#define LEARN_RAN_UE_H 1

#include "learn/exchange.h"
#include "learn/ran/session.h"

void ran_take_ue_message(struct exchanges *, const struct ran_peers *,
                         const struct ran_message *);

#endif /* learn/ran/ue.h */
