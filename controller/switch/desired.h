/* SPDX-License-Identifier: Apache-2.0 */

/* The flows that a program comes to on one bridge: with its port numbers, and
 * with each rule where the bridge has it already. */

#ifndef SWITCH_DESIRED_H
#define SWITCH_DESIRED_H 1

#include "switch/snapshot.h"

/* All zeros to begin with. */
struct desired {
    struct wire_flow **flows; /* In the program's order, perhaps repeated. */
    size_t n;
};

char *desired_build(struct desired *, const struct program *,
                    const struct snapshot *,
                    enum ofp_version) OVS_WARN_UNUSED_RESULT;
void desired_destroy(struct desired *);

const char *desired_missing_port(const struct program *,
                                 const struct snapshot *);

#endif /* switch/desired.h */
