/* SPDX-License-Identifier: Apache-2.0 */

/* Encodes and decodes the OpenFlow messages of qosmap/session-msg.h, for both
 * the switch and the controller. */

#ifndef SESSION_MSG_H
#define SESSION_MSG_H 1

#include "openflow/openflow.h"
#include "qosmap/session-msg.h"

struct ofpbuf;
struct unknown_tunnel;

struct ofpbuf *session_msg_create(enum session_msg_type, enum ofp_version);
uint32_t session_msg_open(const struct ofp_header *, struct ofpbuf *body);

void session_msg_put_id(struct ofpbuf *, const struct tunnel_id *);
bool session_msg_pull_id(struct ofpbuf *, struct tunnel_id *);

void session_msg_put_use(struct ofpbuf *, const struct flow_use *);
bool session_msg_pull_use(struct ofpbuf *, struct flow_use *);

void session_msg_put_unknown(struct ofpbuf *, const struct unknown_tunnel *);
bool session_msg_pull_unknown(struct ofpbuf *, struct unknown_tunnel *);

/* Returns true if 'command' changes nothing. */
static inline bool
session_msg_only_reads(uint32_t command)
{
    return command == SESSION_MSG_QUERY || command == SESSION_MSG_LIST_RULES
           || command == SESSION_MSG_GET_COUNTS
           || command == SESSION_MSG_QUERY_USE;
}

void session_msg_put_filter(struct ofpbuf *, const struct packet_filter *);
bool session_msg_pull_filter(struct ofpbuf *, struct packet_filter *);

size_t session_msg_tunnel_size(const struct tunnel_spec *);
void session_msg_put_tunnel(struct ofpbuf *, const struct tunnel_spec *);
bool session_msg_pull_tunnel(struct ofpbuf *, struct tunnel_spec *);

#endif /* session-msg.h */
