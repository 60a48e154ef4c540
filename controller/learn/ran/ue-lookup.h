/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the UE that a message is about.
 *
 * A UE is known by its RAN node and that node's ID for it.  The core node may
 * give the UE another ID, or move it to another association, at any time
 * (TS 38.413 8.7.4, TS 38.412 7).  The UE's sessions are then renamed, so that
 * the procedures always find them under the message's own peers and IDs. */

#ifndef LEARN_RAN_UE_LOOKUP_H
#define LEARN_RAN_UE_LOOKUP_H 1

#include "learn/ran/waiting.h"

void ran_ue_lookup(const struct ran_waiting *, struct sctp_associations *,
                   struct sctp_endpoint *ran, const struct ran_message *,
                   struct ran_peers *);
void ran_ue_lookup_source(const struct ran_waiting *, const struct ran_peers *,
                          uint64_t core_id, const struct ran_message *);

#endif /* learn/ran/ue-lookup.h */
