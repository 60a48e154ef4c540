/* SPDX-License-Identifier: Apache-2.0 */

/* The kinds of switch that a profile can be compiled for, and what of a bridge
 * is set aside for the result. */

#ifndef TARGETS_TARGET_H
#define TARGETS_TARGET_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "targets/target-provider.h"

/* Every target, the best first. */
extern const struct target_class *const targets[];
extern const size_t n_targets;

const struct target_class *target_from_name(const char *name);
size_t target_index(const struct target_class *);

struct layout {
    const struct target_class *target; /* NULL for the best available. */
    bool is_auto; /* In a program: whether no option gave its target. */
    unsigned int first_table;
    uint32_t first_meter; /* 0 to leave out the rate limits. */

    /* What no option gave is chosen among what the bridge has free. */
    bool has_first_table;
    bool has_first_meter;

    /* For openflow13, where marked packets go on, or 0. */
    unsigned int next_table;

    /* For ovs-ext, the register bit that says a packet has been marked. */
    bool has_guard_bit;
    unsigned int guard_reg;
    unsigned int guard_bit;

    /* For ovs-bpf, the bits of pkt_mark that carry the class.  Unless they
     * were given, a program takes lower ones too if it needs them. */
    bool has_mark_bits;
    unsigned int first_mark_bit;
    unsigned int last_mark_bit;
};

#define LAYOUT_FIRST_METER 1000000
#define LAYOUT_DEFAULT                                          \
    {                                                           \
        .first_table = 221, .first_meter = LAYOUT_FIRST_METER,  \
        .guard_reg = 15, .guard_bit = 31, .first_mark_bit = 16, \
        .last_mark_bit = 31                                     \
    }

static inline uint32_t
layout_mark_mask(const struct layout *layout)
{
    return (UINT32_MAX << layout->first_mark_bit)
           & (UINT32_MAX >> (31 - layout->last_mark_bit));
}

/* Returns true if 'a' and 'b' set aside the same parts of a bridge. */
static inline bool
layout_same_place(const struct layout *a, const struct layout *b)
{
    return a->first_table == b->first_table && a->first_meter == b->first_meter
           && a->guard_reg == b->guard_reg && a->guard_bit == b->guard_bit
           && layout_mark_mask(a) == layout_mark_mask(b);
}

#endif /* targets/target.h */
