/* SPDX-License-Identifier: Apache-2.0 */

/* The lists in a profile whose first match wins, as lists of cubes. */

#ifndef TARGETS_OPENFLOW13_ENTRIES_H
#define TARGETS_OPENFLOW13_ENTRIES_H 1

#include "profile/profile.h"
#include "targets/openflow13/cube.h"
#include "targets/openflow13/view.h"

/* Of entries in a list, and of rows, for each IP version. */
#define CUBES_MAX 20000

enum stage {
    STAGE_TO_GATEWAY,
    STAGE_FROM_GATEWAY,
    STAGE_FROM_UE,
    STAGE_TO_UE,
    STAGE_BOUNDARY,
    STAGE_RULE,
    N_STAGES,
};

struct cube_entry {
    struct cube cube;
    unsigned int directions; /* A 1-bit for each reading that it is for. */
    const struct rule *rule; /* In the last two stages. */
    const struct dnn *dnn;   /* In the two before. */
};

struct cube_entries {
    struct cube_entry *items;
    size_t n;
    size_t allocated;
};

/* The caller fills in the first four, and zeros the rest. */
struct stages {
    const struct profile *profile;
    const struct svec *ports; /* All that the profile names, sorted. */
    int version;
    enum view view;

    struct cube_entries lists[N_STAGES];
    bool needs_direction;
    bool needs_dnn;
    const struct rule *excess; /* That takes a list beyond CUBES_MAX. */
};

void stages_build(struct stages *);
void stages_destroy(struct stages *);

#endif /* targets/openflow13/entries.h */
