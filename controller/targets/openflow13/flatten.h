/* SPDX-License-Identifier: Apache-2.0 */

/* Flattens all the stages of a policy into one list of flows.
 *
 * A flow stands for a combination of a row from each stage, an arriving DSCP,
 * and a VLAN tag or none.  The interpreter says what the flow's packets get.
 * A flow is left out if no packet has its combination, if an earlier flow
 * takes all of its packets, or if they would be treated the same without
 * it. */

#ifndef TARGETS_OPENFLOW13_FLATTEN_H
#define TARGETS_OPENFLOW13_FLATTEN_H 1

#include "targets/openflow13/cube-lists.h"
#include "targets/openflow13/flat-list.h"

/* The caller fills in the first four members, and zeros the rest. */
struct flattener {
    const struct policy *policy;
    const struct svec *ports; /* All that the profile names, sorted. */
    int version;
    bool with_meters;

    struct flat_list flows; /* The caller must free the items. */
    struct loc excess;      /* Line 0, unless there would be too many. */
    const struct rule *excess_match; /* NULL for gateways, pools or nodes. */
};

void flatten(struct flattener *);

#endif /* targets/openflow13/flatten.h */
