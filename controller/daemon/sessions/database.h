/* SPDX-License-Identifier: Apache-2.0 */

/* Connects the daemon to its session database, and without --db runs the
 * private server for it.  The database is kept equal to the sessions in
 * memory.
 *
 * At the start, the daemon waits for the stored sessions for as long as the
 * server is reading its file or answering, but only briefly for a server that
 * it cannot reach. */

#ifndef DAEMON_SESSIONS_DATABASE_H
#define DAEMON_SESSIONS_DATABASE_H 1

#include "sessions/store/store.h"

struct database_options {
    const char *remote; /* From --db, or NULL for the private database. */
    char *file;         /* From --db-file, or NULL for the default. */
};

struct database {
    struct store *store;
    struct server *server; /* NULL with an external database. */
    bool is_starting;      /* The daemon is waiting for the stored sessions. */

    /* Private. */
    const struct catalog *catalog;
    long long int connect_deadline;
    long long int next_file_check;
};

void database_open(struct database *, const struct database_options *,
                   struct catalog *);
void database_close(struct database *);

bool database_run_server(struct database *);
bool database_wait(struct database *);
void database_prepare_stop(struct database *);

const char *database_error(const struct database *);
struct json *database_to_json(const struct database *, const char *notice);

#endif /* daemon/sessions/database.h */
