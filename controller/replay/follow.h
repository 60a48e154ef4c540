/* SPDX-License-Identifier: Apache-2.0 */

/* Learns the sessions of a capture, by the capture's own clock. */

#ifndef REPLAY_FOLLOW_H
#define REPLAY_FOLLOW_H 1

#include "learn/learner.h"
#include "replay/capture.h"

struct follower {
    struct catalog catalog;
    struct learner *learner;
    uint64_t n_frames;
};

void follower_init(struct follower *, const struct learn_config *);
void follower_destroy(struct follower *);

void follower_take(struct follower *, const struct block *);
char *follower_read(struct follower *, const char *file_name,
                    uint64_t last_frame,
                    struct block *) OVS_WARN_UNUSED_RESULT;

#endif /* replay/follow.h */
