/* SPDX-License-Identifier: Apache-2.0 */

/* A list of flows for one IP version, in which the first match wins.  Prunes
 * the flows that make no difference, and gives the rest as few priorities as
 * it can. */

#ifndef TARGETS_OPENFLOW13_FLAT_LIST_H
#define TARGETS_OPENFLOW13_FLAT_LIST_H 1

#include "policy/map.h"
#include "targets/openflow13/cube.h"
#include "targets/openflow13/view.h"

/* What a flow does to a packet. */
struct effect {
    const struct treatment *limit; /* May be NULL. */
    int dscp;                      /* Each of these is -1 for none. */
    int vlan_priority;
    int queue;
};

static inline bool
effect_is_none(const struct effect *e)
{
    return !e->limit && e->dscp < 0 && e->vlan_priority < 0 && e->queue < 0;
}

static inline bool
effect_equals(const struct effect *a, const struct effect *b)
{
    return a->limit == b->limit && a->dscp == b->dscp
           && a->vlan_priority == b->vlan_priority && a->queue == b->queue;
}

struct flat_flow {
    struct cube cube;
    struct effect effect;
    unsigned int level; /* Above that of each earlier flow that it overlaps. */

    /* The reasons for the effect. */
    enum view view;
    enum traffic traffic;
    enum direction direction;
    const struct boundary *boundary;
    struct choice outer;
    struct loc loc; /* Of the last rule or boundary that it is made of. */
};

/* A packet that matches no flow is left alone. */
struct flat_list {
    struct flat_flow *items;
    size_t n;
    size_t allocated;
    uint64_t n_comparisons; /* Of cubes so far, to bound the time. */
};

bool flat_list_hides(struct flat_list *, size_t n, const struct cube *);
void flat_list_prune(struct flat_list *);
void flat_list_assign_levels(struct flat_list *);

#endif /* targets/openflow13/flat-list.h */
