/* SPDX-License-Identifier: Apache-2.0 */

/* Converts a session's QoS flow to and from text, and to JSON.  The database
 * stores this text, and the commands read and print it:
 *
 *     address=192.0.2.10,teid=0x1,direction=uplink,qfi=1,5qi=9,arp=8
 *
 * Stored sessions depend on each key, so no key may change. */

#ifndef SESSIONS_MODEL_FLOW_TEXT_H
#define SESSIONS_MODEL_FLOW_TEXT_H 1

#include "sessions/model/session.h"

struct json;

char *session_parse_flow(struct session *,
                         const char *) OVS_WARN_UNUSED_RESULT;
void session_flow_format(const struct session_flow *, struct ds *);
void packet_filter_format(const struct packet_filter *, struct ds *);
struct json *session_flow_to_json(const struct session_flow *);

#endif /* sessions/model/flow-text.h */
