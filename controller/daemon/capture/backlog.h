/* SPDX-License-Identifier: Apache-2.0 */

/* The queue of captured frames that the main thread has yet to learn from.
 *
 * While the main thread keeps up, it takes each frame from the ring itself.  A
 * second thread empties the ring into the queue many times a second, so that
 * nothing is lost while the main thread is busy.  Once the queue is full, the
 * ring fills, and the kernel counts what it drops. */

#ifndef DAEMON_CAPTURE_BACKLOG_H
#define DAEMON_CAPTURE_BACKLOG_H 1

#include "daemon/capture/ring.h"

struct backlog *backlog_create(void);
void backlog_destroy(struct backlog *);
void backlog_set_ring(struct backlog *, struct ring *);

bool backlog_pull(struct backlog *, struct frame *);
void backlog_wait(struct backlog *);

#endif /* daemon/capture/backlog.h */
