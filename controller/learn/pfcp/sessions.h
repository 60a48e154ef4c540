/* SPDX-License-Identifier: Apache-2.0 */

/* Follows the procedures about one PFCP session.
 *
 * A request that names a tunnel or releases something takes effect at once,
 * since packets may precede the response, and the mirror may lose it.  A
 * refusal undoes it.  Other changes take effect when the response accepts
 * them.  The response to a deletion is also enough by itself. */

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
