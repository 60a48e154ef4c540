/* SPDX-License-Identifier: Apache-2.0 */

/* The parts of a bridge that are set aside for qosmap: tables, meter IDs, a
 * register bit and bits of pkt_mark.
 *
 * Options may give each part.  update/placement.h chooses the others. */

#ifndef OPENFLOW_LAYOUT_H
#define OPENFLOW_LAYOUT_H 1

#include <stdbool.h>
#include <stdint.h>

/* The parts of a layout that only some targets use. */
enum layout_part {
    /* Tables that only qosmap may use, which hooks in table 0 lead to.  A
     * program without them is fitted in among the bridge's own flows. */
    LAYOUT_TABLES = 1 << 0,

    LAYOUT_GUARD_BIT = 1 << 1,
    LAYOUT_MARK_BITS = 1 << 2,
    LAYOUT_NEXT_TABLE = 1 << 3,
};

/* The registers that every supported switch has.  Newer ones have more. */
#define N_GUARD_REGS 16

/* Each "has_" member is true if an option gave that part. */
struct layout {
    unsigned int uses; /* In a program, the LAYOUT_* of its target. */

    /* True if an option gave a target for standard switches.  Then nothing
     * that the switch is sent may be an extension to OpenFlow. */
    bool standard_only;

    bool has_first_table;
    unsigned int first_table;

    bool has_first_meter;
    uint32_t first_meter; /* 0 to leave out the rate limits. */

    /* The bridge's table where marked packets go on, or 0. */
    unsigned int next_table;

    /* The register bit that says that a packet has been marked. */
    bool has_guard_bit;
    unsigned int guard_reg;
    unsigned int guard_bit;

    /* The bits of pkt_mark that carry a packet's class.  Unless they were
     * given, a program takes lower bits too if it needs them. */
    bool has_mark_bits;
    unsigned int first_mark_bit;
    unsigned int last_mark_bit;
};

#define LAYOUT_FIRST_METER 1000000
#define LAYOUT_DEFAULT                  \
    {.first_table = 221,                \
     .first_meter = LAYOUT_FIRST_METER, \
     .guard_reg = 15,                   \
     .guard_bit = 31,                   \
     .first_mark_bit = 16,              \
     .last_mark_bit = 31}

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

#endif /* openflow/layout.h */
