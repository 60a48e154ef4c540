/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/disk/journal.h"

#include "openvswitch/ofpbuf.h"
#include "sessions/disk/record.h"
#include "util.h"

/* A chunk ends with the record that reaches this size.  Most then take one
 * page, which LMDB can reuse wherever it is free. */
#define CHUNK_SIZE 3500

/* A small log is not worth compacting. */
#define SLACK_SIZE 65536

/* Two daemons that hear one message stamp it within this time. */
#define SAME_CHANGE_USEC 1000000

struct deletion {
    struct journal_entry entry;
    long long int changed;
    char name[];
};

static struct journal_entry *
entry_of(const struct session *s)
{
    return CONST_CAST(struct journal_entry *, &s->journal);
}

static struct journal_entry *
first_entry(const struct ovs_list *list)
{
    return ovs_list_is_empty(list)
               ? NULL
               : CONTAINER_OF(list->next, struct journal_entry, node);
}

/* Returns the entry of a new deletion of 's'. */
static struct journal_entry *
create_deletion(const struct session *s)
{
    size_t size = strlen(s->name) + 1;
    struct deletion *d = xzalloc(sizeof *d + size);

    d->entry.is_deletion = true;
    d->changed = s->changed;
    memcpy(d->name, s->name, size);
    return &d->entry;
}

/* Takes 'e' out of its list, if it is in one. */
static void
unlink_entry(struct journal *j, struct journal_entry *e)
{
    if (e->state != JOURNAL_NONE) {
        ovs_list_remove(&e->node);
        j->n_unsaved -= e->state != JOURNAL_SAVED;
        j->live_size -= e->size;
        e->state = JOURNAL_NONE;
    }
}

/* Gives 'e' the 'state', and puts it before 'next' in that state's list. */
static void
link_entry(struct journal *j, struct journal_entry *e,
           enum journal_state state, struct ovs_list *next)
{
    unlink_entry(j, e);
    ovs_list_insert(next, &e->node);
    j->n_unsaved += state != JOURNAL_SAVED;
    j->live_size += e->size;
    e->state = state;
}

static void
free_deletion(struct journal *j, struct journal_entry *e)
{
    unlink_entry(j, e);
    free(CONTAINER_OF(e, struct deletion, entry));
}

static void
catalog_changed(struct catalog_listener *listener, const struct session *old,
                const struct session *new)
{
    struct journal *j = CONTAINER_OF(listener, struct journal, listener);
    struct journal_entry *before = old ? entry_of(old) : NULL;
    bool is_logged = before && before->is_logged;
    struct journal_entry *after = NULL;

    if (j->is_loading) {
        /* The file has this change. */
    } else if (new) {
        after = entry_of(new);
        after->is_logged = is_logged;
    } else if (old
               && (is_logged || j->hooks.has_row(old->name, j->hooks.aux))) {
        after = create_deletion(old);
    }

    /* A session that keeps changing keeps its turn. */
    if (after) {
        link_entry(j, after, JOURNAL_WAITING,
                   before && before->state == JOURNAL_WAITING ? &before->node
                                                              : &j->waiting);
    }
    if (before) {
        unlink_entry(j, before);
    }
}

/* Initializes 'j' for 'catalog', which must be empty and must outlive it. */
void
journal_init(struct journal *j, struct catalog *catalog,
             const struct journal_hooks *hooks)
{
    *j = (struct journal) {.catalog = catalog,
                           .listener.changed = catalog_changed,
                           .hooks = *hooks};
    ovs_list_init(&j->saved);
    ovs_list_init(&j->sent);
    ovs_list_init(&j->waiting);
    catalog_listen(catalog, &j->listener);
}

void
journal_destroy(struct journal *j)
{
    struct journal_entry *e;

    ovs_list_push_back_all(&j->saved, &j->sent);
    ovs_list_push_back_all(&j->saved, &j->waiting);
    LIST_FOR_EACH_SAFE (e, node, &j->saved) {
        if (e->is_deletion) {
            free_deletion(j, e);
        }
    }
    catalog_unlisten(&j->listener);
}

/* Returns true if the record of 's' must leave the catalog as it is, in a load
 * that comes after the catalog was put to use.  By then the database decides
 * on copies, and the store would write a change to a copy back to its row. */
static bool
is_outdated(struct journal *j, const struct session *s)
{
    const struct session *live = catalog_get(j->catalog, s->name);

    if (!live) {
        return s->is_copy;
    }
    if (live->is_copy
        || (live->journal.state != JOURNAL_SAVED
            && live->changed > s->changed + SAME_CHANGE_USEC)) {
        entry_of(live)->is_logged = true;
        link_entry(j, entry_of(live), JOURNAL_WAITING, &j->waiting);
        return true;
    }
    return false;
}

/* Applies a record of 'size' bytes in the chunk at 'position'.  Takes
 * ownership of 's'. */
static void
load_record(struct journal *j, enum record_type type, struct session *s,
            uint64_t position, size_t size, bool is_late)
{
    struct journal_entry *e = NULL;

    if (is_late && is_outdated(j, s)) {
        session_destroy(s);
        return;
    }

    if (type == RECORD_SESSION) {
        e = entry_of(catalog_put(j->catalog, s));
    } else {
        catalog_remove_name(j->catalog, s->name);
        if (type == RECORD_UNPUBLISHED_DELETION) {
            e = create_deletion(s);
            j->hooks.note_unpublished(s->name, s->changed, j->hooks.aux);
        }
        session_destroy(s);
    }
    if (e) {
        e->position = position;
        e->size = size;
        e->is_logged = true;
        link_entry(j, e, JOURNAL_SAVED, &j->saved);
    }
}

/* Applies the 'chunk' at 'position' to the catalog.  Chunks must come in
 * order, and before any is composed.  If 'is_late', the catalog is already in
 * use, and its newer sessions stay.  Returns false if a record is invalid. */
bool
journal_load(struct journal *j, uint64_t position, struct cursor chunk,
             bool is_late)
{
    enum record_type type = RECORD_SESSION;

    j->end = j->confirmed = position + chunk.size;
    j->is_loading = true;
    is_late = is_late && !j->hooks.needs_copies(j->hooks.aux);
    while (chunk.size && type != RECORD_INVALID) {
        size_t before = chunk.size;
        struct session *s;

        type = record_pull(&chunk, &s);
        if (type != RECORD_INVALID) {
            load_record(j, type, s, position, before - chunk.size, is_late);
        }
    }
    j->is_loading = false;
    return type != RECORD_INVALID;
}

static void
requeue(struct journal *j, struct ovs_list *list)
{
    while (!ovs_list_is_empty(list)) {
        link_entry(j, CONTAINER_OF(list->prev, struct journal_entry, node),
                   JOURNAL_WAITING, j->waiting.next);
    }
}

/* Goes on with a file whose chunks end at 'end'.  What was not confirmed is
 * logged again, and so is everything if that is not the same file. */
void
journal_resume(struct journal *j, uint64_t end)
{
    requeue(j, &j->sent);
    if (end < j->confirmed || end > j->end) {
        requeue(j, &j->saved);
    }
    j->end = j->confirmed = end;
}

/* Appends the record of 'e' to 'b', as a part of the chunk at 'j->end'. */
static void
put_entry(struct journal *j, struct journal_entry *e, struct ofpbuf *b)
{
    size_t before = b->size;
    bool is_live = true;

    if (e->is_deletion) {
        struct deletion *d = CONTAINER_OF(e, struct deletion, entry);

        is_live = !catalog_get(j->catalog, d->name)
                  && j->hooks.has_row(d->name, j->hooks.aux);
        record_put_deletion(
            b, is_live ? RECORD_UNPUBLISHED_DELETION : RECORD_DELETION,
            d->name, d->changed);
    } else {
        record_put_session(b, CONTAINER_OF(e, struct session, journal));
    }
    unlink_entry(j, e);
    e->position = j->end;
    e->size = is_live ? b->size - before : 0;
    e->is_logged = true;
    link_entry(j, e, JOURNAL_SENT, &j->sent);
}

/* Returns the next change or else, if the log is too long, its oldest entry.
 * Returns NULL if there is nothing to log. */
static struct journal_entry *
next_entry(struct journal *j)
{
    struct journal_entry *e;

    if (journal_has_changes(j)) {
        return first_entry(&j->waiting);
    }
    LIST_FOR_EACH_SAFE (e, node, &j->saved) {
        if (j->end - e->position <= j->live_size * 3 / 2 + SLACK_SIZE) {
            break;
        }

        /* A deletion must not overtake a later session of its name. */
        if (!e->is_deletion
            || !catalog_get(j->catalog,
                            CONTAINER_OF(e, struct deletion, entry)->name)) {
            return e;
        }
        free_deletion(j, e);
    }
    return NULL;
}

/* Appends to 'b' the chunk for the position 'j->end', and advances that.
 * Returns false if there is nothing to log. */
bool
journal_compose(struct journal *j, struct ofpbuf *b)
{
    size_t start = b->size;
    struct journal_entry *e;

    while (b->size - start < CHUNK_SIZE && (e = next_entry(j))) {
        put_entry(j, e, b);
    }
    j->end += b->size - start;
    return b->size > start;
}

/* Returns the position before which the file needs no chunk, once it has all
 * those that were composed. */
uint64_t
journal_first_needed(const struct journal *j)
{
    const struct journal_entry *e = first_entry(&j->saved);

    /* A waiting session's last record may be anywhere.  The last chunk stays
     * in any case, since it tells the file's end. */
    e = e ? e : first_entry(&j->sent);
    return e && !journal_has_changes(j) ? e->position : 0;
}

/* Notes that the file has the chunks before 'end'. */
void
journal_confirm(struct journal *j, uint64_t end)
{
    struct journal_entry *e;

    j->confirmed = end;
    LIST_FOR_EACH_SAFE (e, node, &j->sent) {
        if (e->position >= end) {
            break;
        } else if (e->size) {
            link_entry(j, e, JOURNAL_SAVED, &j->saved);
        } else {
            free_deletion(j, e);
        }
    }
}

/* Returns true if the log is for nothing but copies of the database's rows. */
bool
journal_has_only_copies(const struct journal *j)
{
    const struct ovs_list *lists[] = {&j->saved, &j->sent, &j->waiting};
    const struct journal_entry *e;

    for (size_t i = 0; i < ARRAY_SIZE(lists); i++) {
        LIST_FOR_EACH (e, node, lists[i]) {
            if (e->is_deletion
                || !CONTAINER_OF(e, struct session, journal)->is_copy) {
                return false;
            }
        }
    }
    return true;
}
