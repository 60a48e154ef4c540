/* SPDX-License-Identifier: Apache-2.0 */

/* Names the sessions of NGAP and S1AP, and finds them in the catalog.
 *
 * A name is "ngap:CORE/CORE-UE-ID/RAN/RAN-UE-ID/SESSION-ID", with an address
 * of each node.  So the source and the target of a handover have a session
 * each, and the release of one leaves the other.  If a UE of other nodes has
 * all that in common with this UE, "#" and a number follow.
 *
 * The rest of the nodes' identity is the head of the session's state. */

#ifndef LEARN_RAN_SESSION_ID_H
#define LEARN_RAN_SESSION_ID_H 1

#include "learn/ran/message.h"
#include "learn/ran/peers.h"

/* Identifies one session of one UE at one RAN node. */
struct ran_session_id {
    struct ran_peers peers;
    struct ran_ids ids;
    uint8_t session_id;
};

/* A session in the catalog, with its name parsed. */
struct ran_session {
    const struct session *session;
    struct ran_session_id id;
};

struct session *ran_session_create(const struct ran_session_id *,
                                   const char *body);
char *ran_session_ue_name(const struct ran_session_id *);
const char *ran_session_body(const struct session *);
bool ran_session_parse(const struct session *, struct ran_session *);
void ran_session_rename(struct catalog *, const struct ran_session *,
                        const struct ran_session_id *);
void ran_session_mark_suspect(struct catalog *, const struct ran_session *);

const struct session *ran_session_get(const struct catalog *,
                                      const struct ran_session_id *);

/* Each of these returns an array of '*n' sessions for the caller to free. */
struct ran_session *ran_sessions_at_ran(const struct catalog *,
                                        const struct ran_peers *,
                                        struct ran_ids, size_t *n);
struct ran_session *ran_sessions_of_ue(const struct catalog *,
                                       const struct ran_peers *,
                                       uint64_t core_id, size_t *n);
struct ran_session *ran_sessions_by_core_id(const struct catalog *,
                                            const struct ran_peers *,
                                            uint64_t core_id, size_t *n);
struct ran_session *ran_sessions_by_ran_id(const struct catalog *,
                                           const struct ran_peers *,
                                           uint64_t ran_id, size_t *n);
struct ran_session *ran_sessions_near_node(const struct catalog *,
                                           const struct ran_peers *,
                                           const struct sctp_endpoint *ran,
                                           size_t *n);

#endif /* learn/ran/session-id.h */
