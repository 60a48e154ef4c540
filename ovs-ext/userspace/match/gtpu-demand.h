/* SPDX-License-Identifier: Apache-2.0 */

/* The bits of the GTP-U fields that a thread's cached flows match on: see
 * gtpu-extract.h. */

#ifndef GTPU_DEMAND_H
#define GTPU_DEMAND_H 1

#include "flow.h"

/* The key ends struct flow, so that it can be appended to a miniflow, and lies
 * within one unit of the map. */
#define GTPU_KEY_INDEX (offsetof(struct flow, gtpu) / sizeof(uint64_t))
#define GTPU_KEY_UNIT (GTPU_KEY_INDEX / MAP_T_BITS)
#define GTPU_KEY_SHIFT (GTPU_KEY_INDEX % MAP_T_BITS)
#define GTPU_ALL_U64S (GTPU_KEY_U64S + GTPU_CLASSES_U64S)
BUILD_ASSERT_DECL(GTPU_KEY_INDEX + GTPU_ALL_U64S == FLOW_U64S);
BUILD_ASSERT_DECL(GTPU_KEY_SHIFT + GTPU_ALL_U64S <= MAP_T_BITS);

/* The bits of struct gtpu_key to extract.  Immutable. */
struct gtpu_demand {
    uint64_t mask[GTPU_KEY_U64S];
    unsigned int map;            /* A 1-bit for each nonzero word of 'mask'. */
    bool sees_encap;             /* As for gtpu_match_sees_encap(). */
    bool reflects;               /* Whether 'mask' has a "reflected_" field. */
    struct gtpu_classes classes; /* A mask of the classes to search for. */
    unsigned int class_map;      /* Like 'map', for 'classes'. */
};

extern const struct gtpu_demand gtpu_demand_all;

/* Returns true if 'demand', which may be NULL, needs a session lookup. */
static inline bool
gtpu_demands_sessions(const struct gtpu_demand *demand)
{
    return demand && demand->map >> GTPU_KEY_SESSION_U64;
}

#endif /* gtpu-demand.h */
