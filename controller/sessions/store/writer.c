/* SPDX-License-Identifier: Apache-2.0 */

/* A transaction fails as a whole, so a change that the server refuses is set
 * aside and retried alone.  If the server does not say which change failed, as
 * with an index violation or a disk error, ever smaller batches find that
 * change. */

#include <config.h>

#include "sessions/store/writer.h"

#include "hash.h"
#include "jsonrpc.h"
#include "openvswitch/hmap.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/ovs-compat.h"
#include "ovsdb-data.h"
#include "sessions/store/ends.h"
#include "sessions/store/op.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(store_writer);

/* These bound the time that composing a batch, or reading its echo, takes. */
#define MAX_BATCH 128
#define MAX_BATCH_BYTES 65536

/* The least time between batches that are not full. */
#define GATHER_MSEC 2

#define MAX_PAUSE_MSEC 500
#define MIN_RETRY_MSEC 125
#define MAX_RETRY_MSEC 4000

struct change {
    struct hmap_node node;
    struct ovs_list list_node; /* In one of the writer's lists. */
    enum unsaved waiting;      /* What has changed and is not yet sent. */
    bool is_refused;           /* In 'refused'. */
    bool is_withdrawal;        /* See writer_withdraw(). */

    /* While the change is in 'batch'. */
    enum unsaved sent;
    struct row *row; /* NULL for a deletion. */
    bool is_insert;
    size_t n_ops; /* 2 for a "delete" and an "insert". */

    struct json *external_ids; /* Of a row that the database lost, or NULL. */

    char name[];
};

struct writer {
    const struct catalog *catalog;
    const struct replica *replica;

    struct hmap changes;
    struct ovs_list queue;   /* Changes to send. */
    struct ovs_list batch;   /* Changes in the transaction in flight. */
    struct ovs_list refused; /* Changes to retry, one at a time. */
    size_t limit;            /* Of a batch. */
    unsigned int withheld;   /* See writer_withhold(). */
    char *error;

    /* See writer_configure(). */
    int delay;
    const struct aliases *aliases;

    long long int next_batch;
    long long int pause; /* After a whole transaction has failed. */

    bool is_retry; /* The batch is from 'refused'. */
    long long int next_retry;
    long long int retry_pause;
};

struct writer *
writer_create(const struct catalog *catalog, const struct replica *replica)
{
    struct writer *w = xzalloc(sizeof *w);

    w->catalog = catalog;
    w->replica = replica;
    hmap_init(&w->changes);
    ovs_list_init(&w->queue);
    ovs_list_init(&w->batch);
    ovs_list_init(&w->refused);
    w->limit = MAX_BATCH;
    return w;
}

static void
destroy_change(struct change *c)
{
    json_destroy(c->external_ids);
    free(c->row);
    free(c);
}

void
writer_destroy(struct writer *w)
{
    struct change *c;

    HMAP_FOR_EACH_SAFE (c, node, &w->changes) {
        destroy_change(c);
    }
    hmap_destroy(&w->changes);
    free(w->error);
    free(w);
}

/* Lets changes gather for 'delay' ms before 'w' starts to send them.  With
 * 'aliases', which must last until the next call, 'w' works out the ends of
 * learned sessions.  With NULL, it leaves each row's ends as they are. */
void
writer_configure(struct writer *w, int delay, const struct aliases *aliases)
{
    w->delay = delay;
    w->aliases = aliases;
}

static struct change *
find_change(const struct writer *w, const char *name)
{
    struct change *c;

    HMAP_FOR_EACH_WITH_HASH (c, node, hash_string(name, 0), &w->changes) {
        if (!strcmp(c->name, name)) {
            return c;
        }
    }
    return NULL;
}

/* Queues a write of 'what' for the session called 'name'. */
void
writer_note(struct writer *w, const char *name, enum unsaved what)
{
    struct change *c = find_change(w, name);

    if (!c) {
        size_t size = strlen(name) + 1;

        if (ovs_list_is_empty(&w->queue)) {
            w->next_batch = MAX(w->next_batch, time_msec() + w->delay);
        }
        c = xzalloc(sizeof *c + size);
        memcpy(c->name, name, size);
        hmap_insert(&w->changes, &c->node, hash_string(name, 0));
        ovs_list_push_back(&w->queue, &c->list_node);
    } else if (c->is_refused && what == UNSAVED_ALL) {
        /* The new version may be acceptable. */
        ovs_list_remove(&c->list_node);
        ovs_list_push_back(&w->queue, &c->list_node);
        c->is_refused = false;
    }
    c->waiting = MAX(c->waiting, what);
}

/* Queues a write of the ends of the sessions in 'group' from 'first' on. */
static void
note_ends(struct writer *w, const struct session_set *group, size_t first)
{
    for (size_t i = first; i < group->n; i++) {
        writer_note(w, group->items[i]->name, UNSAVED_SEEN);
    }
}

/* Queues a write of the ends that may have changed, now that 'new' has
 * replaced 'old' in the catalog.  Either may be NULL. */
void
writer_note_group(struct writer *w, const struct session *old,
                  const struct session *new)
{
    if (w->aliases && session_has_changed(old, new)) {
        struct session_set group = {.n = 0};

        ends_find_group(w->catalog, w->aliases, new, &group);
        ends_find_group(w->catalog, w->aliases, old, &group);
        note_ends(w, &group, 0);
    }
}

/* Stores in 'ends' and 'group', which must be empty, the ends that the row of
 * 's' should have and the sessions that they come from.  'record' may be
 * NULL. */
static void
get_ends(const struct writer *w, const struct session *s,
         const struct record *record, struct svec *ends,
         struct session_set *group)
{
    if (w->aliases && s->origin != ORIGIN_STATIC) {
        ends_find_group(w->catalog, w->aliases, s, group);
        ends_list(group, ends);
    } else if (record) {
        row_get_ends(record->row, ends);
    }
}

/* Queues a write of the ends of the row called 'name' if they are wrong or,
 * with 'if_none', only if they are missing. */
void
writer_check_ends(struct writer *w, const char *name, bool if_none)
{
    const struct session *s =
        w->aliases ? catalog_get(w->catalog, name) : NULL;
    const struct record *record = s ? replica_find(w->replica, name) : NULL;

    if (record && !(if_none && row_has_ends(record->row))) {
        struct svec stored = SVEC_EMPTY_INITIALIZER;
        struct svec ends = SVEC_EMPTY_INITIALIZER;

        row_get_ends(record->row, &stored);
        get_ends(w, s, record, &ends, &(struct session_set) {.n = 0});
        if (!svec_equal(&ends, &stored)) {
            writer_note(w, name, UNSAVED_SEEN);
        }
        svec_destroy(&ends);
        svec_destroy(&stored);
    }
}

/* Queues a write of the catalog's session for 'record', which the database has
 * lost.  The new row gets the "external_ids" of 'record'. */
void
writer_note_lost(struct writer *w, const struct record *record)
{
    writer_note(w, row_name(record->row), UNSAVED_ALL);

    struct change *c = find_change(w, row_name(record->row));
    json_destroy(c->external_ids);
    c->external_ids = replica_external_ids(record);
}

/* Queues the deletion of the row called 'name', whose session stays in the
 * catalog. */
void
writer_withdraw(struct writer *w, const char *name)
{
    writer_note(w, name, UNSAVED_ALL);
    find_change(w, name)->is_withdrawal = true;
}

/* Keeps out of the database the sessions whose origins have a bit, 1 <<
 * ORIGIN_*, in 'origins'.  Queues the sessions that it no longer keeps out. */
void
writer_withhold(struct writer *w, unsigned int origins)
{
    unsigned int released = w->withheld & ~origins;
    size_t position = 0;
    const struct session *s;

    w->withheld = origins;
    while (released && (s = catalog_next(w->catalog, &position))) {
        if (released & (1U << s->origin)) {
            writer_note(w, s->name, UNSAVED_ALL);
        }
    }
}

static void
requeue(struct writer *w, struct ovs_list *list)
{
    struct change *c;

    LIST_FOR_EACH_POP (c, list_node, list) {
        ovs_list_push_back(&w->queue, &c->list_node);
        c->is_refused = false;
    }
}

/* Returns how much of the catalog's session 'name' overrides the replica's
 * row.  While a write is in flight, all of the session does. */
enum unsaved
writer_get(const struct writer *w, const char *name)
{
    const struct change *c = find_change(w, name);

    return !c ? UNSAVED_NOTHING : c->sent ? UNSAVED_ALL : c->waiting;
}

size_t
writer_count(const struct writer *w)
{
    return hmap_count(&w->changes);
}

/* Returns true if some change is neither in flight nor refused. */
bool
writer_has_queued(const struct writer *w)
{
    return !ovs_list_is_empty(&w->queue);
}

const char *
writer_error(const struct writer *w)
{
    return w->error;
}

/* Frees 'c', which must be in no list. */
static void
remove_change(struct writer *w, struct change *c)
{
    hmap_remove(&w->changes, &c->node);
    destroy_change(c);
    if (hmap_is_empty(&w->changes)) {
        free(w->error);
        w->error = NULL;
    }
}

/* Returns a "where" that selects the row of 'record' only if it is still as
 * the replica has it.  So a write misses a row that has been renamed, and a
 * write that lingered in an old connection misses a newer row. */
static struct json *
where(const struct record *record)
{
    union ovsdb_atom uuid = {.uuid = record->uuid};

    return json_array_create_3(
        op_equals("_uuid", ovsdb_atom_to_json(&uuid, OVSDB_TYPE_UUID)),
        op_equals("name", json_string_create(row_name(record->row))),
        op_equals("changed", json_integer_create(row_changed(record->row))));
}

/* Appends to 'ops' the operations that save 'c', if there is anything to
 * write.  Stores the session's group in 'group', which must be empty. */
static void
compose_change(struct writer *w, struct change *c, bool has_old_schema,
               struct json *ops, struct session_set *group)
{
    const struct session *s =
        c->is_withdrawal ? NULL : catalog_get(w->catalog, c->name);
    const struct record *record = replica_find(w->replica, c->name);
    size_t n_before = json_array_size(ops);

    if (s && w->withheld & (1U << s->origin)) {
        c->n_ops = 0;
        return;
    }

    c->row = s ? row_from_session(s) : NULL;
    if (s && !has_old_schema) {
        struct svec ends = SVEC_EMPTY_INITIALIZER;

        get_ends(w, s, record, &ends, group);
        c->row = row_add_ends(c->row, &ends);
        svec_destroy(&ends);
    }

    /* No search reaches all of a group that has just grown too large, so each
     * row that loses its ends passes that on. */
    if (group->is_cut && record && row_has_ends(record->row)) {
        note_ends(w, group, 1);
    }

    c->is_insert = !record;
    if (c->waiting == UNSAVED_ALL && record) {
        op_add_write(ops, where(record), record->row, c->row,
                     replica_external_ids(record), has_old_schema);
    } else if (c->waiting == UNSAVED_ALL) {
        op_add_write(ops, NULL, NULL, c->row,
                     json_nullable_clone(c->external_ids), has_old_schema);
    } else if (s && record) {
        struct json *seen = row_seen_to_json(c->row, record->row);

        if (seen) {
            json_array_add(ops, op_create("update", where(record), seen));
        }
    }
    c->n_ops = json_array_size(ops) - n_before;
}

static long long int
next_retry(const struct writer *w)
{
    return ovs_list_is_empty(&w->refused) ? LLONG_MAX : w->next_retry;
}

/* Returns the time from which writer_compose() has something to do. */
long long int
writer_next_time(const struct writer *w)
{
    if (!ovs_list_is_empty(&w->batch)) {
        return LLONG_MAX;
    }
    return ovs_list_is_empty(&w->queue) ? next_retry(w) : w->next_batch;
}

/* Moves the queued changes of 'group', but for its first session, to the head
 * of the queue.  Returns how many there are. */
static size_t
promote_group(struct writer *w, const struct session_set *group)
{
    size_t n = 0;

    for (size_t i = 1; !group->is_cut && i < group->n; i++) {
        struct change *c = find_change(w, group->items[i]->name);

        if (c && !c->sent && !c->is_refused) {
            ovs_list_remove(&c->list_node);
            ovs_list_push_front(&w->queue, &c->list_node);
            n++;
        }
    }
    return n;
}

/* The changes to a group go in one transaction, so that no site marks by a
 * part of the group, except while small batches search for a refused change.
 */
static struct json *
fill_batch(struct writer *w, struct ovs_list *source, size_t limit,
           bool has_old_schema)
{
    struct json *ops = json_array_create_empty();
    size_t n_promoted = 0;
    size_t size = 0;

    for (size_t i = 0;
         !ovs_list_is_empty(source)
         && (n_promoted || (i < limit && size < MAX_BATCH_BYTES));
         i++) {
        struct session_set group = {.n = 0};
        struct change *c =
            CONTAINER_OF(ovs_list_pop_front(source), struct change, list_node);

        compose_change(w, c, has_old_schema, ops, &group);
        if (n_promoted) {
            n_promoted--;
        } else if (limit == MAX_BATCH) {
            n_promoted = promote_group(w, &group);
        }
        size += c->row ? row_size(c->row) : 0;
        if (c->n_ops) {
            ovs_list_push_back(&w->batch, &c->list_node);
            c->sent = c->waiting;
            c->waiting = UNSAVED_NOTHING;
            c->is_refused = false;
        } else {
            remove_change(w, c);
        }
    }
    if (!json_array_size(ops)) {
        json_destroy(ops);
        return NULL;
    }
    return ops;
}

/* Returns the operations of the next transaction, or NULL if none is due.  The
 * replica must have all that the server has sent.  'has_old_schema' is as for
 * op_add_write(). */
struct json *
writer_compose(struct writer *w, bool has_old_schema)
{
    long long int now = time_msec();

    if (now < writer_next_time(w)) {
        return NULL;
    }
    w->is_retry = now >= next_retry(w);
    if (w->is_retry) {
        return fill_batch(w, &w->refused, 1, has_old_schema);
    }

    struct json *ops = fill_batch(w, &w->queue, w->limit, has_old_schema);
    w->next_batch = now + (ovs_list_is_empty(&w->queue) ? GATHER_MSEC : 0);
    return ops;
}

/* Marks what was sent for 'c', which has left the batch, as waiting again. */
static void
mark_unsent(struct change *c, struct svec *touched)
{
    c->waiting = MAX(c->waiting, c->sent);
    c->sent = UNSAVED_NOTHING;
    free(c->row);
    c->row = NULL;
    svec_add(touched, c->name);
}

/* Puts the batch back at the head of the queue. */
void
writer_abandon(struct writer *w, struct svec *touched)
{
    while (!ovs_list_is_empty(&w->batch)) {
        struct change *c = CONTAINER_OF(ovs_list_pop_back(&w->batch),
                                        struct change, list_node);

        mark_unsent(c, touched);
        ovs_list_push_front(&w->queue, &c->list_node);
    }
}

static void
finish_change(struct writer *w, struct change *c, bool written,
              struct svec *touched)
{
    const struct record *record = replica_find(w->replica, c->name);

    if (written && !c->waiting) {
        if (!row_equals(c->row, record ? record->row : NULL)) {
            svec_add(touched, c->name);
        }
        remove_change(w, c);
    } else {
        c->sent = written ? UNSAVED_NOTHING : c->sent;
        mark_unsent(c, touched);
        ovs_list_push_back(&w->queue, &c->list_node);
    }
}

static void
handle_success(struct writer *w, const struct json *results,
               struct svec *touched)
{
    struct change *c;
    size_t i = 0;

    for (struct ovs_list *node = w->batch.next; node != &w->batch;) {
        c = CONTAINER_OF(node, struct change, list_node);
        node = node->next;
        i += c->n_ops;
        finish_change(w, c, op_count(json_array_at(results, i - 1)), touched);
    }
    ovs_list_init(&w->batch);
    w->limit = MIN(w->limit * 2, MAX_BATCH);
    w->pause = 0;

    /* Whatever blocked this change may also have blocked the other refused
     * changes. */
    if (w->is_retry) {
        requeue(w, &w->refused);
    }
    if (ovs_list_is_empty(&w->refused)) {
        free(w->error);
        w->error = NULL;
        w->retry_pause = 0;
    }
}

/* Returns true if another client has just taken a name that the batch
 * inserts. */
static bool
lost_a_race(const struct writer *w)
{
    const struct change *c;

    LIST_FOR_EACH (c, list_node, &w->batch) {
        if (c->is_insert && replica_find(w->replica, c->name)) {
            return true;
        }
    }
    return false;
}

/* Reports that the server refused the change at 'index' in the batch because
 * of 'why', and schedules that change to be retried alone. */
static void
set_aside(struct writer *w, size_t index, const char *why,
          struct svec *touched)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    struct ovs_list *node = w->batch.next;

    while (index--) {
        node = node->next;
    }

    struct change *c = CONTAINER_OF(node, struct change, list_node);
    free(w->error);
    w->error = xasprintf("cannot save session %s (%s)", c->name, why);
    VLOG_WARN_RL(&rl, "%s", w->error);
    if (c->waiting == UNSAVED_ALL) {
        return; /* There is a newer version to try. */
    }

    if (w->is_retry || ovs_list_is_empty(&w->refused)) {
        w->retry_pause =
            MIN(MAX(w->retry_pause * 2, MIN_RETRY_MSEC), MAX_RETRY_MSEC);
        w->next_retry = time_msec() + w->retry_pause;
    }
    mark_unsent(c, touched);
    ovs_list_remove(node);
    ovs_list_push_back(&w->refused, node);
    c->is_refused = true;
}

static void
handle_failure(struct writer *w, size_t n_ops, size_t failed, const char *why,
               struct svec *touched)
{
    if (!w->is_retry) {
        w->limit = MAX(n_ops / 2, 1);
        if (failed == n_ops) {
            w->pause = MIN(MAX(w->pause * 2, 1), MAX_PAUSE_MSEC);
            w->next_batch = time_msec() + w->pause;
        }
    }
    if (failed < n_ops || n_ops == 1) {
        set_aside(w, failed < n_ops ? failed : 0, why, touched);
    } else {
        free(w->error);
        w->error = xasprintf("cannot save sessions (%s)", why);
    }
}

void
writer_take_reply(struct writer *w, const struct jsonrpc_msg *reply,
                  struct svec *touched)
{
    size_t n_changes = ovs_list_size(&w->batch);
    size_t n_ops = 0;
    const struct change *c;
    size_t bad_op;

    LIST_FOR_EACH (c, list_node, &w->batch) {
        n_ops += c->n_ops;
    }

    /* A replacement puts the operations out of step with the changes. */
    char *error = op_find_error(reply, n_ops, &bad_op);
    size_t failed = n_ops == n_changes ? bad_op : n_changes;
    if (!error) {
        handle_success(w, reply->result, touched);
    } else if (n_changes && !lost_a_race(w)) {
        handle_failure(w, n_changes, failed, error, touched);
    }
    writer_abandon(w, touched);
    free(error);
}
