/* SPDX-License-Identifier: Apache-2.0 */

/* A flow in a form that can be compared with others and put together with
 * them. */

#ifndef OPENFLOW_INSTALLED_FLOW_LIST_H
#define OPENFLOW_INSTALLED_FLOW_LIST_H 1

#include "openvswitch/match.h"

struct ofpact;

struct loose_flow {
    struct minimatch match;
    struct ofpact *ofpacts;
    size_t ofpacts_len;
    uint16_t priority;
    uint16_t tag; /* If it is to be ours, the low bits of its cookie. */
    uint8_t table;
    bool expires;
};

/* All zeros to begin with. */
struct loose_flows {
    struct loose_flow *items;
    size_t n;
    size_t allocated;
};

struct loose_flow *loose_flows_add(struct loose_flows *, const struct match *,
                                   uint16_t priority, const struct ofpact *,
                                   size_t ofpacts_len);
void loose_flows_destroy(struct loose_flows *);
uint16_t loose_flows_lowest_priority(const struct loose_flows *);

char *loose_flow_blame(const struct loose_flow *, const char *format, ...)
    OVS_PRINTF_FORMAT(2, 3);

/* The end of most such sentences. */
#define MEND_NEXT_TABLE                                            \
    "; forward in a later table, and give qosmap its number with " \
    "--next-table"

void loose_flow_rewrite(const struct loose_flow *, struct match *,
                        bool forget);
void loose_flow_get_leaving(const struct loose_flow *, struct minimatch *);
bool loose_flow_is_clause(const struct loose_flow *);
bool loose_flow_takes_all(const struct loose_flow *, const struct minimatch *);

void match_narrow(struct match *, const struct match *other);
bool minimatch_overlaps(const struct minimatch *, const struct minimatch *);

#endif /* openflow/installed/flow-list.h */
