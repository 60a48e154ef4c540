/* SPDX-License-Identifier: Apache-2.0 */

/* Says what a session's rules mean for the packets in its tunnels.
 *
 * A PDR gives flows for the tunnel that its packets arrive by and for the one
 * that they leave by.  It does so even if it asks for nothing, or its packets
 * would fall to a later PDR that does. */

#ifndef LEARN_PFCP_FLOWS_H
#define LEARN_PFCP_FLOWS_H 1

#include "learn/pfcp/state.h"
#include "sessions/model/session.h"

bool pfcp_flows_build(const struct pfcp_state *, struct session *);

#endif /* learn/pfcp/flows.h */
