/* SPDX-License-Identifier: Apache-2.0 */

/* A blocking client of the session database, for the commands.
 *
 * The functions that can fail return NULL, or an error that the caller must
 * free. */

#ifndef CLI_SESSION_DB_H
#define CLI_SESSION_DB_H 1

#include "cli/args.h"
#include "sessions/model/catalog.h"
#include "sessions/store/row.h"

struct session_db *session_db_open(const struct args *);
void session_db_close(struct session_db *);

struct json *session_db_where(const char *name);
struct json *session_db_where_row(const struct json *row);
char *session_db_select(struct session_db *, const char *name, bool with_ids,
                        struct json **rows) OVS_WARN_UNUSED_RESULT;
char *session_db_next_change(struct session_db *,
                             long long int *changed) OVS_WARN_UNUSED_RESULT;
bool session_db_has_old_schema(const struct session_db *);
char *session_db_commit(struct session_db *, struct json *ops,
                        struct json **results) OVS_WARN_UNUSED_RESULT;

#endif /* cli/session-db.h */
