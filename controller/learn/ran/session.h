/* SPDX-License-Identifier: Apache-2.0 */

/* Stores the resources of a PDU session as a session in the catalog, and finds
 * such sessions.
 *
 * The session's name is "ngap:AMF/AMF-UE-ID/RAN/RAN-UE-ID/PDU-SESSION-ID",
 * with the two nodes' addresses.  So the source and the target of a handover
 * have a session each, and the release of one leaves the other.  Its keys are
 * "ngap:AMF/AMF-UE-ID" and "ngap:AMF-RAN".
 *
 * Its state tells RAN nodes at one address apart, and says how the tunnels
 * pair up.  The QoS parameters are only in the session's flows. */

#ifndef LEARN_RAN_SESSION_H
#define LEARN_RAN_SESSION_H 1

#include "learn/context.h"
#include "learn/ran/resource.h"

/* The two ends of an NG or S1 interface. */
struct ran_peers {
    enum origin origin;
    char core[INET6_ADDRSTRLEN];
    char ran[INET6_ADDRSTRLEN];
    uint16_t ran_port;
    uint32_t node; /* A digest of the Global RAN Node ID, or 0. */
};

/* Identifies one PDU session of one UE at one RAN node. */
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

const struct session *ran_session_get(const struct catalog *,
                                      const struct ran_session_id *);
struct ran_session *ran_sessions_of_ue(const struct catalog *,
                                       const struct ran_peers *,
                                       uint64_t core_id, size_t *n);
struct ran_session *ran_sessions_of_node(const struct catalog *,
                                         const struct ran_peers *,
                                         uint64_t core_id, size_t *n);

bool ran_session_load(const struct session *, struct ran_resource *);
void ran_session_store(struct learn_context *, const struct ran_session_id *,
                       const struct ran_resource *,
                       const struct tunnel_evidence *);

#endif /* learn/ran/session.h */
