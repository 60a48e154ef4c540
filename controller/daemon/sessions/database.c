/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/database.h"

#include "lib/json-put.h"
#include "openvswitch/poll-loop.h"
#include "sessions/disk/disk.h"
#include "sessions/server/server.h"
#include "timeval.h"
#include "util.h"

/* How long to wait at the start for a database that cannot be reached. */
#define CONNECT_MSEC 3000

/* How often to check on the server's start, the first load, and the file. */
#define CHECK_SERVER_MSEC 10
#define CHECK_LOAD_MSEC 100
#define CHECK_FILE_MSEC 250

/* Long enough for a request and its response to make one write.  A shared
 * database gets no delay, because other switches learn through it. */
#define PRIVATE_DELAY_MSEC 80

static bool
has_row(const char *name, void *store)
{
    return store_may_have_row(store, name);
}

static void
note_unpublished(const char *name, long long int changed, void *store)
{
    store_note_ended(store, name, changed);
}

static bool
needs_copies(void *store)
{
    return store_needs_copies(store);
}

/* Initializes 'db' for 'catalog', which must be empty and must outlive it.
 * 'bridges' are as for disk_open(). */
void
database_open(struct database *db, const struct database_options *options,
              const struct svec *bridges, struct catalog *catalog)
{
    *db = (struct database) {
        .server = options->remote
                      ? NULL
                      : server_create(options->file, &options->server_options),
        .catalog = catalog,
        .publishes = options->publishes,
        .awaits_store = true,
        .connect_deadline = time_msec() + CONNECT_MSEC,
    };
    db->store = store_open(
        db->server ? server_remote(db->server) : options->remote, catalog,
        db->server && !options->site_target ? PRIVATE_DELAY_MSEC : 0,
        db->publishes);
    store_serve_sites(db->store, options->site_target);
    db->disk = disk_open(options->file, bridges, catalog,
                         &(struct journal_hooks) {has_row, note_unpublished,
                                                  needs_copies, db->store});
}

void
database_close(struct database *db)
{
    disk_close(db->disk);
    store_close(db->store);
    server_destroy(db->server);
}

/* Restarts the private server if its file is gone.  That is safe only once the
 * sessions are in memory, from where a new file gets them. */
static void
check_file(struct database *db)
{
    if (time_msec() >= db->next_file_check) {
        db->next_file_check = time_msec() + CHECK_FILE_MSEC;
        server_check_file(db->server);
    }
    if (server_is_down(db->server) && catalog_count(db->catalog)) {
        store_expect_reload(db->store);
    }
}

static bool
awaits_server(const struct database *db)
{
    return db->awaits_store && db->server && server_is_starting(db->server);
}

/* The daemon that learns takes over the learned sessions in its private
 * database, unless it publishes them. */
static void
run_store(struct database *db)
{
    store_adopt_learned(db->store, db->learns && db->server
                                       && !server_is_standby(db->server));
    store_run(db->store);
    if (store_finish_adoption(db->store)) {
        server_compact(db->server);
    }

    bool has_waited = time_msec() >= db->connect_deadline
                      || (!db->server && disk_had_sessions(db->disk));
    if (store_is_loaded(db->store) || (has_waited && store_error(db->store))) {
        db->awaits_store = false;
    }
}

void
database_run(struct database *db, bool learns)
{
    db->learns = learns;
    disk_run(db->disk);
    if (!disk_is_loading(db->disk)) {
        store_listen(db->store);
    }
    if (db->server) {
        server_run(db->server);
        if (store_is_loaded(db->store)) {
            check_file(db);
        }
    }
    if (awaits_server(db) || disk_is_loading(db->disk)) {
        db->connect_deadline = time_msec() + CONNECT_MSEC;
    } else {
        run_store(db);
    }
}

/* Arranges for poll_block() to wake when 'db' needs to run.  Call it after the
 * last change to the catalog. */
void
database_wait(struct database *db)
{
    disk_wait(db->disk);
    if (db->server) {
        server_wait(db->server);
    }
    if (awaits_server(db)) {
        poll_timer_wait(CHECK_SERVER_MSEC);
    } else if (!disk_is_loading(db->disk)) {
        store_wait(db->store);
        if (db->awaits_store) {
            poll_timer_wait(CHECK_LOAD_MSEC);
        }
    }
}

/* Makes the next database_run() check the files, write to them and restart a
 * failed server without delay, so that the last changes can be saved. */
void
database_prepare_stop(struct database *db)
{
    disk_flush(db->disk);
    if (db->server) {
        db->next_file_check = 0;
        server_retry(db->server);
    }
}

/* Returns true until the file and the database are loaded, or cannot be. */
bool
database_is_starting(const struct database *db)
{
    return disk_is_loading(db->disk) || db->awaits_store;
}

/* Returns true if the database is loaded, or out of reach. */
static bool
has_store(const struct database *db)
{
    return !db->awaits_store && !store_is_loading(db->store);
}

/* Returns true if the catalog has the stored sessions, as far as they can be
 * had soon.  Until then, a message about a stored session makes no sense. */
bool
database_is_usable(const struct database *db)
{
    return !disk_is_loading(db->disk)
           && (disk_had_sessions(db->disk) || has_store(db));
}

/* Returns true if tunnels may be sent to the switches.  The file's copies may
 * stop in the middle of a transaction, and then a switch is better off with
 * what it has.  But a daemon does not wait for what it has published itself.
 */
bool
database_can_sync(const struct database *db)
{
    return database_is_usable(db)
           && (has_store(db) || (db->publishes && db->learns));
}

/* Returns true if the catalog has had every stored session. */
bool
database_has_all(const struct database *db)
{
    return store_is_loaded(db->store)
           && (db->publishes || disk_is_loaded(db->disk));
}

/* Returns true if the file and the database have every change. */
bool
database_is_flushed(const struct database *db)
{
    return disk_is_flushed(db->disk) && store_is_flushed(db->store);
}

/* Returns true if the next start would have every session.  The daemon's own
 * may be in the file or published, but copies need their rows. */
bool
database_is_safe(const struct database *db)
{
    return disk_is_flushed(db->disk)
               ? !store_owes_rows(db->store)
               : store_is_flushed(db->store)
                     && (db->publishes || disk_has_only_copies(db->disk));
}

size_t
database_count_unsaved(const struct database *db)
{
    return MAX(disk_count_unsaved(db->disk), store_count_unsaved(db->store));
}

/* Returns what is wrong with the server, the store or the file, or NULL. */
const char *
database_error(const struct database *db)
{
    const char *error = db->server ? server_error(db->server) : NULL;

    error = error ? error : store_error(db->store);
    return error ? error : disk_error(db->disk);
}

/* Returns the status of 'db'.  Its "notices" end with 'notice', if nonnull. */
struct json *
database_to_json(const struct database *db, const char *notice)
{
    const char *error = database_error(db);
    const char *notices[] = {
        error == disk_error(db->disk) ? NULL : disk_error(db->disk),
        disk_notice(db->disk),
        db->server ? server_notice(db->server) : NULL,
        store_notice(db->store),
        store_schema_notice(db->store),
        notice};
    struct json *json = store_to_json(db->store);
    struct json *array = json_array_create_empty();

    for (size_t i = 0; i < ARRAY_SIZE(notices); i++) {
        if (notices[i]) {
            json_array_add(array, json_from_text(notices[i]));
        }
    }
    json_put_text(json, "file", disk_file(db->disk));
    json_put_count(json, "unsaved", database_count_unsaved(db));
    json_put_text(json, "error", error);
    json_object_put(json, "notices", array);
    return json;
}
