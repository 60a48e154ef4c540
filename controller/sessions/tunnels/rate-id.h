/* SPDX-License-Identifier: Apache-2.0 */

/* Computes the IDs of a session's rates (MBR, GBR and AMBR).  QoS flows that
 * share a rate get the same ID, in every process, and thus the same token
 * bucket in the switch. */

#ifndef SESSIONS_TUNNELS_RATE_ID_H
#define SESSIONS_TUNNELS_RATE_ID_H 1

#include "sessions/model/session.h"

uint64_t rate_id_of_mbr(const struct session *, const struct session_flow *);
uint64_t rate_id_of_gbr(const struct session *, const struct session_flow *);
uint64_t rate_id_of_ambr(const struct session *, const struct session_flow *);
uint64_t rate_id_of_node(const struct session *, const struct session_flow *);

uint64_t rate_id_hash(const void *, size_t size, uint64_t basis);

#endif /* sessions/tunnels/rate-id.h */
