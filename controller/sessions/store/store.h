/* SPDX-License-Identifier: Apache-2.0 */

/* Synchronizes a catalog with the session database, in both directions.
 *
 * The catalog changes first and the database follows, so learning never waits
 * for the database.  Until a local change to a session is committed, it
 * overrides the database's row of that name.  For every other session, the
 * database is the authority.  A local change to 'seen' alone overrides only an
 * earlier 'seen'.
 *
 * There are two exceptions.  In the first load, the daemon's own sessions
 * override older rows and missing ones, while changes to its copies of rows,
 * which may be stale, override nothing.  And if a database comes back with
 * another identity, as after the loss of its file, the sessions that it lacks
 * are written back to it.
 *
 * The store of a radio site has no such exceptions, and writes only 'seen'.
 * Its catalog has just the rows that ends.h selects for its radios.  In a long
 * outage, it takes the GBR flows from the learned sessions there.
 *
 * The store changes the catalog only within store_run(), and never to what it
 * is already. */

#ifndef SESSIONS_STORE_STORE_H
#define SESSIONS_STORE_STORE_H 1

#include <stdbool.h>
#include <stddef.h>

struct catalog;
struct json;
struct profile;

struct store *store_open(const char *remote, struct catalog *, int delay,
                         bool publishes);
void store_configure(struct store *, const struct profile *, bool is_site);
void store_serve_sites(struct store *, const char *target);
void store_listen(struct store *);
void store_close(struct store *);

void store_run(struct store *);
void store_wait(struct store *);

void store_adopt_learned(struct store *, bool);
bool store_finish_adoption(struct store *);
bool store_may_have_row(const struct store *, const char *name);
void store_note_ended(struct store *, const char *name, long long int changed);
void store_expect_reload(struct store *);

bool store_needs_copies(const struct store *);
bool store_is_loading(const struct store *);
bool store_is_loaded(const struct store *);
bool store_is_flushed(const struct store *);
bool store_owes_rows(const struct store *);
size_t store_count_unsaved(const struct store *);
const char *store_error(const struct store *);
const char *store_schema_notice(const struct store *);
const char *store_notice(const struct store *);
struct json *store_to_json(const struct store *);

#endif /* sessions/store/store.h */
