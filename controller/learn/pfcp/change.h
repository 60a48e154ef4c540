/* SPDX-License-Identifier: Apache-2.0 */

/* Builds and commits a new version of a PFCP session, from the old version's
 * rules and the messages of one exchange.  The functions that return a bool
 * return true if they have committed a session. */

#ifndef LEARN_PFCP_CHANGE_H
#define LEARN_PFCP_CHANGE_H 1

#include "learn/pfcp/nodes.h"

void pfcp_add_requested(const struct pfcp_nodes *,
                        const struct pfcp_exchange *);
void pfcp_remove_requested(struct catalog *, const struct pfcp_exchange *);

bool pfcp_establish(const struct pfcp_nodes *, const struct pfcp_exchange *);
bool pfcp_add_addresses(struct catalog *, const struct pfcp_exchange *);
bool pfcp_modify(const struct pfcp_nodes *, const struct pfcp_exchange *,
                 const struct session *old, const char *earlier_state);
bool pfcp_take_over(const struct pfcp_nodes *, const struct pfcp_exchange *,
                    const struct session *old);

#endif /* learn/pfcp/change.h */
