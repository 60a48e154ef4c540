/* SPDX-License-Identifier: Apache-2.0 */

/* The flows and meters that a program comes to on one bridge: with its port
 * numbers, and with each rule where the bridge has it already. */

#ifndef OPENFLOW_UPDATE_DESIRED_H
#define OPENFLOW_UPDATE_DESIRED_H 1

#include "openflow/installed/snapshot.h"

/* All zeros to begin with. */
struct desired {
    /* Perhaps with repeats.  It is safe to add them from the last to the
     * first. */
    struct wire_flow **flows;
    size_t n;

    struct program_meter *meters;
    size_t n_meters;

    struct svec warnings;

    /* True if some flows copy the bridge's own, apart or merged with ours. */
    bool has_copies;
};

char *desired_build(struct desired *, const struct program *,
                    const struct snapshot *) OVS_WARN_UNUSED_RESULT;
void desired_copy_meters(struct desired *, const struct program *);
void desired_destroy(struct desired *);

const char *desired_missing_port(const struct program *,
                                 const struct snapshot *);
bool desired_lacks_port(const struct program_flow *, const struct snapshot *);

#endif /* openflow/update/desired.h */
