/* SPDX-License-Identifier: Apache-2.0 */

/* Tells whether two sessions on the same tunnel belong to the same subscriber.
 *
 * No identifier is common to the protocols, so this compares the sessions' UE
 * addresses and their other tunnels.  The evidence may show neither that the
 * subscriber is the same nor that it differs.  All sessions must be
 * normalized. */

#ifndef SESSIONS_OWNERS_CORRELATION_H
#define SESSIONS_OWNERS_CORRELATION_H 1

#include "sessions/model/session.h"

/* Returns true if 'flow' is in an anchor: an uplink tunnel that the session
 * claims at the receiving end.  An anchor stays the same while the UE moves or
 * is idle. */
static inline bool
flow_is_anchor(const struct session_flow *flow)
{
    return flow->direction == UPLINK && !flow->at_sender;
}

bool session_has_anchor(const struct session *);

bool sessions_are_correlated(const struct session *, const struct session *,
                             const struct tunnel_id *disputed);
bool sessions_share_gateway(const struct session *, const struct session *);

bool sessions_differ_in_ue(const struct session *, const struct session *);
bool sessions_differ_in_teids(const struct session *, const struct session *,
                              enum direction);

#endif /* sessions/owners/correlation.h */
