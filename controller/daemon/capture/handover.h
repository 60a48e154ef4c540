/* SPDX-License-Identifier: Apache-2.0 */

/* Passes to the next process what a learner has only in memory, such as the
 * requests that await a response, without knowing what that is.
 *
 * A process that is told to stop goes on learning for a while, so that the
 * exchanges under way finish.  It records the frames of that time, and the
 * sessions that they change as those were before.  The next process loads the
 * saved sessions and rehearses: it winds those sessions back, gives its own
 * learner the same frames, and then puts the saved sessions in place again.
 * So its learner awaits the same responses, and no change applies twice.  The
 * rehearsal starts with any older requests that are still open.
 *
 * The frames that were captured but not learned from pass on as well.  All
 * goes through a file in memory, in systemd's descriptor store. */

#ifndef DAEMON_CAPTURE_HANDOVER_H
#define DAEMON_CAPTURE_HANDOVER_H 1

#include "daemon/capture/frame.h"

struct catalog;
struct learner;

/* The length of the recording.  Of an older request, the next process lacks
 * all fragments but the last, and what it would need to undo the request. */
#define HANDOVER_USEC 2000000

struct handover *handover_create(struct catalog *);
void handover_destroy(struct handover *);

/* For the new process. */
long long int handover_rehearse(struct handover *, struct learner *);
bool handover_pull(struct handover *, struct frame *);
bool handover_has_frames(const struct handover *);

/* For the old process. */
void handover_start_recording(struct handover *);
void handover_note_learned(struct handover *, const struct learner *,
                           const struct frame *);
void handover_put_unlearned(struct handover *, const struct frame *);
void handover_store(struct handover *, const struct learner *);

#endif /* daemon/capture/handover.h */
