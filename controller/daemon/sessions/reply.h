/* SPDX-License-Identifier: Apache-2.0 */

/* The replies that the control commands for sessions share. */

#ifndef DAEMON_SESSIONS_REPLY_H
#define DAEMON_SESSIONS_REPLY_H 1

#include <stdlib.h>

#include "openvswitch/json.h"
#include "unixctl.h"

#define REPLY_BAD_ARGUMENTS "the arguments are not valid"
#define REPLY_LOADING "qosmapd is still loading its sessions"

/* Replies with 'json', and frees it. */
static inline void
reply_json(struct unixctl_conn *conn, struct json *json)
{
    char *text = json_to_string(json, 0);

    unixctl_command_reply(conn, text);
    free(text);
    json_destroy(json);
}

#endif /* daemon/sessions/reply.h */
