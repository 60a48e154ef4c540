/* SPDX-License-Identifier: Apache-2.0 */

/* Follows the procedures about one PFCP session.
 *
 * Most changes take effect when the response accepts them.  But a request that
 * names an uplink tunnel or releases something takes effect at once, so that
 * neither an early packet nor a lost response matters.  A refusal undoes it.
 * The response to a deletion is also enough by itself. */

#ifndef LEARN_PFCP_SESSIONS_H
#define LEARN_PFCP_SESSIONS_H 1

#include "learn/exchange.h"
#include "learn/pfcp/nodes.h"

struct pfcp_sessions {
    struct pfcp_nodes *nodes;
    struct exchanges undos; /* For the requests that have taken effect. */
};

void pfcp_sessions_take_request(struct pfcp_sessions *,
                                const struct pfcp_exchange *);
void pfcp_sessions_take_lone_response(struct pfcp_sessions *,
                                      const struct datagram *,
                                      const struct pfcp_message *);
void pfcp_sessions_apply(struct pfcp_sessions *, const struct pfcp_exchange *);

#endif /* learn/pfcp/sessions.h */
