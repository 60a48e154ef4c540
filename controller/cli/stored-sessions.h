/* SPDX-License-Identifier: Apache-2.0 */

/* Reaches all stored sessions for the commands.  With --db, those are the rows
 * of that database.  Otherwise they are the rows of the private database, and
 * the sessions that the daemons on this host have learned.
 *
 * Each function returns NULL, or an error that the caller must free. */

#ifndef CLI_STORED_SESSIONS_H
#define CLI_STORED_SESSIONS_H 1

#include "cli/session-options.h"
#include "daemon/sessions/session-commands.h"

struct catalog;

/* Takes one of the "rows" of session-commands.h. */
typedef char *stored_row_cb(const struct json *row, void *aux);

char *stored_find_daemons(const struct args *,
                          struct svec *sockets) OVS_WARN_UNUSED_RESULT;
char *stored_ask(const char *socket, const char *command, struct json *words,
                 struct json **reply) OVS_WARN_UNUSED_RESULT;
char *stored_select(const struct svec *sockets, const struct session_filter *,
                    unsigned int flags, stored_row_cb *,
                    void *aux) OVS_WARN_UNUSED_RESULT;

char *stored_load(const struct args *, const struct session_filter *,
                  unsigned int flags, struct catalog *,
                  long long int *n_bad) OVS_WARN_UNUSED_RESULT;

#endif /* cli/stored-sessions.h */
