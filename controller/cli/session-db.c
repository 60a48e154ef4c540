/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/session-db.h"

#include "fatal-signal.h"
#include "jsonrpc.h"
#include "lib/json-member.h"
#include "openvswitch/json.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "sessions/server/server.h"
#include "sessions/store/conn.h"
#include "sessions/store/op.h"
#include "sessions/store/schema.h"
#include "timeval.h"
#include "util.h"

/* How long to wait for an absent server to restart, for a connected server to
 * answer, for a cluster to elect a leader, and for a transaction's reply. */
#define RESTART_MSEC 1000
#define SILENCE_MSEC 5000
#define ELECTION_MSEC 15000
#define REPLY_MSEC 120000

#define MAX_SENDS 5

struct session_db {
    char *remote;
    bool is_default;
    struct store_conn *conn;
};

struct session_db *
session_db_open(const struct args *args)
{
    static const char *const noisy[] = {"jsonrpc", "reconnect", "stream_unix"};
    const char *remote = args->options[OPTION_DB];
    struct session_db *db = xmalloc(sizeof *db);

    fatal_ignore_sigpipe();
    for (size_t i = 0; i < ARRAY_SIZE(noisy); i++) {
        struct vlog_module *module = vlog_module_from_name(noisy[i]);

        if (module && vlog_get_level(module, VLF_CONSOLE) == VLL_WARN) {
            vlog_set_levels(module, VLF_CONSOLE, VLL_OFF);
        }
    }
    db->remote = remote ? xstrdup(remote) : server_default_remote();
    db->is_default = !remote;
    db->conn = store_conn_open(db->remote, false);
    store_conn_expect_rows(db->conn, SIZE_MAX);
    return db;
}

void
session_db_close(struct session_db *db)
{
    store_conn_close(db->conn);
    free(db->remote);
    free(db);
}

/* Runs the connection, and stores any transaction's reply in '*reply', if
 * 'reply' is nonnull.  Returns true if a reply came or the connection was
 * lost. */
static bool
run(struct session_db *db, struct jsonrpc_msg **reply)
{
    struct ovs_list events = OVS_LIST_INITIALIZER(&events);
    struct ovsdb_cs_event *event;
    bool is_over = false;

    store_conn_run(db->conn, &events);
    LIST_FOR_EACH_POP (event, list_node, &events) {
        if (reply && event->type == OVSDB_CS_EVENT_TYPE_TXN_REPLY) {
            *reply = event->txn_reply;
            event->txn_reply = NULL;
        }
        is_over |= event->type != OVSDB_CS_EVENT_TYPE_UPDATE;
        ovsdb_cs_event_destroy(event);
    }
    return is_over;
}

static void
block(struct session_db *db, long long int deadline)
{
    store_conn_wait(db->conn);
    poll_timer_wait_until(deadline);
    poll_block();
}

static char *
give_up(const struct session_db *db)
{
    const char *error = store_conn_error(db->conn);
    const char *mend = db->is_default
                           ? "start qosmapd, or give --db"
                           : "start its ovsdb-server, or correct --db";

    return error ? xasprintf("%s; %s", error, mend)
                 : xasprintf("no session database answers at %s (timed out); "
                             "%s",
                             db->remote, mend);
}

static int
connect_timeout(const struct session_db *db)
{
    if (strchr(db->remote, ',')) {
        return ELECTION_MSEC;
    }
    return store_conn_is_down(db->conn) ? RESTART_MSEC : SILENCE_MSEC;
}

static char *
await_connection(struct session_db *db)
{
    long long int start = time_msec();

    for (run(db, NULL); !store_conn_is_ready(db->conn); run(db, NULL)) {
        if (store_conn_is_refused(db->conn)) {
            return xstrdup(store_conn_error(db->conn));
        }
        if (time_msec() >= start + connect_timeout(db)) {
            return give_up(db);
        }
        block(db, start + connect_timeout(db));
    }
    return NULL;
}

/* Sends the transaction 'ops' and waits for '*reply', which stays NULL if the
 * connection is lost. */
static char *
send_once(struct session_db *db, struct json *ops, struct jsonrpc_msg **reply)
{
    char *error = await_connection(db);
    long long int deadline = time_msec() + REPLY_MSEC;

    if (error || !store_conn_transact(db->conn, json_clone(ops))) {
        return error;
    }
    while (!run(db, reply)) {
        if (time_msec() >= deadline) {
            return give_up(db);
        }
        block(db, deadline);
    }
    return NULL;
}

/* Like session_db_commit(), but does not wait for the disk. */
static char *
transact(struct session_db *db, struct json *ops, struct json **results)
{
    struct jsonrpc_msg *reply = NULL;
    char *error = NULL;
    size_t failed;

    *results = NULL;
    for (int i = 0; !error && !reply; i++) {
        error = i < MAX_SENDS ? send_once(db, ops, &reply) : give_up(db);
    }
    if (reply) {
        char *why = op_find_error(reply, json_array_size(ops), &failed);

        if (!why) {
            *results = json_clone(reply->result);
        } else if (strncmp(why, "timed out", strlen("timed out")) != 0) {
            error =
                xasprintf("the database at %s refuses (%s)", db->remote, why);
        }
        free(why);
        jsonrpc_msg_destroy(reply);
    }
    json_destroy(ops);
    return error;
}

/* Commits the array 'ops' to disk, and frees it.  It is sent again after a
 * lost connection, so it must be safe to repeat.  Stores the results in
 * '*results' for the caller to free.  That is NULL on failure, and also if the
 * condition of a "wait" does not hold, which is no error. */
char *
session_db_commit(struct session_db *db, struct json *ops,
                  struct json **results)
{
    struct json *commit = json_object_create();

    json_object_put_string(commit, "op", "commit");
    json_object_put(commit, "durable", json_boolean_create(true));
    json_array_add(ops, commit);
    return transact(db, ops, results);
}

/* Returns the "where" for the row with 'name', or if that is NULL for all. */
struct json *
session_db_where(const char *name)
{
    return name ? json_array_create_1(
                      op_equals("name", json_string_create(name)))
                : json_array_create_empty();
}

/* Returns the "where" for 'row', from session_db_select().  Unlike a "where"
 * by name, it does not make the server scan the table. */
struct json *
session_db_where_row(const struct json *row)
{
    return json_array_create_1(
        op_equals("_uuid", json_clone(json_member(row, "_uuid"))));
}

/* Selects the row with 'name' or, if 'name' is NULL, all rows.  Each has its
 * "_uuid" and "_version" and, if 'with_ids', its "external_ids" and "ends".
 * Stores an array of them in '*rows' for the caller to free, or NULL on
 * failure. */
char *
session_db_select(struct session_db *db, const char *name, bool with_ids,
                  struct json **rows)
{
    char *error = await_connection(db);

    if (error) {
        *rows = NULL;
        return error;
    }

    struct json *op = op_create("select", session_db_where(name), NULL);
    struct json *columns = row_column_names();
    struct json *results;

    json_array_add(columns, json_string_create("_uuid"));
    json_array_add(columns, json_string_create("_version"));
    if (with_ids) {
        json_array_add(columns, json_string_create("external_ids"));
    }
    if (with_ids && !session_db_has_old_schema(db)) {
        json_array_add(columns, json_string_create(SCHEMA_ENDS_COLUMN));
    }
    json_object_put(op, "columns", columns);
    error = transact(db, json_array_create_1(op), &results);

    struct json *found =
        results ? json_member(json_array_at(results, 0), "rows") : NULL;
    bool ok = found && found->type == JSON_ARRAY;

    for (size_t i = 0; ok && i < json_array_size(found); i++) {
        ok = json_member(json_array_at(found, i), "_uuid")
             && json_member(json_array_at(found, i), "_version");
    }
    *rows = ok ? json_clone(found) : NULL;
    json_destroy(results);
    return ok || error ? error : xstrdup("the server's reply is not valid");
}

/* Raises '*changed' above the 'changed' of every static session.  Those can be
 * in the future if the clock has been set back. */
char *
session_db_next_change(struct session_db *db, long long int *changed)
{
    struct json *where = json_array_create_1(json_array_create_3(
        json_string_create("changed"), json_string_create(">="),
        json_integer_create(*changed)));
    struct json *op = op_create("select", where, NULL);
    struct json *results;

    json_object_put(op, "columns",
                    json_array_create_2(json_string_create("origin"),
                                        json_string_create("changed")));

    char *error = transact(db, json_array_create_1(op), &results);
    struct json *rows =
        results ? json_member(json_array_at(results, 0), "rows") : NULL;
    for (size_t i = 0;
         rows && rows->type == JSON_ARRAY && i < json_array_size(rows); i++) {
        struct session *s;

        free(row_json_to_session(json_array_at(rows, i), &s));
        if (s && s->origin == ORIGIN_STATIC
            && s->changed <= SESSION_MAX_CHANGED) {
            *changed = MAX(*changed, s->changed + 1);
        }
        session_destroy(s);
    }
    json_destroy(results);
    return error;
}

/* After session_db_select(), returns true if the database has schema 1.1.0. */
bool
session_db_has_old_schema(const struct session_db *db)
{
    return store_conn_has_old_schema(db->conn);
}
