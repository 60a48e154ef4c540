/* SPDX-License-Identifier: Apache-2.0 */

/* Merges the sessions that claim one tunnel into that tunnel's entries for the
 * switch.
 *
 * NGAP knows a QFI's 5QI and ARP, while PFCP knows its DNN, filters and
 * markings.  For a given packet, each session contributes its first QoS flow
 * that matches, and each value comes from the origin with the most authority
 * that knows it.  The datapath takes a single list, so the result is the cross
 * product of the sessions' lists. */

#ifndef SESSIONS_TUNNELS_MERGE_H
#define SESSIONS_TUNNELS_MERGE_H 1

#include "sessions/model/claim-index.h"
#include "sessions/model/qos-classes.h"
#include "sessions/tunnels/entry-list.h"
#include "sessions/tunnels/tunnel-alias.h"

/* The profile's settings that affect the entries. */
struct merge_options {
    struct enforcement enforce;
    bool guesses_gbr; /* From policy_guesses_gbr(). */
    struct aliases aliases;
};

void merge_claims(const struct tunnel_id *, const struct claim[], size_t n,
                  const struct qos_classes *inherited,
                  const struct merge_options *, struct tunnel_spec *,
                  struct gbr_demand[TUNNEL_MAX_ENTRIES]);

#endif /* sessions/tunnels/merge.h */
