/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps the frames of the requests that await a response, so that another
 * learner can be given them.
 *
 * It appends every frame, and now and then drops those that the learner no
 * longer waits on.  A frame is known by its time, which must be later than
 * that of the frame before. */

#ifndef DAEMON_CAPTURE_REQUEST_LOG_H
#define DAEMON_CAPTURE_REQUEST_LOG_H 1

#include "daemon/capture/frame.h"

struct learner;

/* Initialize it to all zeros. */
struct request_log {
    struct ds frames;
    size_t pruned_size;
};

void request_log_add(struct request_log *, const struct learner *,
                     const struct frame *);
void request_log_prune(struct request_log *, const struct learner *);

#endif /* daemon/capture/request-log.h */
