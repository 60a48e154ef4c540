/* SPDX-License-Identifier: Apache-2.0 */

/* The control commands through which qosmap reaches the sessions that are in
 * no database.  Each argument and each reply is a JSON object.
 *
 *     sessions/select REQUEST
 *         The request is as from session_filter_to_json(), with "flags" and
 *         "part", which is 0 at first.  The reply has "rows", as in the
 *         database, and unless it is the last, the next "part".
 *
 *     sessions/put ROW...
 *         Makes these sessions the daemon's own.
 *
 *     sessions/delete NAME...
 *         Deletes the sessions with these names, which are plain text. */

#ifndef DAEMON_SESSIONS_SESSION_COMMANDS_H
#define DAEMON_SESSIONS_SESSION_COMMANDS_H 1

/* The bits of "flags". */
enum {
    SELECT_COPIES = 1 << 0,    /* Also the copies of the database's rows. */
    SELECT_MERGED = 1 << 1,    /* See session_filter_matches(). */
    SELECT_CLAIMANTS = 1 << 2, /* Also the other sessions of their tunnels. */
    SELECT_DELETE = 1 << 3,    /* Delete them, and give only their names. */
};

struct session_manager;

void session_commands_register(struct session_manager *);

#endif /* daemon/sessions/session-commands.h */
