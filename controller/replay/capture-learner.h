/* SPDX-License-Identifier: Apache-2.0 */

/* Learns the sessions of a capture, by the capture's own clock. */

#ifndef REPLAY_CAPTURE_LEARNER_H
#define REPLAY_CAPTURE_LEARNER_H 1

#include "learn/learner.h"
#include "replay/capture.h"
#include "sessions/tunnels/ager.h"

/* It also fills this process's own session table, so that flow_extract() gives
 * each packet the class that it has in a switch. */
struct follower {
    struct catalog catalog;
    struct learner *learner;
    struct tunnels tunnels;
    uint64_t n_frames;

    /* If nonnull, follower_read() calls this for each frame that it has taken.
     * It returns NULL, or an error. */
    char *(*after_frame)(const struct block *, void *aux);
    void *aux;

    /* Private. */
    const struct learn_config *config;
    struct ager ager;
    struct tunnel_queue changes;
};

void follower_init(struct follower *, const struct profile *);
void follower_destroy(struct follower *);

void follower_take(struct follower *, const struct block *);
char *follower_read(struct follower *, const char *file_name,
                    uint64_t last_frame,
                    struct block *) OVS_WARN_UNUSED_RESULT;

#endif /* replay/capture-learner.h */
