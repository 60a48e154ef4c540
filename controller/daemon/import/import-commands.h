/* SPDX-License-Identifier: Apache-2.0 */

/* The control commands behind "qosmap session-import".  Each reply is a JSON
 * object.  Times are in microseconds since 1970.
 *
 *     sessions/import-profile
 *         The reply has the "profile" in force, in hexadecimal since it may be
 *         in any encoding, and the time "since" which the daemon has listened.
 *
 *     sessions/import TIME ROW...
 *         Offers the sessions that a capture had at its end, at TIME.  The
 *         reply has a count for each import_result_name(). */

#ifndef DAEMON_IMPORT_IMPORT_COMMANDS_H
#define DAEMON_IMPORT_IMPORT_COMMANDS_H 1

#define IMPORT_MAX_ROWS 200

struct service;

void import_commands_register(struct service *);

#endif /* daemon/import/import-commands.h */
