/* SPDX-License-Identifier: Apache-2.0 */

/* The signalling that is captured before the stored sessions are loaded.
 *
 * It is learned at once, so that marking does not wait for the database.  But
 * a message about a stored session makes full sense only with that session, so
 * the backlog is learned again on top of them when they come. */

#ifndef DAEMON_CAPTURE_STARTUP_BUFFER_H
#define DAEMON_CAPTURE_STARTUP_BUFFER_H 1

#include "lib/cursor.h"
#include "openvswitch/ofpbuf.h"

struct learner;

/* All zeros is an empty one. */
struct backlog {
    struct ofpbuf packets;
    bool is_closed; /* It stays empty. */
};

void backlog_add(struct backlog *, long long int now, struct cursor ip);
void backlog_replay(const struct backlog *, struct learner *);
void backlog_close(struct backlog *);

static inline bool
backlog_is_empty(const struct backlog *backlog)
{
    return !backlog->packets.size;
}

#endif /* daemon/capture/startup-buffer.h */
