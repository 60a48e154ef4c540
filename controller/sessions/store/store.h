/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps a catalog and the session database the same, both ways.
 *
 * The catalog changes first and the database follows, so learning never waits
 * for it.  Until a local change is committed it stands against whatever the
 * database says of that name; for all else the database is the truth.  A
 * change of 'seen' alone is weaker: it stands only against an earlier 'seen'.
 *
 * The exception is a database that comes back as another one, as after the
 * loss of its file.  The sessions that it lacks are written back to it.
 *
 * The catalog changes only within store_run(), and only where it differs. */

#ifndef SESSIONS_STORE_STORE_H
#define SESSIONS_STORE_STORE_H 1

#include <stdbool.h>
#include <stddef.h>

struct catalog;
struct json;

struct store *store_open(const char *remote, struct catalog *);
void store_close(struct store *);

void store_run(struct store *);
void store_wait(struct store *);

void store_set_provisional(struct store *, bool);
void store_expect_reload(struct store *);

bool store_is_loading(const struct store *);
bool store_is_loaded(const struct store *);
bool store_is_flushed(const struct store *);
size_t store_count_unsaved(const struct store *);
const char *store_error(const struct store *);
const char *store_schema_notice(const struct store *);
const char *store_notice(const struct store *);
struct json *store_to_json(const struct store *);

#endif /* sessions/store/store.h */
