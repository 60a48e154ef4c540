/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the association of a message whose path does not show it.
 *
 * Under multi-homing, or where the mirror is before a NAT in one direction and
 * after it in the other, a response does not return on its request's path.
 * Then the procedure and the UE's IDs show that the two directions are one
 * association.  Also, a core node may answer a RAN node's request on another
 * of that node's associations (TS 38.412 7). */

#ifndef LEARN_RAN_PAIRING_H
#define LEARN_RAN_PAIRING_H 1

#include "learn/exchange.h"
#include "learn/ran/message.h"
#include "learn/ran/sctp/association.h"

struct sctp_endpoint *ran_pair(struct exchanges *waiting,
                               struct sctp_associations *,
                               struct sctp_endpoint *sender,
                               const struct ran_message *);

#endif /* learn/ran/pairing.h */
