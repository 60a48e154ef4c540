/* SPDX-License-Identifier: Apache-2.0 */

/* The local changes that the database does not have yet.
 *
 * A change is only a name.  What to write is worked out when its turn comes,
 * from the catalog's session and the replica's row, so that many changes make
 * one write, and one that turns out to be there already makes none.  One
 * transaction is out at a time. */

#ifndef SESSIONS_STORE_WRITER_H
#define SESSIONS_STORE_WRITER_H 1

#include "sessions/model/catalog.h"
#include "sessions/store/replica.h"

struct jsonrpc_msg;

enum unsaved {
    UNSAVED_NOTHING,
    UNSAVED_SEEN, /* Only that member. */
    UNSAVED_ALL,  /* The session, or that there is none. */
};

struct writer *writer_create(const struct catalog *, const struct replica *);
void writer_destroy(struct writer *);

void writer_note(struct writer *, const char *name, enum unsaved);
void writer_note_lost(struct writer *, const struct record *);
void writer_discard(struct writer *, struct svec *touched);
enum unsaved writer_get(const struct writer *, const char *name);
size_t writer_count(const struct writer *);
const char *writer_error(const struct writer *);

struct json *writer_compose(struct writer *, bool has_old_schema);
long long int writer_next_time(const struct writer *);

/* One of these follows each transaction.  They add to 'touched' each name for
 * which the replica may have news that writer_get() has held back. */
void writer_take_reply(struct writer *, const struct jsonrpc_msg *,
                       struct svec *touched);
void writer_abandon(struct writer *, struct svec *touched);

#endif /* sessions/store/writer.h */
