/* SPDX-License-Identifier: Apache-2.0 */

/* Follows the procedures on one PFCP session: establishment, modification,
 * deletion and report. */

#ifndef LEARN_PFCP_SESSIONS_H
#define LEARN_PFCP_SESSIONS_H 1

#include "learn/pfcp/nodes.h"

bool pfcp_is_requester_seid(const struct catalog *,
                            const struct prefix *requester,
                            const struct prefix *responder,
                            const struct pfcp_message *request, uint64_t seid);
void pfcp_sessions_apply(const struct pfcp_nodes *,
                         const struct pfcp_exchange *);

#endif /* learn/pfcp/sessions.h */
