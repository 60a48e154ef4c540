/* SPDX-License-Identifier: Apache-2.0 */

/* Follows the procedures between two PFCP nodes that end many sessions at
 * once: a restart, a new or released association, and the deletion of a set.
 *
 * Each session holds the recovery time stamps that its nodes had, so a restart
 * while nobody was watching still shows in the next heartbeat.
 *
 * A later stamp in a response, or a different stamp in an Association Setup,
 * shows a restart.  Some nodes put the time of day in their Heartbeat
 * Requests, so a stamp there is only a hint until it has stayed the same for a
 * while.  A new association with the same stamps is also only a hint.
 *
 * An SMF set shows in an SMF Set ID, the feature SSET, an Alternative SMF IP
 * Address or the Node ID.
 *
 * Associations are between Node IDs.  A heartbeat has no Node ID, so it counts
 * for the node at its address, and for none if several nodes share that. */

#ifndef LEARN_PFCP_NODES_H
#define LEARN_PFCP_NODES_H 1

#include "learn/pfcp/pairs.h"

void pfcp_nodes_note_request(struct pfcp_nodes *, const struct datagram *,
                             const struct pfcp_message *request);
void pfcp_nodes_apply(struct pfcp_nodes *, const struct pfcp_exchange *);

#endif /* learn/pfcp/nodes.h */
