/* SPDX-License-Identifier: Apache-2.0 */

/* Connects the daemon's sessions to the two places that store them.
 *
 * The local file has all of them, so that a start needs no server.  The OVSDB
 * database is the authority for static sessions, and gets the learned ones if
 * they are published.  Without --db, the daemon runs its server.
 *
 * At the start, the daemon waits for the database for as long as the server is
 * reading its file or answering, but only briefly for a server that it cannot
 * reach.  With sessions in the file, it waits for --db only until the first
 * attempt fails. */

#ifndef DAEMON_SESSIONS_DATABASE_H
#define DAEMON_SESSIONS_DATABASE_H 1

#include "sessions/store/store.h"
#include "svec.h"

struct svec;

struct database_options {
    const char *remote; /* From --db, or NULL for the private database. */
    char *file;         /* From --db-file, or the default. */
    bool publishes;     /* With --db or either of the --*-sessions. */

    const char *site_target;    /* From --serve-sessions, or NULL. */
    struct svec server_options; /* What the private server needs for that. */
};

struct database {
    struct disk *disk;
    struct store *store;
    struct server *server; /* NULL with an external database. */

    /* Private. */
    const struct catalog *catalog;
    bool publishes;
    bool learns;
    bool awaits_store; /* For its first load. */
    long long int connect_deadline;
    long long int next_file_check;
};

void database_open(struct database *, const struct database_options *,
                   const struct svec *bridges, struct catalog *);
void database_close(struct database *);

void database_run(struct database *, bool learns);
void database_wait(struct database *);
void database_prepare_stop(struct database *);

bool database_is_starting(const struct database *);
bool database_is_usable(const struct database *);
bool database_can_sync(const struct database *);
bool database_has_all(const struct database *);

bool database_is_flushed(const struct database *);
bool database_is_safe(const struct database *);
size_t database_count_unsaved(const struct database *);

const char *database_error(const struct database *);
struct json *database_to_json(const struct database *, const char *notice);

#endif /* daemon/sessions/database.h */
