/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/store/conn.h"

#include <errno.h>

#include "jsonrpc.h"
#include "lib/json-member.h"
#include "lib/permission.h"
#include "openvswitch/json.h"
#include "openvswitch/poll-loop.h"
#include "ovsdb-session.h"
#include "sessions/store/row.h"
#include "sessions/store/schema.h"
#include "sessions/store/selection.h"
#include "stream.h"
#include "timeval.h"
#include "util.h"

#define MIN_RETRY_MSEC 20
#define MAX_RETRY_MSEC 1000

/* The intervals of inactivity probes.  The connection is dropped after two
 * intervals of silence.  A server is silent while it gathers the whole table
 * for any client, so the interval grows with the table.  A monitor of some
 * rows has little to reload, and needs to notice a broken path soon. */
#define GREETING_PROBE_MSEC 2000
#define MIN_PROBE_MSEC 5000
#define MAX_PROBE_MSEC 120000
#define ROWS_PER_PROBE_MSEC 10

/* A monitor sends an idle server empty transactions as heartbeats, and reports
 * silence.  It keeps the connection, since a new connection would reload the
 * whole table. */
#define TICK_MSEC 1000
#define HEARTBEAT_MSEC 2000
#define SILENCE_MSEC 5000
#define LOADING_SILENCE_MSEC 30000

enum phase {
    PHASE_DOWN,
    PHASE_GREETING, /* Connected to a server that may not be the right one. */
    PHASE_LOADING,
    PHASE_READY,
};

struct store_conn {
    struct ovsdb_cs *cs;
    char *remote;
    bool monitor;
    bool needs_probes;
    bool leader_only;
    size_t n_rows;

    /* See store_conn_configure(). */
    struct json *where;
    struct selection selection;

    enum phase phase;
    bool got_schema; /* In this call of store_conn_run(). */
    bool has_old_schema;
    unsigned int missing_origins;
    char *error;
    bool refused; /* The error is the remote's syntax, owner or schema. */

    /* A round tries each server once. */
    bool in_round;
    long long int next_round; /* Or LLONG_MAX. */
    long long int down_since;
    bool was_rejected; /* By a server, in this round. */

    struct json *awaited; /* The ID of the caller's transaction, or NULL. */
    size_t n_unanswered;  /* Transactions in flight, of any kind. */
    long long int round_start;
    long long int last_run;
    long long int quiet; /* For how long the server has sent nothing. */
    char *silence;       /* The error once that is too long, or NULL. */
};

static void
set_error(struct store_conn *c, char *error, bool refused)
{
    free(c->error);
    c->error = error;
    c->refused = refused;
}

/* Returns NULL if this release can use a database with 'schema', and otherwise
 * an error for the caller to free. */
static char *
check_schema(struct store_conn *c, const struct json *schema)
{
    const char *remote = c->remote;
    const struct json *columns = json_member(
        json_member(json_member(schema, "tables"), SCHEMA_TABLE), "columns");
    struct schema_version ours = schema_own_version();
    struct schema_version theirs = {{0}};

    if (!schema_get_version(schema, &theirs)
        || theirs.parts[0] != ours.parts[0]) {
        return xasprintf(
            "the database at %s has schema version " SCHEMA_VERSION_FMT
            ", and this release needs %u.x; upgrade the older of the two",
            remote, SCHEMA_VERSION_ARGS(theirs), ours.parts[0]);
    }

    if (!theirs.parts[1]) {
        return xasprintf(
            "the database at %s has schema version " SCHEMA_VERSION_FMT
            ", which is too old; run \"ovsdb-client convert %s "
            "qosmap.ovsschema\" with this release's schema, and then restart "
            "a standalone server",
            remote, SCHEMA_VERSION_ARGS(theirs), remote);
    }
    c->has_old_schema = theirs.parts[1] == 1;
    c->missing_origins = schema_missing_origins(schema);

    struct json *names = row_column_names();
    if (!c->has_old_schema) {
        json_array_add(names, json_string_create(SCHEMA_ENDS_COLUMN));
    }

    char *error = NULL;
    for (size_t i = 0; i < json_array_size(names) && !error; i++) {
        const char *name = json_string(json_array_at(names, i));

        if (!json_member(columns, name)) {
            error = xasprintf("the database at %s has no column \"%s\"; "
                              "convert it to this release's qosmap.ovsschema",
                              remote, name);
        }
    }
    json_destroy(names);
    return error;
}

/* Adds to 'requests' a request to monitor the 'columns' of 'table', and
 * returns it.  Takes ownership of 'columns'. */
static struct json *
put_monitor_request(struct json *requests, const char *table,
                    struct json *columns)
{
    struct json *request = json_object_create();

    json_object_put(request, "columns", columns);
    json_object_put(requests, table, json_array_create_1(request));
    return request;
}

static struct json *
compose_monitor_requests(const struct json *schema, void *c_)
{
    struct store_conn *c = c_;
    struct json *requests = json_object_create();
    char *error = check_schema(c, schema);

    c->got_schema = true;
    set_error(c, error, error != NULL);
    if (c->monitor && !error) {
        struct json *columns = row_column_names();
        struct json *request =
            put_monitor_request(requests, SCHEMA_TABLE, columns);

        json_array_add(columns, json_string_create("external_ids"));
        if (!c->has_old_schema) {
            json_array_add(columns, json_string_create(SCHEMA_ENDS_COLUMN));
            put_monitor_request(requests, SCHEMA_IDENTITY_TABLE,
                                json_array_create_1(json_string_create("id")));
        }
        if (c->where && !c->has_old_schema) {
            selection_request(&c->selection, request);
        }
    }
    return requests;
}

/* Gives 'c' a client that knows nothing of earlier connections. */
static void
renew_cs(struct store_conn *c)
{
    static const struct ovsdb_cs_ops ops = {compose_monitor_requests};

    ovsdb_cs_destroy(c->cs);
    selection_reset(&c->selection);
    c->cs = ovsdb_cs_create(SCHEMA_DATABASE, 3, &ops, c);
    ovsdb_cs_set_db_change_aware(c->cs, c->monitor);
    ovsdb_cs_set_leader_only(c->cs, c->leader_only);
}

/* Returns a connection to 'remote', which it makes in the background.  If
 * 'monitor', the events include the contents of the tables and their
 * changes.  Otherwise a single server may be a relay or a follower. */
struct store_conn *
store_conn_open(const char *remote, bool monitor)
{
    struct store_conn *c = xzalloc(sizeof *c);
    struct svec servers = SVEC_EMPTY_INITIALIZER;
    struct uuid cluster;

    c->remote = xstrdup(remote);
    c->monitor = monitor;
    c->leader_only = monitor || strchr(remote, ',');
    selection_init(&c->selection);
    renew_cs(c);
    c->down_since = time_msec();

    ovsdb_session_parse_remote(remote, &servers, &cluster);
    bool valid = servers.n > 0;
    for (size_t i = 0; i < servers.n; i++) {
        valid = valid && !stream_verify_name(servers.names[i]);
    }
    if (valid) {
        c->needs_probes =
            servers.n > 1 || stream_or_pstream_needs_probes(servers.names[0]);
    } else {
        set_error(c,
                  xasprintf("\"%s\" is not a database; give unix:FILE, "
                            "tcp:IP:PORT or ssl:IP:PORT, or several with "
                            "commas between",
                            remote),
                  true);
        c->next_round = LLONG_MAX;
    }
    svec_destroy(&servers);
    return c;
}

void
store_conn_close(struct store_conn *c)
{
    ovsdb_cs_destroy(c->cs);
    selection_reset(&c->selection);
    json_destroy(c->awaited);
    json_destroy(c->where);
    free(c->silence);
    free(c->remote);
    free(c->error);
    free(c);
}

/* Unless 'leader_only', lets 'c' use a relay or any member of a cluster.  If
 * 'where' is nonnull, the monitor gets only the sessions that meet one of its
 * conditions.  Takes ownership of 'where'.  After a change, 'c' reconnects and
 * gets the whole contents. */
void
store_conn_configure(struct store_conn *c, bool leader_only,
                     struct json *where)
{
    bool is_same = leader_only == c->leader_only
                   && (where && c->where ? json_equal(where, c->where)
                                         : where == c->where);

    json_destroy(c->where);
    c->where = where;
    c->leader_only = leader_only;
    if (!is_same) {
        renew_cs(c);
        ovsdb_cs_set_remote(c->cs, c->in_round ? c->remote : NULL, false);
    }
}

static void
go_down(struct store_conn *c)
{
    if (c->phase == PHASE_GREETING) {
        c->was_rejected = true;
    } else if (c->phase == PHASE_READY) {
        c->down_since = time_msec();
    }
    if (c->phase >= PHASE_LOADING && !c->error) {
        c->was_rejected = false;
        set_error(c, xasprintf("lost the database at %s", c->remote), false);
    }
    c->phase = PHASE_DOWN;
    c->n_unanswered = 0;
}

/* Disconnects and schedules the next round of attempts.  The longer an outage
 * has lasted, the longer the pause. */
static void
end_round(struct store_conn *c)
{
    long long int pause = (time_msec() - c->down_since) / 4;

    ovsdb_cs_set_remote(c->cs, NULL, false);
    c->in_round = false;

    /* A cluster that is made anew counts its transactions from the start. */
    ovsdb_cs_reset_min_index(c->cs);
    c->next_round =
        time_msec() + MIN(MAX(pause, MIN_RETRY_MSEC), MAX_RETRY_MSEC);
    c->was_rejected = false;
}

static void
set_unanswered(struct store_conn *c, const char *why)
{
    set_error(
        c, xasprintf("no session database answers at %s (%s)", c->remote, why),
        false);
}

/* Sets the error after a round in which no server could be used. */
static void
explain_round(struct store_conn *c)
{
    int error = ovsdb_cs_get_last_error(c->cs);

    if (error == EACCES && !strchr(c->remote, ',')) {
        set_error(c, permission_connect_error(c->remote), true);
    } else if (c->was_rejected || error > 0 || !c->error) {
        const char *rejection =
            c->leader_only
                ? "no server there has \"" SCHEMA_DATABASE "\" and leads it"
                : "no server there has \"" SCHEMA_DATABASE "\" ready";

        set_unanswered(c, c->was_rejected ? rejection
                          : error         ? ovs_retval_to_string(error)
                                          : "timed out");
    }
}

/* Disconnects, and replaces 'events' by
 * a single reconnection event.  Since that loses updates, the next connection
 * asks for the whole contents. */
static void
start_over(struct store_conn *c, struct ovs_list *events)
{
    struct ovsdb_cs_event *event;

    LIST_FOR_EACH_POP (event, list_node, events) {
        ovsdb_cs_event_destroy(event);
    }
    event = xzalloc(sizeof *event);
    event->type = OVSDB_CS_EVENT_TYPE_RECONNECT;
    ovs_list_push_back(events, &event->list_node);

    go_down(c);
    renew_cs(c);
    end_round(c);
}

static bool
has_reconnection(const struct ovs_list *events)
{
    const struct ovsdb_cs_event *event;

    LIST_FOR_EACH (event, list_node, events) {
        if (event->type == OVSDB_CS_EVENT_TYPE_RECONNECT) {
            return true;
        }
    }
    return false;
}

static void
follow_phase(struct store_conn *c, const struct ovs_list *events)
{
    if (has_reconnection(events)) {
        go_down(c);
    }
    if (c->got_schema) {
        set_error(c, NULL, false);
        c->phase = PHASE_LOADING;
    }
    if (store_conn_is_ready(c)) {
        c->phase = PHASE_READY;
    } else if (c->phase == PHASE_DOWN && ovsdb_cs_is_connected(c->cs)) {
        c->phase = PHASE_GREETING;
    }
}

static int
probe_interval(const struct store_conn *c)
{
    size_t n_rows = c->where                    ? 0
                    : c->phase == PHASE_LOADING ? SIZE_MAX
                                                : c->n_rows;

    if (!c->needs_probes) {
        return 0;
    }
    return c->phase < PHASE_LOADING
               ? GREETING_PROBE_MSEC
               : (int) MIN(MIN_PROBE_MSEC + n_rows / ROWS_PER_PROBE_MSEC,
                           MAX_PROBE_MSEC);
}

/* Removes from 'events' the replies that the caller does not wait for. */
static void
take_replies(struct store_conn *c, struct ovs_list *events)
{
    struct ovsdb_cs_event *event;

    LIST_FOR_EACH_SAFE (event, list_node, events) {
        if (event->type == OVSDB_CS_EVENT_TYPE_TXN_REPLY) {
            c->n_unanswered -= c->n_unanswered > 0;
            if (!c->awaited || !json_equal(event->txn_reply->id, c->awaited)) {
                ovs_list_remove(&event->list_node);
                ovsdb_cs_event_destroy(event);
            }
        }
    }
}

/* Sends a heartbeat or reports silence, as due.  'has_heard' is true if the
 * server has just sent something. */
static void
watch_server(struct store_conn *c, bool has_heard)
{
    long long int limit =
        c->phase == PHASE_LOADING ? LOADING_SILENCE_MSEC : SILENCE_MSEC;
    long long int now = time_msec();

    /* A stall of our own is no silence of the server's. */
    c->quiet += MIN(now - c->last_run, TICK_MSEC);
    c->last_run = now;
    if (c->phase == PHASE_DOWN && !c->error
        && now - c->round_start >= TICK_MSEC) {
        /* Trying each server of a cluster in vain takes several seconds. */
        set_unanswered(c, "timed out");
    }
    if (has_heard || c->phase == PHASE_DOWN) {
        c->quiet = 0;
        free(c->silence);
        c->silence = NULL;
    } else if (c->phase == PHASE_READY && !c->n_unanswered) {
        if (c->quiet >= HEARTBEAT_MSEC) {
            store_conn_post(c, json_array_create_empty());
        }
    } else if (c->quiet >= limit && !c->silence) {
        c->silence = xasprintf("the database at %s has not answered for "
                               "%lld s; its server is stopped, hung or busy",
                               c->remote, limit / 1000);
    }
}

/* Appends what has happened to 'events', for the caller to destroy.  The reply
 * to a transaction comes after the update that shows its effect. */
void
store_conn_run(struct store_conn *c, struct ovs_list *events)
{
    struct ovs_list new_events;

    if (time_msec() >= c->next_round) {
        ovsdb_cs_set_remote(c->cs, c->remote, false);
        c->next_round = LLONG_MAX;
        c->in_round = true;
        c->round_start = time_msec();
    }
    if (!c->in_round) {
        return;
    }

    /* A selection serves one monitor. */
    bool has_selection = c->selection.state != SELECTION_UNUSED;

    c->got_schema = false;
    ovsdb_cs_run(c->cs, &new_events);
    if (c->got_schema ? c->refused || has_selection
                      : has_selection && has_reconnection(&new_events)) {
        start_over(c, &new_events);
    } else {
        selection_run(&c->selection, c->cs, c->where, &new_events);
        follow_phase(c, &new_events);
        if (!ovsdb_cs_is_alive(c->cs)) {
            explain_round(c);
            end_round(c);
        }
    }
    ovsdb_cs_set_probe_interval(c->cs, probe_interval(c));

    bool has_heard = c->got_schema || !ovs_list_is_empty(&new_events);
    take_replies(c, &new_events);
    if (c->monitor) {
        watch_server(c, has_heard);
    }
    ovs_list_push_back_all(events, &new_events);
}

void
store_conn_wait(struct store_conn *c)
{
    ovsdb_cs_wait(c->cs);
    poll_timer_wait_until(c->next_round);
    if (c->monitor && c->in_round) {
        poll_timer_wait_until(c->last_run + TICK_MSEC);
    }
}

/* Returns true if the events so far hold the whole contents, and 'c' can send
 * a transaction. */
bool
store_conn_is_ready(const struct store_conn *c)
{
    return ovsdb_cs_may_send_transaction(c->cs)
           && c->selection.state != SELECTION_LOADING;
}

/* Returns true if every server has been tried in vain, and 'c' is pausing. */
bool
store_conn_is_down(const struct store_conn *c)
{
    return !c->in_round;
}

/* Returns true if the error is in the remote's syntax or the database's
 * schema, which waiting will not fix. */
bool
store_conn_is_refused(const struct store_conn *c)
{
    return c->refused;
}

/* Returns true if the error is that the server has stopped answering. */
bool
store_conn_is_silent(const struct store_conn *c)
{
    return c->silence != NULL;
}

/* Returns true if the database had schema 1.1.0 when it was last ready.  That
 * schema has no table Identity, and limits the size of its sets. */
bool
store_conn_has_old_schema(const struct store_conn *c)
{
    return c->has_old_schema;
}

/* Returns schema_missing_origins() for the schema that the database had when
 * it was last ready. */
unsigned int
store_conn_missing_origins(const struct store_conn *c)
{
    return c->missing_origins;
}

/* Returns why 'c' cannot be used, or NULL if it is connected or is still
 * making its first attempt. */
const char *
store_conn_error(const struct store_conn *c)
{
    return c->silence ? c->silence : c->error;
}

/* Sends the array 'ops' as a transaction, and frees it.  Returns the
 * transaction's ID, or NULL if it was not sent. */
static struct json *
send_ops(struct store_conn *c, struct json *ops)
{
    struct json *params =
        json_array_create_1(json_string_create(SCHEMA_DATABASE));

    for (size_t i = 0; i < json_array_size(ops); i++) {
        json_array_add(params, json_clone(json_array_at(ops, i)));
    }
    json_destroy(ops);

    struct json *id = ovsdb_cs_send_transaction(c->cs, params);
    if (id && !c->n_unanswered++) {
        c->quiet = 0;
    }
    return id;
}

/* Sends the array 'ops' as a transaction, and frees it.  Returns true if it
 * was sent.  Then an event for either a reply or a reconnection will follow,
 * and the next call must wait for that event. */
bool
store_conn_transact(struct store_conn *c, struct json *ops)
{
    json_destroy(c->awaited);
    c->awaited = send_ops(c, ops);
    return c->awaited != NULL;
}

/* Like store_conn_transact(), but may be called at any time, and discards the
 * reply. */
void
store_conn_post(struct store_conn *c, struct json *ops)
{
    json_destroy(send_ops(c, ops));
}

/* Reconnects, and asks for the whole contents. */
void
store_conn_reload(struct store_conn *c)
{
    ovsdb_cs_flag_inconsistency(c->cs);
}

/* Sets the probe interval for a table of 'n' rows, or of unknown size if 'n'
 * is SIZE_MAX. */
void
store_conn_expect_rows(struct store_conn *c, size_t n)
{
    c->n_rows = n;
    ovsdb_cs_set_probe_interval(c->cs, probe_interval(c));
}
