/* SPDX-License-Identifier: Apache-2.0 */

/* Turns a catalog's changes into a log of records, and a log back into
 * sessions.  It does no I/O.
 *
 * The log is a series of chunks, each known by its position: the number of
 * bytes that were ever logged before it.  A later record overrides an earlier
 * one of the same name.  Whenever a third of the log is out of date, the
 * sessions of its oldest chunks are logged again, so that those chunks can go.
 * So a load takes a time that depends on the sessions and not on their past.
 *
 * A tree of sessions by name would need none of that, but it writes a page or
 * two for each change, where the log writes a few hundred bytes. */

#ifndef SESSIONS_DISK_JOURNAL_H
#define SESSIONS_DISK_JOURNAL_H 1

#include "sessions/model/catalog.h"

struct ofpbuf;

/* Lets a deletion outlast a restart until the database has it too. */
struct journal_hooks {
    /* Returns true if the ended session 'name' may still have a row. */
    bool (*has_row)(const char *name, void *aux);

    /* Takes each such deletion in a load, with its session's 'changed'. */
    void (*note_unpublished)(const char *name, long long int changed,
                             void *aux);

    /* Returns true if a late load is to go as if it were in time, since the
     * catalog has no other source yet. */
    bool (*needs_copies)(void *aux);

    void *aux;
};

struct journal {
    uint64_t end;       /* The position of the next chunk. */
    uint64_t confirmed; /* The file has the chunks before this position. */
    uint64_t live_size; /* Of the records that are not out of date. */
    size_t n_unsaved;   /* Changes that the file lacks. */

    /* Private. */
    struct catalog *catalog;
    struct catalog_listener listener;
    struct journal_hooks hooks;
    bool is_loading; /* The catalog's change is our own. */

    /* Of struct journal_entry, each from oldest to newest. */
    struct ovs_list saved;
    struct ovs_list sent;
    struct ovs_list waiting;
};

void journal_init(struct journal *, struct catalog *,
                  const struct journal_hooks *);
void journal_destroy(struct journal *);

bool journal_load(struct journal *, uint64_t position, struct cursor chunk,
                  bool is_late);
void journal_resume(struct journal *, uint64_t end);

bool journal_compose(struct journal *, struct ofpbuf *);
uint64_t journal_first_needed(const struct journal *);
void journal_confirm(struct journal *, uint64_t end);

bool journal_has_only_copies(const struct journal *);

/* Returns true if a change has yet to be put in a chunk. */
static inline bool
journal_has_changes(const struct journal *j)
{
    return !ovs_list_is_empty(&j->waiting);
}

#endif /* sessions/disk/journal.h */
