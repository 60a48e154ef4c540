/* SPDX-License-Identifier: Apache-2.0 */

/* Stores the resources of a PDU session as a session in the catalog.
 *
 * The session's state says how the tunnels pair up.  The QoS parameters are
 * only in the session's flows. */

#ifndef LEARN_RAN_SESSION_H
#define LEARN_RAN_SESSION_H 1

#include "learn/ran/resource.h"
#include "learn/ran/session-id.h"

bool ran_session_load(const struct session *, struct ran_resource *);
bool ran_session_store(struct learn_context *, const struct ran_session_id *,
                       const struct ran_resource *,
                       const struct tunnel_evidence *);

#endif /* learn/ran/session.h */
