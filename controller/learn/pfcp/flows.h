/* SPDX-License-Identifier: Apache-2.0 */

/* Derives a session's flows from its PFCP rules.
 *
 * A PDR gives flows for the tunnel that its packets arrive by and for the
 * tunnel that they leave by.  It does so even if it asks for no marking,
 * because otherwise its packets would fall through to the flows of a later
 * PDR. */

#ifndef LEARN_PFCP_FLOWS_H
#define LEARN_PFCP_FLOWS_H 1

#include "learn/pfcp/state.h"
#include "sessions/model/session.h"

bool pfcp_flows_build(const struct pfcp_state *, struct session *);

/* Returns what the flows of 'pdr' have as their 'pdr', which cannot be 0. */
static inline uint16_t
pfcp_flows_pdr_number(const struct pfcp_rule *pdr)
{
    return pdr->id ? pdr->id : UINT16_MAX;
}

#endif /* learn/pfcp/flows.h */
