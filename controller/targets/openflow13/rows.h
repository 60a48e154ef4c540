/* SPDX-License-Identifier: Apache-2.0 */

/* A whole profile as one list whose first match wins.
 *
 * A row stands for a combination of an entry from each stage, an arriving DSCP
 * and a VLAN tag or none.  It is left out if no packet has that combination,
 * if an earlier row takes all that do, or if they would get the same without
 * it.  A packet that matches no row is left alone. */

#ifndef TARGETS_OPENFLOW13_ROWS_H
#define TARGETS_OPENFLOW13_ROWS_H 1

#include "policy/map.h"
#include "targets/openflow13/entries.h"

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

struct row {
    struct cube cube;
    struct effect effect;
    unsigned int level; /* Above that of each earlier row that it overlaps. */

    /* The reasons. */
    enum view view;
    enum direction direction;
    const struct boundary *boundary;
    struct choice outer;
    struct loc loc; /* Of the last rule or boundary that it is made of. */
};

/* The caller fills in the first four, and zeros the rest. */
struct rows {
    const struct profile *profile;
    const struct svec *ports; /* All that the profile names, sorted. */
    int version;
    bool with_meters;

    struct row *items;
    size_t n;
    struct loc excess; /* Line 0, unless there would be too many. */
    const struct rule *excess_match; /* NULL if it is of gateways or pools. */

    /* Private. */
    size_t allocated;
    uint64_t n_comparisons;
};

void rows_build(struct rows *);

#endif /* targets/openflow13/rows.h */
