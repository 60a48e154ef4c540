/* SPDX-License-Identifier: Apache-2.0 */

/* Makes a capture's reflective rules in this process's own table, so that
 * flow_extract() finds for each packet the rule that it has in a switch. */

#ifndef REPLAY_LOCAL_DATAPATH_H
#define REPLAY_LOCAL_DATAPATH_H 1

#include "replay/frame.h"

/* The time of the rules, which moves in whole ticks and never back.  All zeros
 * to begin with. */
struct rule_clock {
    uint64_t msec;

    /* Private. */
    long long int latest_usec; /* Of the capture. */
    long long int elapsed_usec;
};

bool rule_clock_advance(struct rule_clock *, const struct block *);

void reflector_take(const struct profile *, const struct frame *,
                    const char *port);

#endif /* replay/local-datapath.h */
