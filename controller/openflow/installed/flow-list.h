/* SPDX-License-Identifier: Apache-2.0 */

/* Lists of flows with decoded matches and actions, and the operations on
 * matches that comparing and combining such flows needs. */

#ifndef OPENFLOW_INSTALLED_FLOW_LIST_H
#define OPENFLOW_INSTALLED_FLOW_LIST_H 1

#include "openvswitch/match.h"

struct ofpact;

struct parsed_flow {
    struct minimatch match;
    struct ofpact *ofpacts;
    size_t ofpacts_len;
    uint16_t priority;
    uint16_t tag; /* If it is to be ours, the low bits of its cookie. */
    uint8_t table;
    bool expires; /* Whether it has a timeout. */
};

/* All zeros to begin with. */
struct flow_list {
    struct parsed_flow *items;
    size_t n;
    size_t allocated;
};

struct parsed_flow *flow_list_add(struct flow_list *, const struct match *,
                                  uint16_t priority, const struct ofpact *,
                                  size_t ofpacts_len);
void flow_list_destroy(struct flow_list *);
uint16_t flow_list_lowest_priority(const struct flow_list *);

char *parsed_flow_error(const struct parsed_flow *, const char *format, ...)
    OVS_PRINTF_FORMAT(2, 3);

void parsed_flow_rewrite(const struct parsed_flow *, struct match *,
                         bool forget);
void parsed_flow_get_output(const struct parsed_flow *, struct minimatch *);
bool parsed_flow_is_clause(const struct parsed_flow *);
bool parsed_flow_takes_all(const struct parsed_flow *,
                           const struct minimatch *);

void match_narrow(struct match *, const struct match *other);
bool minimatch_overlaps(const struct minimatch *, const struct minimatch *);

#endif /* openflow/installed/flow-list.h */
