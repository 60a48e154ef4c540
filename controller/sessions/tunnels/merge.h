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

/* The guaranteed rate that an entry asks for. */
struct demand {
    uint64_t id;   /* The same for each entry that shares the rate. */
    uint32_t kbps; /* 0 for none. */
    uint8_t level; /* The ARP's, or if that is not known, the lowest. */
    bool may_preempt;
    bool not_preemptable;
    long long int since; /* When its session last changed. */
};

/* What a profile asks of the entries. */
struct merge_options {
    struct enforcement enforce;
    bool guesses_gbr; /* From policy_guesses_gbr(). */
};

void merge(const struct tunnel_id *, const struct claim[], size_t n,
           const struct merge_options *, struct tunnel_spec *,
           struct demand[TUNNEL_MAX_ENTRIES]);

#endif /* sessions/tunnels/merge.h */
