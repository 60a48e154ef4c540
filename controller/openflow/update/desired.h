/* SPDX-License-Identifier: Apache-2.0 */

/* The flows and meters that a bridge should have for a program.  Unlike the
 * program's, they have the bridge's port numbers, and each rule keeps the
 * table and priority that it has on the bridge already. */

#ifndef OPENFLOW_UPDATE_DESIRED_H
#define OPENFLOW_UPDATE_DESIRED_H 1

#include "openflow/installed/snapshot.h"

/* All zeros to begin with. */
struct desired {
    bool omits_optional; /* For desired_build(): leave those flows out. */

    /* There may be duplicates.  Adding them from the last to the first is safe
     * for packets. */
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
