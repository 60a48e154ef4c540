/* SPDX-License-Identifier: Apache-2.0 */

/* A session's flow as text, which is how the database holds it and how people
 * give and see it, as in
 *
 *     address=192.0.2.10,teid=0x1,direction=uplink,qfi=1,5qi=9,arp=8
 *
 * Stored sessions depend on each key, so none may change. */

#ifndef SESSIONS_MODEL_FLOW_TEXT_H
#define SESSIONS_MODEL_FLOW_TEXT_H 1

#include "sessions/model/session.h"

struct json;

char *session_flow_parse(const char *,
                         struct session_flow *) OVS_WARN_UNUSED_RESULT;
void session_flow_format(const struct session_flow *, struct ds *);
struct json *session_flow_to_json(const struct session_flow *);

#endif /* sessions/model/flow-text.h */
