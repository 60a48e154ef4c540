/* SPDX-License-Identifier: Apache-2.0 */

/* The stored form of a session, and of its deletion.
 *
 * Users' files hold these bytes, so a change to them needs a new
 * RECORD_FORMAT, and a reader for the old one.  A file must not mix formats,
 * or an older release would load its first chunks and miss what overrides
 * them. */

#ifndef SESSIONS_DISK_RECORD_H
#define SESSIONS_DISK_RECORD_H 1

#include "sessions/model/session.h"

#define RECORD_FORMAT 1

struct ofpbuf;

enum record_type {
    RECORD_INVALID,
    RECORD_SESSION,
    RECORD_DELETION,
    RECORD_UNPUBLISHED_DELETION, /* The database still had the session. */
};

void record_put_session(struct ofpbuf *, const struct session *);
void record_put_deletion(struct ofpbuf *, enum record_type, const char *name,
                         long long int changed);
enum record_type record_pull(struct cursor *, struct session **);

#endif /* sessions/disk/record.h */
