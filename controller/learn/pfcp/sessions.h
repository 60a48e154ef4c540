/* SPDX-License-Identifier: Apache-2.0 */

/* Follows the procedures on one PFCP session: establishment, modification,
 * deletion and report. */

#ifndef LEARN_PFCP_SESSIONS_H
#define LEARN_PFCP_SESSIONS_H 1

#include "learn/pfcp/nodes.h"

void pfcp_sessions_apply(const struct pfcp_nodes *,
                         const struct pfcp_exchange *);

#endif /* learn/pfcp/sessions.h */
