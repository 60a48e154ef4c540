/* SPDX-License-Identifier: Apache-2.0 */

/* Puts together what several sessions say of one tunnel.
 *
 * NGAP knows a QFI's 5QI and ARP, and PFCP its DNN, filters and markings.  For
 * a packet, each session gives its first flow that matches, and of each fact
 * the origin with the most authority counts.  The datapath takes one list, so
 * the sessions' lists are multiplied out. */

#ifndef SESSIONS_TUNNELS_MERGE_H
#define SESSIONS_TUNNELS_MERGE_H 1

#include "sessions/model/claim-index.h"
#include "sessions/tunnels/entry-list.h"

/* What a profile asks of the entries. */
struct merge_options {
    struct enforcement enforce;
    bool guesses_gbr; /* From policy_guesses_gbr(). */
};

void merge_claims(const struct tunnel_id *, const struct claim[], size_t n,
                  const struct merge_options *, struct tunnel_spec *,
                  struct gbr_demand[TUNNEL_MAX_ENTRIES]);

#endif /* sessions/tunnels/merge.h */
