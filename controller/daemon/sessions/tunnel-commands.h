/* SPDX-License-Identifier: Apache-2.0 */

/* The control commands through which "qosmap trace" reads the daemon's
 * sessions.  Each ID is as from tunnel_id_to_text(), and each reply is a JSON
 * object.
 *
 *     tunnel/sessions ID...
 *         "rows": the sessions that decide those tunnels, as in the database.
 *         "admitted" and "demoted": the IDs of their GBR flows.
 *
 *     tunnel/reason ID SENDER QFI
 *         Why the tunnel's G-PDUs have no class, as in learn/reason.h.  The
 *         QFI is -1 for none. */

#ifndef DAEMON_SESSIONS_TUNNEL_COMMANDS_H
#define DAEMON_SESSIONS_TUNNEL_COMMANDS_H 1

#define TUNNEL_COMMAND_MAX_IDS 256

struct session_manager;

void tunnel_commands_register(struct session_manager *);

#endif /* daemon/sessions/tunnel-commands.h */
