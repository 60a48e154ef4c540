/* SPDX-License-Identifier: Apache-2.0 */

/* What a flow of this target says of itself.
 *
 * OpenFlow 1.3 has no notes, so it is all in the low 16 bits of the cookie,
 * above those of "enum flow_kind". */

#ifndef OPENFLOW_COOKIE_H
#define OPENFLOW_COOKIE_H 1

#include <stdbool.h>
#include <stdint.h>

enum {
    /* Of one of the bridge's own flows. */
    TAG_COPY = 0x1000,

    /* It marks packets, or leads them past or to the flows that do. */
    TAG_ROW = 0x2000,
    TAG_ROW_DIRECTION = 0x3,  /* An "enum direction". */
    TAG_ROW_PLAIN = 0x4,      /* TRAFFIC_IP, not TRAFFIC_G_PDU. */
    TAG_ROW_COUNTS = 0x8,     /* The two above are valid. */
    TAG_ROW_FRAGMENTS = 0x10, /* It is only for Open vSwitch. */

    /* It says that a meter is ours, and which class that limits. */
    TAG_CLAIM = 0x8000,
    TAG_CLAIM_DSCP = 0x3f,        /* The lowest. */
    TAG_CLAIM_BOUNDARY_SHIFT = 6, /* 8 bits, from 1. */
    TAG_CLAIM_MORE_DSCPS = 0x4000,

    TAG_TYPE = 0xf000,
};

static inline bool
tag_is_row(uint16_t tag)
{
    return (tag & TAG_TYPE) == TAG_ROW;
}

static inline bool
tag_counts(uint16_t tag)
{
    return tag_is_row(tag) && tag & TAG_ROW_COUNTS;
}

/* A claim matches an EtherType so low that no frame has it.  That and its
 * priority spell the meter's ID. */
#define CLAIM_MAX_METER 100000000

static inline uint16_t
claim_eth_type(uint32_t meter)
{
    return 1 + (meter >> 16);
}

static inline uint16_t
claim_priority(uint32_t meter)
{
    return meter;
}

static inline uint32_t
claim_meter(uint16_t eth_type, uint16_t priority)
{
    return (eth_type - 1U) << 16 | priority;
}

#endif /* openflow/cookie.h */
