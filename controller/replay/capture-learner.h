/* SPDX-License-Identifier: Apache-2.0 */

/* Learns sessions from the signalling in a capture, and ages them by the
 * capture's own clock. */

#ifndef REPLAY_CAPTURE_LEARNER_H
#define REPLAY_CAPTURE_LEARNER_H 1

#include "capture/capture.h"
#include "learn/ip.h"
#include "learn/learner.h"
#include "sessions/tunnels/ageing.h"

/* Also keeps the session table of local-datapath.h up to date. */
struct capture_learner {
    struct catalog catalog;
    struct learner *learner;
    struct tunnels tunnels;

    /* The frame being learned from: its number in its file, and that file's
     * index. */
    uint64_t frame;
    size_t file;

    /* If nonnull, capture_learner_read() calls this after each frame, with
     * 'is_last' for the frame that it was to stop at.  The callback returns
     * NULL, or an error that ends the reading. */
    char *(*after_frame)(const struct block *, bool is_last, void *aux);
    void *aux;

    /* Private. */
    const struct profile *profile;
    struct ageing ageing;
    long long int start; /* The time of the first frame. */
    struct tunnel_queue changes;
};

void capture_learner_init(struct capture_learner *, const struct profile *);
void capture_learner_destroy(struct capture_learner *);

void capture_learner_input(struct capture_learner *, const struct block *);
void capture_learner_input_ip(struct capture_learner *, const struct block *,
                              struct cursor packet, const struct ip_packet *);
char *capture_learner_read(struct capture_learner *, char *const names[],
                           size_t n, uint64_t last_frame,
                           struct block *) OVS_WARN_UNUSED_RESULT;

#endif /* replay/capture-learner.h */
