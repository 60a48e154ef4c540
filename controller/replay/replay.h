/* SPDX-License-Identifier: Apache-2.0 */

/* Marks the packets of a capture, in this process or in a private switch.  The
 * two give the same bytes. */

#ifndef REPLAY_REPLAY_H
#define REPLAY_REPLAY_H 1

#include "lib/output-file.h"
#include "replay/capture-learner.h"
#include "replay/summary.h"
#include "targets/load.h"

struct replay {
    const struct loaded *loaded;
    struct capture_learner *learning;
    const char *port; /* From port_normalize(), or NULL for an unnamed port. */
    bool uses_switch;

    struct capture *in; /* With one file. */
    struct output_file *out;
};

char *replay_run(const struct replay *,
                 struct summary *) OVS_WARN_UNUSED_RESULT;

#endif /* replay/replay.h */
