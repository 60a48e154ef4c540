/* SPDX-License-Identifier: Apache-2.0 */

/* Converts the rows of a policy's stages into matches on outer headers
 * (cube.h), for the packets of one IP version and one view (view.h).
 *
 * A cube has a row's conditions on outer headers.  Those on the results of
 * earlier stages are left for flatten.c.  Any other condition is on something
 * that this target never sees, and so is always true or always false. */

#ifndef TARGETS_OPENFLOW13_CUBE_LISTS_H
#define TARGETS_OPENFLOW13_CUBE_LISTS_H 1

#include "policy/policy.h"
#include "targets/openflow13/cube.h"
#include "targets/openflow13/view.h"

/* The most cubes in a list, and the most flows, for each IP version. */
#define CUBES_MAX 20000

/* The results of stages that differ between packets.  Only G-PDUs use a table,
 * and no DNN is known of them. */
#define VARYING_RESULTS (MATCH_STAGE_RESULTS & ~MATCH_BIT(MATCH_TABLE))

struct row_cube {
    struct cube cube;
    const struct policy_row *row;
};

/* The first cube that matches wins. */
struct cube_list {
    struct row_cube *items;
    size_t n;
    size_t allocated;
};

/* The caller fills in the first five members, and zeros the rest. */
struct cube_lists {
    const struct policy *policy;
    const struct svec *ports; /* All that the profile names, sorted. */
    int version;
    enum view view;
    const struct packet_fields *packet; /* Any packet of 'view'. */

    struct cube_list of_stage[N_STAGES];
    const struct rule *excess; /* What takes a list beyond CUBES_MAX. */
};

void cube_lists_build(struct cube_lists *);
void cube_lists_destroy(struct cube_lists *);

#endif /* targets/openflow13/cube-lists.h */
