/* SPDX-License-Identifier: Apache-2.0 */

/* The conditions of a row, as the matches of flows.
 *
 * A row takes a flow for each combination of its conditions' alternatives.
 * Conjunctive matches would take fewer, but several rules cannot share a
 * clause without sharing a priority. */

#ifndef TARGETS_OVS_EXT_MATCH_H
#define TARGETS_OVS_EXT_MATCH_H 1

#include "targets/ovs-ext/pipeline.h"

/* A match that always holds in our stages.  Beside one on an outer address, it
 * has the switch search the table: see ovs-ext/userspace/search/searches.h. */
#define MATCH_SEARCHED ",gtpu_error=0"

/* What the flows for a row have besides the row's conditions. */
struct flow_template {
    unsigned int table;
    unsigned int priority;
    enum flow_kind kind;
    size_t rule; /* As in "struct program_flow". */

    struct reg0_match reg0;
    const char *match; /* May be NULL. */
    bool needs_family; /* Whether 'match' is on the outer IP header. */
    const struct ds *actions;
};

void match_add_flows(struct pipeline *, const struct policy_row *,
                     const struct flow_template *);
void match_add_traffic(struct svec *alternatives, unsigned int traffic,
                       struct reg0_match);

#endif /* targets/ovs-ext/match.h */
