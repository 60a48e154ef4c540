/* SPDX-License-Identifier: Apache-2.0 */

/* An update is applied to the replica completely before any session that it
 * touched is copied to the catalog, since rows may swap names, or one row may
 * replace another.  Both steps handle a few rows at a time, however large the
 * update, except that a site takes the second step whole. */

#include <config.h>

#include "sessions/store/store.h"

#include "coverage.h"
#include "lib/json-member.h"
#include "lib/json-put.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/hmap.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "random.h"
#include "sessions/import/withhold.h"
#include "sessions/store/conn.h"
#include "sessions/store/ends.h"
#include "sessions/store/op.h"
#include "sessions/store/schema.h"
#include "sessions/store/site-role.h"
#include "sessions/store/writer.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(store);

COVERAGE_DEFINE(store_bad_row);

#define STEPS_PER_RUN 400

/* While updates are waiting to be applied, the connection is read only this
 * often, which is enough to answer the server's probes. */
#define BUSY_READ_MSEC 500

/* Without publishing, few of the sessions that end have rows, and a database
 * that never loads must not make their names pile up. */
#define MAX_ENDED 100000

/* A site gathers its reports of traffic for this part of the idle time, since
 * the server visits every site after each transaction. */
#define REPORT_FRACTION 32
#define MAX_REPORT_MSEC 10000

/* For how long a site that is cut off trusts its GBR flows, at most.  By then
 * few calls are still up, and their TEIDs and QFIs may be in other use. */
#define MAX_TRUST_SECONDS (30 * 60)

struct store {
    char *remote;
    struct store_conn *conn;
    long long int next_read;
    char *logged; /* The connection's last error. */
    char *notice;
    char *schema_notice;

    struct catalog *catalog;
    struct catalog_listener listener;
    bool is_applying; /* The catalog's change is our own. */
    bool publishes;
    int delay;

    /* See store_configure(). */
    bool learns;
    bool is_site;

    /* See store_serve_sites(). */
    bool may_lack_site_role;
    const char *site_target;

    /* See follow_outage(). */
    long long int trust_msec;
    long long int last_check; /* The last contact, or withholding. */
    struct svec doubted;      /* The sessions that lack their GBR flows. */

    struct replica replica;
    struct writer *writer;
    bool has_contents;   /* The replica has had the whole table. */
    bool is_loaded;      /* The catalog has had the whole table. */
    bool expects_reload; /* See store_expect_reload(). */
    bool is_writing_back;
    struct shash ended; /* Of long long int.  See store_note_ended(). */

    /* See store_adopt_learned(). */
    bool adopts;
    struct svec adopted; /* The names of the rows to withdraw. */
    size_t n_withdrawn;

    long long int identity; /* The last known Identity, or 0. */
    bool has_same_identity; /* The last load did not change 'identity'. */
    bool lacks_identity;    /* The database has none, and none was sent. */

    /* What has come from the server and is still to be applied. */
    struct ovs_list events;
    struct ovsdb_cs_event *update; /* Under way, or NULL. */
    struct shash *rows;            /* The remaining rows of 'update'. */
    struct hmap_node *next_row;
    struct svec touched;
    size_t n_applied; /* Of 'touched'. */
};

static void
catalog_changed(struct catalog_listener *listener, const struct session *old,
                const struct session *new)
{
    struct store *s = CONTAINER_OF(listener, struct store, listener);
    const struct session *last = new ? new : old;

    writer_note_group(s->writer, old, new);
    if (s->is_applying) {
        return;
    }
    if (s->is_site && session_has_changed(old, new)) {
        if (s->has_contents) {
            svec_add(&s->touched, last->name); /* Undoes the change. */
        }
        return;
    }

    /* Only the first load shows whether there is a row, and how new it is. */
    if (!s->has_contents && (last->is_copy || !s->publishes)
        && session_has_changed(old, new)) {
        if (!new) {
            store_note_ended(s, old->name, old->changed);
        }
        return;
    }
    if (!s->publishes && !replica_find(&s->replica, last->name)) {
        return;
    }
    if (!new) {
        writer_note(s->writer, old->name, UNSAVED_ALL);
    } else if (session_has_changed(old, new)) {
        writer_note(s->writer, new->name, UNSAVED_ALL);
    } else if (old->seen != new->seen) {
        writer_note(s->writer, new->name, UNSAVED_SEEN);
    }
}

/* Returns a store that synchronizes 'catalog' with 'remote'.  That is unix:,
 * tcp: or ssl: and an address, or for a cluster several with commas between.
 * Changes wait up to 'delay' ms to be written, so that several changes to a
 * session make one write.  Unless it 'publishes', the store inserts no rows.
 * Call store_listen() before store_run(). */
struct store *
store_open(const char *remote, struct catalog *catalog, int delay,
           bool publishes)
{
    struct store *s = xzalloc(sizeof *s);

    s->remote = xstrdup(remote);
    s->conn = store_conn_open(remote, true);
    s->catalog = catalog;
    s->publishes = publishes;
    s->last_check = time_msec();
    shash_init(&s->ended);
    replica_init(&s->replica);
    s->delay = delay;
    s->writer = writer_create(catalog, &s->replica);
    writer_configure(s->writer, delay, NULL);
    ovs_list_init(&s->events);
    return s;
}

/* Makes 's' follow 'profile', which must last until the next call.  If
 * 'is_site', 's' is the store of the profile's radios.
 *
 * Only a daemon that learns keeps the rows' ends.  It also needs a cluster's
 * leader, from which the reply to a write never overtakes its update. */
void
store_configure(struct store *s, const struct profile *profile, bool is_site)
{
    const struct prefixes *radios = &profile->radios.addresses;
    const struct learn_config *config = &profile->learn;
    int report_msec = (int) MIN(
        config->idle_seconds * 1000LL / REPORT_FRACTION, MAX_REPORT_MSEC);

    s->learns = learn_config_has_source(config);
    s->is_site = is_site;
    s->trust_msec = MIN(config->idle_seconds, MAX_TRUST_SECONDS) * 1000LL;
    writer_configure(s->writer, is_site ? report_msec : s->delay,
                     s->learns && s->publishes ? &config->aliases : NULL);
    store_conn_configure(s->conn, s->learns,
                         is_site && radios->n
                             ? ends_compose_condition(radios, &config->aliases)
                             : NULL);
}

/* Has the database's servers listen for sites at 'target', which must outlive
 * 's', unless that is NULL.  See site-role.h. */
void
store_serve_sites(struct store *s, const char *target)
{
    s->site_target = target;
}

/* Has 's' save the catalog's changes from now on.  May be called again. */
void
store_listen(struct store *s)
{
    if (!s->listener.changed) {
        s->listener.changed = catalog_changed;
        catalog_listen(s->catalog, &s->listener);
    }
}

/* Frees 's', and leaves the catalog as it is.  Changes that are not flushed
 * may be lost. */
void
store_close(struct store *s)
{
    struct ovsdb_cs_event *event;

    LIST_FOR_EACH_POP (event, list_node, &s->events) {
        ovsdb_cs_event_destroy(event);
    }
    ovsdb_cs_event_destroy(s->update);
    svec_destroy(&s->touched);
    writer_destroy(s->writer);
    replica_destroy(&s->replica);
    if (s->listener.changed) {
        catalog_unlisten(&s->listener);
    }
    shash_destroy_free_data(&s->ended);
    svec_destroy(&s->adopted);
    svec_destroy(&s->doubted);
    store_conn_close(s->conn);
    free(s->notice);
    free(s->schema_notice);
    free(s->logged);
    free(s->remote);
    free(s);
}

/* Returns the database's session of this name, or NULL. */
static struct session *
read_session(struct store *s, const char *name)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(5, 20);
    struct record *record = replica_find(&s->replica, name);
    struct session *session = NULL;

    if (record && !record->is_bad) {
        char *error = row_to_session(record->row, &session);

        if (error) {
            COVERAGE_INC(store_bad_row);
            VLOG_WARN_RL(&rl, "%s", error);
            replica_set_bad(&s->replica, record, true);
            free(error);
        }
    }
    return session;
}

/* Returns true if the daemon's own session 'old' outranks 'new', which is what
 * the database has for it, or NULL.  Once the two have been brought in step, a
 * difference is another client's doing, and stands. */
static bool
outranks(const struct store *s, const struct session *old,
         const struct session *new)
{
    return old && !old->is_copy && !s->is_site
           && (!s->is_loaded || !s->publishes)
           && (!new || new->changed < old->changed);
}

/* Returns true if the daemon is to take over the row of 'session'.  A row with
 * "external_ids" has to stay, since they are kept nowhere else. */
static bool
adopts(const struct store *s, const struct session *session)
{
    return s->adopts && !s->is_loaded && session->origin != ORIGIN_STATIC
           && !replica_find(&s->replica, session->name)->external_ids.n;
}

/* Copies the session called 'name', or its absence, from the replica to the
 * catalog, unless a local change overrides it. */
static void
apply(struct store *s, const char *name)
{
    enum unsaved unsaved = writer_get(s->writer, name);

    if (unsaved == UNSAVED_ALL && !s->is_site) {
        return;
    }

    const struct session *old = catalog_get(s->catalog, name);
    struct session *new = read_session(s, name);
    const long long int *ended = shash_find_data(&s->ended, name);
    if (!s->is_site && !old && new && ended && *ended >= new->changed) {
        writer_note(s->writer, name, UNSAVED_ALL);
        session_destroy(new);
        return;
    }

    bool is_adopted = new && adopts(s, new);
    if (is_adopted) {
        svec_add(&s->adopted, name);
    }
    if (outranks(s, old, new)) {
        if (s->publishes) {
            writer_note(s->writer, name, UNSAVED_ALL);
        }
        session_destroy(new);
        return;
    }

    bool is_same = !session_has_changed(old, new);
    if (new) {
        new->is_copy = !is_adopted && (!is_same || old->is_copy || s->is_site);
    }

    /* A site must not be able to make a session time out. */
    if (old && new && (unsaved || (is_same && (!s->is_loaded || s->learns)))) {
        new->seen = MAX(new->seen, old->seen);
    }

    s->is_applying = true;
    if (!new) {
        catalog_remove_name(s->catalog, name);
    } else if (!is_same || old->seen != new->seen
               || old->is_copy != new->is_copy) {
        catalog_put(s->catalog, new);
    } else {
        session_destroy(new);
    }
    s->is_applying = false;
}

/* Follows the changes to the table Identity in 'update'. */
static void
read_identity(struct store *s, const struct ovsdb_cs_update_event *update)
{
    static const char *const kinds[] = {"initial", "insert", "modify"};
    const struct json *rows =
        json_member(update->table_updates, SCHEMA_IDENTITY_TABLE);
    const struct shash_node *row;
    long long int identity = 0;

    if (rows && rows->type == JSON_OBJECT) {
        SHASH_FOR_EACH (row, json_object(rows)) {
            for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
                const struct json *id =
                    json_member(json_member(row->data, kinds[i]), "id");

                if (id && id->type == JSON_INTEGER) {
                    identity = json_integer(id);
                }
            }
        }
    }
    if (update->clear) {
        s->has_same_identity = identity && identity == s->identity;
    }
    if (update->clear || identity) {
        s->identity = identity;
    }
    if (update->clear || rows) {
        s->lacks_identity = !identity;
    }

    /* A restore replaces the identity's row, and the role's too. */
    s->may_lack_site_role |= update->monitor_reply || rows;
}

/* Gives the database an identity.  If a restore has deleted the identity, it
 * is still the same database, so it gets the same identity again.  If two
 * daemons write at once, the schema's "maxRows" refuses the second. */
static void
write_identity(struct store *s)
{
    struct json *row = json_object_create();
    struct json *op = op_create("insert", NULL, row);

    json_put_count(row, "id",
                   s->identity ? (uint64_t) s->identity
                               : random_uint64() >> 11 | 1);
    json_object_put_string(op, "table", SCHEMA_IDENTITY_TABLE);
    store_conn_post(s->conn, json_array_create_1(op));
    s->lacks_identity = false;
}

static void
start_update(struct store *s, struct ovsdb_cs_event *event)
{
    struct json *rows = json_member(event->update.table_updates, SCHEMA_TABLE);

    s->update = event;
    s->rows = rows && rows->type == JSON_OBJECT ? json_object(rows) : NULL;
    s->next_row = s->rows ? hmap_first(&s->rows->map) : NULL;
    read_identity(s, &event->update);
    if (event->update.clear) {
        replica_start_load(&s->replica);
        store_conn_expect_rows(s->conn, SIZE_MAX);
    }
}

/* Applies the next row of the current update to the replica.  Frees the row's
 * JSON at once, so that later rows can reuse the memory. */
static void
take_row(struct store *s)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    struct shash_node *row =
        CONTAINER_OF(s->next_row, struct shash_node, node);

    if (!replica_update(&s->replica, row->name, row->data, &s->touched)) {
        VLOG_WARN_RL(&rl, "%s: an update is for an unknown row; reloading",
                     s->remote);
        store_conn_reload(s->conn);
    }
    s->next_row = hmap_next(&s->rows->map, s->next_row);
    json_destroy(row->data);
    shash_delete(s->rows, row);
}

/* Queues a write of each session in the catalog whose row the current load has
 * not had. */
static void
write_back(struct store *s)
{
    const struct record *record;
    size_t n = 0;

    HMAP_FOR_EACH (record, uuid_node, &s->replica.by_uuid) {
        if (replica_is_missing(&s->replica, record)
            && catalog_get(s->catalog, row_name(record->row))) {
            writer_note_lost(s->writer, record);
            n++;
        }
    }
    if (n) {
        s->is_writing_back = true;
        free(s->notice);
        s->notice = xasprintf("the database at %s had lost its contents; "
                              "sessions written back from memory: %zu",
                              s->remote, n);
        VLOG_WARN("%s", s->notice);
    }
}

/* Has apply() look at the sessions that the first load lacks. */
static void
touch_missing(struct store *s)
{
    size_t position = 0;
    const struct session *session;

    while ((session = catalog_next(s->catalog, &position))) {
        if ((s->publishes || session->is_copy)
            && !replica_find(&s->replica, session->name)) {
            svec_add(&s->touched, session->name);
        }
    }
}

/* Deletes the rows of adopted sessions, as those reach the local file. */
static void
withdraw_adopted(struct store *s)
{
    for (; s->n_withdrawn < s->adopted.n; s->n_withdrawn++) {
        const char *name = s->adopted.names[s->n_withdrawn];
        const struct session *session = catalog_get(s->catalog, name);

        if (session && session->journal.state != JOURNAL_SAVED) {
            return;
        } else if (session && !session->is_copy) {
            writer_withdraw(s->writer, name);
        }
    }
}

/* Warns if the database's schema lacks some origins, or is 1.1.0.  The latter
 * is harmful only with an old server, but a client cannot ask for the server's
 * version. */
static void
check_schema_age(struct store *s)
{
    unsigned int missing = store_conn_missing_origins(s->conn);
    struct ds harms = DS_EMPTY_INITIALIZER;
    char *notice = NULL;

    if (store_conn_has_old_schema(s->conn)) {
        ds_put_cstr(&harms, ", with which a server before Open vSwitch 3.1.3 "
                            "can damage its file");
    }
    if (missing) {
        ds_put_format(&harms, ",%s which cannot store sessions from",
                      harms.length ? " and" : "");
        for (; missing; missing = zero_rightmost_1bit(missing)) {
            ds_put_format(&harms, " %s%s", origin_name(raw_ctz(missing)),
                          IS_POW2(missing) ? "" : " or");
        }
    }
    if (harms.length) {
        notice = xasprintf("the database at %s has an older schema%s; run "
                           "\"ovsdb-client convert %s qosmap.ovsschema\" with "
                           "this release's schema, and then restart a "
                           "standalone server",
                           s->remote, ds_cstr(&harms), s->remote);
        if (!nullable_string_is_equal(notice, s->schema_notice)) {
            VLOG_WARN("%s", notice);
        }
    }
    free(s->schema_notice);
    s->schema_notice = notice;
    ds_destroy(&harms);
}

/* Finishes a load of the whole table, and writes back the sessions if the
 * database is not the same as before.  It is the same if it has the same
 * identity or, as schema 1.1.0 has no identity, any of the same rows. */
static void
end_load(struct store *s)
{
    if (s->has_contents && !s->is_site && !s->has_same_identity
        && !s->replica.n_reloaded) {
        write_back(s);
    } else if (!s->has_contents && (s->publishes || s->catalog->n_copies)) {
        touch_missing(s);
    }
    replica_end_load(&s->replica, &s->touched);
    s->has_contents = true;
    s->expects_reload = false;
    check_schema_age(s);
}

static void
end_update(struct store *s)
{
    if (s->update->update.clear) {
        end_load(s);
    }
    ovsdb_cs_event_destroy(s->update);
    s->update = NULL;
    store_conn_expect_rows(s->conn, hmap_count(&s->replica.by_uuid));
}

static void
take_event(struct store *s)
{
    struct ovsdb_cs_event *event = CONTAINER_OF(
        ovs_list_pop_front(&s->events), struct ovsdb_cs_event, list_node);

    if (event->type == OVSDB_CS_EVENT_TYPE_UPDATE) {
        start_update(s, event);
        return;
    }
    if (event->type == OVSDB_CS_EVENT_TYPE_TXN_REPLY) {
        writer_take_reply(s->writer, event->txn_reply, &s->touched);
    } else if (event->type == OVSDB_CS_EVENT_TYPE_RECONNECT) {
        writer_abandon(s->writer, &s->touched);
    }
    ovsdb_cs_event_destroy(event);
}

static void
take_name(struct store *s)
{
    char **name = &s->touched.names[s->n_applied++];

    apply(s, *name);
    writer_check_ends(s->writer, *name, s->is_loaded);
    free(*name);
    *name = NULL;
    if (s->n_applied == s->touched.n) {
        svec_destroy(&s->touched);
        svec_init(&s->touched);
        s->n_applied = 0;
    }
}

static bool
has_backlog(const struct store *s)
{
    return s->update || s->touched.n || !ovs_list_is_empty(&s->events);
}

static void
take_step(struct store *s)
{
    if (s->next_row) {
        take_row(s);
    } else if (s->update) {
        end_update(s);
    } else if (s->touched.n) {
        take_name(s);
    } else {
        take_event(s);
    }
    if (!s->is_loaded && s->has_contents && !s->update && !s->touched.n) {
        s->is_loaded = true;
        shash_clear_free_data(&s->ended);
    }
}

static void
log_connection(struct store *s)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(5, 20);
    const char *error = store_conn_error(s->conn);

    if (!nullable_string_is_equal(error, s->logged)) {
        if (error) {
            VLOG_RL(&rl,
                    store_conn_is_refused(s->conn)  ? VLL_ERR
                    : store_conn_is_silent(s->conn) ? VLL_WARN
                                                    : VLL_INFO,
                    "%s", error);
        } else {
            VLOG_INFO_RL(&rl, "the database at %s answers", s->remote);
        }
        free(s->logged);
        s->logged = nullable_xstrdup(error);
    }
}

/* Takes the GBR flows from a site that has been cut off for long, and restores
 * them from the rows once the database is back.  There must be no backlog. */
static void
follow_outage(struct store *s)
{
    if (store_conn_is_ready(s->conn) && !store_conn_is_silent(s->conn)) {
        s->last_check = time_msec();
        svec_swap(&s->touched, &s->doubted);
    } else if (s->is_site && time_msec() - s->last_check > s->trust_msec) {
        size_t n = s->doubted.n;

        s->is_applying = true;
        catalog_withhold_gbr(s->catalog, &s->doubted);
        s->is_applying = false;
        s->last_check = time_msec();
        if (s->doubted.n > n) {
            VLOG_WARN("%zu of the sessions lose their GBR flows until the "
                      "database at %s is back",
                      s->doubted.n - n, s->remote);
        }
    }
}

void
store_run(struct store *s)
{
    if (!has_backlog(s) || time_msec() >= s->next_read) {
        store_conn_run(s->conn, &s->events);
        s->next_read = time_msec() + BUSY_READ_MSEC;
        log_connection(s);
    }
    for (int i = 0;
         has_backlog(s) && (i < STEPS_PER_RUN || (s->is_site && s->n_applied));
         i++) {
        take_step(s);
    }
    if (!has_backlog(s)) {
        follow_outage(s);
    }
    if (!has_backlog(s) && store_conn_is_ready(s->conn)) {
        bool has_old_schema = store_conn_has_old_schema(s->conn);

        if (s->lacks_identity && !has_old_schema && !s->is_site) {
            write_identity(s);
        }
        if (s->publishes && !s->is_site) {
            writer_withhold(s->writer, store_conn_missing_origins(s->conn));
        }
        withdraw_adopted(s);
        s->is_writing_back &= writer_count(s->writer) > 0;

        struct json *ops = writer_compose(s->writer, has_old_schema);
        if (ops && !store_conn_transact(s->conn, ops)) {
            writer_abandon(s->writer, &s->touched);
        }

        /* Sites would drop the sessions that a new database is yet to get.
         * Under steady signalling, some change is always in flight. */
        if (s->site_target && s->may_lack_site_role && !has_old_schema
            && !writer_has_queued(s->writer)) {
            store_conn_post(s->conn, site_role_compose(s->site_target));
            s->may_lack_site_role = false;
        }
    }
}

/* Arranges for poll_block() to wake when 's' needs to run.  Call it after the
 * last change to the catalog. */
void
store_wait(struct store *s)
{
    store_conn_wait(s->conn);
    if (has_backlog(s)) {
        poll_immediate_wake();
    } else if (store_conn_is_ready(s->conn)) {
        poll_timer_wait_until(writer_next_time(s->writer));
    }
}

/* If 'adopts', the first load makes the database's learned sessions the
 * daemon's own, and their rows are deleted once the local file has them. */
void
store_adopt_learned(struct store *s, bool adopts)
{
    s->adopts = adopts && !s->publishes;
}

/* Returns true, once, when the last row of an adopted session is gone. */
bool
store_finish_adoption(struct store *s)
{
    size_t n = s->adopted.n;

    if (!n || s->n_withdrawn < n || !s->is_loaded || !store_is_flushed(s)) {
        return false;
    }
    VLOG_INFO("moved %zu learned sessions out of %s", n, s->remote);
    svec_destroy(&s->adopted);
    svec_init(&s->adopted);
    s->n_withdrawn = 0;
    return true;
}

/* Returns true if the database may have a row that is to be deleted along with
 * the session called 'name'.  An invalid row is its writer's to mend. */
bool
store_may_have_row(const struct store *s, const char *name)
{
    const struct record *record = replica_find(&s->replica, name);

    return (record && !record->is_bad) || shash_find(&s->ended, name)
           || writer_get(s->writer, name) == UNSAVED_ALL;
}

/* Notes that the session called 'name', which last changed at 'changed', has
 * ended.  The first load then deletes its row, unless that is newer. */
void
store_note_ended(struct store *s, const char *name, long long int changed)
{
    if (!s->has_contents
        && (s->publishes || shash_count(&s->ended) < MAX_ENDED)) {
        free(
            shash_replace(&s->ended, name, xmemdup(&changed, sizeof changed)));
    }
}

/* Tells 's' that the database may have lost its contents, so that nothing
 * counts as flushed until the next load. */
void
store_expect_reload(struct store *s)
{
    s->expects_reload = true;
}

/* Returns true if 's' is a site's, and has yet to get any rows.  Until then,
 * the copies in the site's file are all that it has. */
bool
store_needs_copies(const struct store *s)
{
    return s->is_site && !s->has_contents;
}

/* Returns true if the catalog is partway through its first load. */
bool
store_is_loading(const struct store *s)
{
    return s->has_contents && !s->is_loaded;
}

/* Returns true if the catalog has had the database's whole contents at least
 * once. */
bool
store_is_loaded(const struct store *s)
{
    return s->is_loaded;
}

/* Returns true if every local change is committed. */
bool
store_is_flushed(const struct store *s)
{
    return !writer_count(s->writer) && !s->expects_reload;
}

/* Returns true if the database may have lost rows that are yet to be written
 * back. */
bool
store_owes_rows(const struct store *s)
{
    return s->expects_reload
           || (s->is_writing_back && writer_count(s->writer));
}

size_t
store_count_unsaved(const struct store *s)
{
    return writer_count(s->writer);
}

/* Returns NULL, or why the database should be converted. */
const char *
store_schema_notice(const struct store *s)
{
    return s->schema_notice;
}

/* Returns NULL, or a message about the last write-back of lost sessions. */
const char *
store_notice(const struct store *s)
{
    return s->notice;
}

/* Returns NULL, or what is wrong, in a string that lasts until store_run(). */
const char *
store_error(const struct store *s)
{
    const char *error = store_conn_error(s->conn);

    return error ? error : writer_error(s->writer);
}

struct json *
store_to_json(const struct store *s)
{
    struct json *json = json_object_create();

    json_put_text(json, "remote", s->remote);
    json_put_bool(json, "connected",
                  store_conn_is_ready(s->conn)
                      && !store_conn_is_silent(s->conn));
    json_put_bool(json, "publishes", s->publishes);
    json_put_text(json, "error", store_error(s));
    json_put_count(json, "unsaved", writer_count(s->writer));
    json_put_count(json, "bad_rows", s->replica.n_bad);
    return json;
}
