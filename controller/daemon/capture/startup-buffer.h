/* SPDX-License-Identifier: Apache-2.0 */

/* The signalling that is captured before the stored sessions are loaded.
 *
 * It is learned at once, so that marking does not wait for the database.  But
 * a message about a stored session makes full sense only with that session, so
 * the startup_buffer is learned again on top of them when they come. */

#ifndef DAEMON_CAPTURE_STARTUP_BUFFER_H
#define DAEMON_CAPTURE_STARTUP_BUFFER_H 1

#include "lib/cursor.h"
#include "openvswitch/ofpbuf.h"

struct learner;

/* All zeros is an empty one. */
struct startup_buffer {
    struct ofpbuf packets;
    bool is_closed; /* It stays empty. */
};

void startup_buffer_add(struct startup_buffer *, long long int now,
                        struct cursor ip);
void startup_buffer_replay(const struct startup_buffer *, struct learner *);
void startup_buffer_close(struct startup_buffer *);

static inline bool
startup_buffer_is_empty(const struct startup_buffer *startup_buffer)
{
    return !startup_buffer->packets.size;
}

#endif /* daemon/capture/startup-buffer.h */
