/* SPDX-License-Identifier: Apache-2.0 */

/* Marks the packets of a capture by sending them through a private switch. */

#ifndef REPLAY_REPLAY_H
#define REPLAY_REPLAY_H 1

#include <stdio.h>

#include "replay/capture-learner.h"
#include "replay/summary.h"
#include "targets/load.h"

struct replay {
    const struct loaded *loaded;
    struct capture_learner *learning;
    const char *port; /* From port_normalize(), or NULL for an unnamed port. */

    FILE *in;
    const char *in_name;
    FILE *out;
    const char *out_name;

    /* Called after each block of the capture, with the totals so far. */
    void (*progress)(uint64_t n_packets, uint64_t n_bytes, void *aux);
    void *aux;
};

char *replay_run(const struct replay *,
                 struct summary *) OVS_WARN_UNUSED_RESULT;

#endif /* replay/replay.h */
