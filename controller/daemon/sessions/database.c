/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/database.h"

#include "lib/json-put.h"
#include "openvswitch/poll-loop.h"
#include "sessions/model/catalog.h"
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

/* Initializes 'db' for 'catalog', which must be empty and must outlive it. */
void
database_open(struct database *db, const struct database_options *options,
              struct catalog *catalog)
{
    *db = (struct database) {
        .server = options->remote ? NULL : server_create(options->file),
        .is_starting = true,
        .catalog = catalog,
        .connect_deadline = time_msec() + CONNECT_MSEC,
    };
    db->store = db->server ? store_open(server_remote(db->server), catalog,
                                        PRIVATE_DELAY_MSEC)
                           : store_open(options->remote, catalog, 0);
}

void
database_close(struct database *db)
{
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
    return db->is_starting && db->server && server_is_starting(db->server);
}

/* Keeps the private server running, if there is one, and updates
 * 'db->is_starting'.  Returns true if the caller should go on to store_run(),
 * and false while the server is still reading its file. */
bool
database_run_server(struct database *db)
{
    if (db->server) {
        server_run(db->server);
        if (store_is_loaded(db->store)) {
            check_file(db);
        }
    }
    if (awaits_server(db)) {
        db->connect_deadline = time_msec() + CONNECT_MSEC;
        return false;
    }
    if (store_is_loaded(db->store)
        || (time_msec() >= db->connect_deadline && store_error(db->store))) {
        db->is_starting = false;
    }
    return true;
}

/* Arranges for poll_block() to wake when the server or the store needs to run.
 * Returns false while the server is still reading its file. */
bool
database_wait(struct database *db)
{
    if (db->server) {
        server_wait(db->server);
    }
    if (awaits_server(db)) {
        poll_timer_wait(CHECK_SERVER_MSEC);
        return false;
    }
    store_wait(db->store);
    if (db->is_starting) {
        poll_timer_wait(store_is_loaded(db->store) ? 0 : CHECK_LOAD_MSEC);
    }
    return true;
}

/* Makes the next database_run_server() check the file and restart a failed
 * server without delay, so that the last changes can be saved. */
void
database_prepare_stop(struct database *db)
{
    if (db->server) {
        db->next_file_check = 0;
        server_retry(db->server);
    }
}

/* Returns what is wrong with the server or else the store, or NULL. */
const char *
database_error(const struct database *db)
{
    const char *error = db->server ? server_error(db->server) : NULL;

    return error ? error : store_error(db->store);
}

/* Returns the status of 'db'.  Its "notices" end with 'notice', if nonnull. */
struct json *
database_to_json(const struct database *db, const char *notice)
{
    const char *notices[] = {db->server ? server_notice(db->server) : NULL,
                             store_notice(db->store),
                             store_schema_notice(db->store), notice};
    struct json *json = store_to_json(db->store);
    struct json *array = json_array_create_empty();

    for (size_t i = 0; i < ARRAY_SIZE(notices); i++) {
        if (notices[i]) {
            json_array_add(array, json_from_text(notices[i]));
        }
    }
    json_put_text(json, "error", database_error(db));
    json_object_put(json, "notices", array);
    return json;
}
