/* SPDX-License-Identifier: Apache-2.0 */

/* How a flow on a switch says that it is qosmap's, and what it is for.
 *
 * The switch is the only record of what is installed.  So each flow describes
 * itself well enough for a later process to report its counts and to remove
 * it, whatever the target of that process is. */

#ifndef OPENFLOW_COOKIE_H
#define OPENFLOW_COOKIE_H 1

#include <stdbool.h>
#include <stdint.h>

/* "qosmap" in ASCII.  Every flow with this cookie under this mask is ours. */
#define PROGRAM_COOKIE UINT64_C(0x716f736d61700000)
#define PROGRAM_COOKIE_MASK UINT64_C(0xffffffffffff0000)

/* "qo".  It identifies a flow of ours whose cookie has been overwritten: see
 * installed/flow-owner.h. */
#define PROGRAM_SIGNATURE 0x716f

static inline bool
cookie_is_ours(uint64_t cookie)
{
    return (cookie & PROGRAM_COOKIE_MASK) == PROGRAM_COOKIE;
}

/* The low 16 bits of the cookie, on a switch that has the "note" action. */
enum flow_kind {
    FLOW_PLAIN,
    FLOW_RULE,    /* Its table and priority are a slot: see slots.h. */
    FLOW_COUNTER, /* Its note says what it counts. */

    /* A "claim" is a flow that no packet reaches.  It records that a meter or
     * a set of reflective rules, which have no cookies, is ours. */
    FLOW_CLAIM,
};

/* A note is text in one of these forms.  The last field may have commas.
 *
 *     class,TRAFFIC,DIRECTION,5QI,DNN
 *     skip,REASON
 *     dscp,DSCP
 *     meter,ID,DSCPS,BOUNDARY
 *     reflection,DIGEST,LIMIT,SUBSCRIBER_LIMIT
 *
 * Or it is one of these, for the totals of G-PDUs.  The last is for those
 * without a class whose tunnels the datapath counts too. */
#define NOTE_CLASSIFIED "g-pdu,classified"
#define NOTE_UNCLASSIFIED "g-pdu,unclassified"
#define NOTE_UNKNOWN "g-pdu,unknown"

/* Standard OpenFlow has no notes.  There, the low 16 bits of the cookie are a
 * "tag" that stands in for the note. */
enum {
    /* A copy of one of the bridge's own flows. */
    TAG_COPY = 0x1000,

    /* A flow that marks packets, or leads them past or to those that do. */
    TAG_ROW = 0x2000,
    TAG_ROW_DIRECTION = 0x3,   /* An "enum direction". */
    TAG_ROW_PLAIN = 0x4,       /* TRAFFIC_IP, not TRAFFIC_G_PDU. */
    TAG_ROW_COUNTS = 0x8,      /* The two above are valid. */
    TAG_ROW_FRAGMENTS = 0x10,  /* The flow is only for Open vSwitch. */
    TAG_ROW_SIGNALLING = 0x20, /* With TAG_ROW_PLAIN, TRAFFIC_SIGNALLING. */

    /* A meter's claim, which also says what the meter limits. */
    TAG_CLAIM = 0x8000,
    TAG_CLAIM_DSCP = 0x3f,        /* The lowest DSCP of the class. */
    TAG_CLAIM_BOUNDARY_SHIFT = 6, /* The boundary's number: 8 bits, from 1. */
    TAG_CLAIM_MORE_DSCPS = 0x4000,

    TAG_TYPE = 0xf000, /* Zero for an "enum flow_kind". */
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

/* A TAG_CLAIM matches an EtherType so low that no frame has it.  The EtherType
 * and the priority together encode the meter's ID. */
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
