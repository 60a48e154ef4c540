/* SPDX-License-Identifier: Apache-2.0 */

/* Runs and supervises the private ovsdb-server, which holds the static
 * sessions unless --db names another server.
 *
 * The server's files in the run folder are qosmap-db.sock, .ctl, .pid and
 * .lock, and what it logs goes to our log.  Daemons that share a run folder
 * share a server: one daemon runs it, and the others stand by to take over.
 *
 * Nothing starts before server_run(), which must be called after daemonizing,
 * and from a thread that lasts as long as the process. */

#ifndef SESSIONS_SERVER_SERVER_H
#define SESSIONS_SERVER_SERVER_H 1

#include <stdbool.h>

struct svec;

struct server *server_create(const char *file, const struct svec *options);
void server_destroy(struct server *);

void server_run(struct server *);
void server_wait(struct server *);

void server_check_file(struct server *);
void server_compact(struct server *);
void server_retry(struct server *);

bool server_is_starting(const struct server *);
bool server_is_standby(const struct server *);
bool server_is_down(const struct server *);
const char *server_remote(const struct server *);
const char *server_error(const struct server *);
const char *server_notice(const struct server *);

char *server_default_remote(void);

#endif /* sessions/server/server.h */
