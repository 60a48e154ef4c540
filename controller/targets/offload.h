/* SPDX-License-Identifier: Apache-2.0 */

/* A target's verdicts on whether a NIC can offload each setting of a profile.
 *
 * A NIC takes all of a packet's actions or none.  So a setting that it could
 * follow still runs on the processor for the packets that it shares with a
 * setting that it cannot.  The verdict then names that other setting. */

#ifndef TARGETS_OFFLOAD_H
#define TARGETS_OFFLOAD_H 1

#include "policy/setting.h"

/* For how many of a setting's packets the NIC does all the work. */
enum offload_extent {
    OFFLOAD_ALL,
    OFFLOAD_SOME,
    OFFLOAD_NONE,
};

struct offload_verdict {
    enum offload_extent extent;

    /* Unless OFFLOAD_ALL, words that follow "it" or "line N". */
    const char *why;
    unsigned int line; /* The N, if another setting is the cause. */
};

#define OFFLOADED ((struct offload_verdict) {OFFLOAD_ALL, NULL, 0})
#define PARTLY_OFFLOADED(WHY) ((struct offload_verdict) {OFFLOAD_SOME, WHY, 0})
#define NOT_OFFLOADED(WHY) ((struct offload_verdict) {OFFLOAD_NONE, WHY, 0})

/* Stores in 'verdicts' a verdict on each of the 'settings' of 'profile', which
 * the target can express. */
typedef void offload_judge_func(const struct profile *profile,
                                const struct settings *settings,
                                struct offload_verdict verdicts[]);

#endif /* targets/offload.h */
