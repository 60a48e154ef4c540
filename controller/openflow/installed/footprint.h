/* SPDX-License-Identifier: Apache-2.0 */

/* The tables, register bits and pkt_mark bits that the flows and groups of
 * other controllers use, in their matches or in their actions. */

#ifndef OPENFLOW_INSTALLED_FOOTPRINT_H
#define OPENFLOW_INSTALLED_FOOTPRINT_H 1

#include "bitmap.h"
#include "openvswitch/flow.h"

struct layout;
struct match;
struct ofpact;
struct ofputil_group_desc;

/* All zeros to begin with. */
struct footprint {
    /* The tables that have flows, or that an action leads to or learns in. */
    unsigned long tables[BITMAP_N_LONGS(UINT8_MAX + 1)];

    uint32_t read[FLOW_N_REGS];
    uint32_t written[FLOW_N_REGS];
    bool reenters; /* Whether an action leads back to table 0. */

    /* The bits of pkt_mark that mean something to others.  Ours are zeros
     * again by the time that their flows see a packet. */
    uint32_t marks;
};

void footprint_add_flow(struct footprint *, uint8_t table,
                        const struct match *, const struct ofpact *,
                        size_t ofpacts_len);
void footprint_add_group(struct footprint *,
                         const struct ofputil_group_desc *);
void footprint_merge(struct footprint *, const struct footprint *other);

bool footprint_has_tables(const struct footprint *, unsigned int first_table);
bool footprint_has_guard(const struct footprint *, unsigned int reg,
                         unsigned int bit);
unsigned int footprint_overlaps(const struct footprint *,
                                const struct layout *);

#endif /* openflow/installed/footprint.h */
