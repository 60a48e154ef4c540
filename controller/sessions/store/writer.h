/* SPDX-License-Identifier: Apache-2.0 */

/* Queues the catalog's changes, and composes the transactions that write them
 * to the database.
 *
 * A queued change is only a session's name.  When its turn comes, the writer
 * compares the catalog's session with the replica's row.  So many changes to a
 * session make one write, and a change that the database already has makes
 * none.  One transaction is in flight at a time. */

#ifndef SESSIONS_STORE_WRITER_H
#define SESSIONS_STORE_WRITER_H 1

#include "sessions/model/catalog.h"
#include "sessions/store/replica.h"

struct jsonrpc_msg;

enum unsaved {
    UNSAVED_NOTHING,
    UNSAVED_SEEN, /* Only the session's 'seen', and its row's ends. */
    UNSAVED_ALL,  /* The whole session, or its deletion. */
};

struct writer *writer_create(const struct catalog *, const struct replica *);
void writer_destroy(struct writer *);
void writer_configure(struct writer *, int delay, const struct aliases *);

void writer_note(struct writer *, const char *name, enum unsaved);
void writer_note_group(struct writer *, const struct session *old,
                       const struct session *new);
void writer_check_ends(struct writer *, const char *name, bool if_none);
void writer_note_lost(struct writer *, const struct record *);
void writer_withhold(struct writer *, unsigned int origins);
void writer_withdraw(struct writer *, const char *name);
enum unsaved writer_get(const struct writer *, const char *name);
size_t writer_count(const struct writer *);
bool writer_has_queued(const struct writer *);
const char *writer_error(const struct writer *);

struct json *writer_compose(struct writer *, bool has_old_schema);
long long int writer_next_time(const struct writer *);

/* Call one of these after each transaction.  They add to 'touched' each name
 * whose row may have had an update that a local change overrode. */
void writer_take_reply(struct writer *, const struct jsonrpc_msg *,
                       struct svec *touched);
void writer_abandon(struct writer *, struct svec *touched);

#endif /* sessions/store/writer.h */
