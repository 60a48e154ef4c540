/* SPDX-License-Identifier: Apache-2.0 */

/* The IDs of a session's rates.  Flows that share a rate get the same one, in
 * every process. */

#ifndef SESSIONS_TUNNELS_RATE_ID_H
#define SESSIONS_TUNNELS_RATE_ID_H 1

#include "sessions/model/session.h"

uint64_t rate_id_of_mbr(const struct session *, const struct session_flow *);
uint64_t rate_id_of_gbr(const struct session *, const struct session_flow *);
uint64_t rate_id_of_ambr(const struct session *, const struct session_flow *);
uint64_t rate_id_of_node(const struct session *, const struct session_flow *);

uint64_t rate_id_hash(const void *, size_t size, uint64_t basis);

#endif /* sessions/tunnels/rate-id.h */
