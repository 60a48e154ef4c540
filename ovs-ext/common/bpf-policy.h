/* SPDX-License-Identifier: Apache-2.0 */

/* A policy in the form that the BPF program reads.
 *
 * A stage whose rows test addresses or other wide fields is a search through a
 * graph of nodes.  Any other is a table, with a result for each combination of
 * the values of its fields. */

#ifndef BPF_POLICY_H
#define BPF_POLICY_H 1

#include "ovs-ext/common/policy-types.h"
#include "ovs-ext/common/search-node.h"
#include "qosmap/action.h"

#define MARKER_N_DSCPS 64
#define MARKER_N_QFIS 64
#define MARKER_N_QIS 256
#define MARKER_N_ARPS 16
#define MARKER_N_TRAFFIC 16 /* N_TRAFFIC, rounded up for the verifier. */

/* The facts that the nodes compare.  The first are the match fields.  Of
 * those, MATCH_INNER_SRC and MATCH_OUTER_SRC hold only their header's IP
 * version, and MATCH_IN_PORT only a port's number. */
enum {
    FACT_TRAFFIC = N_MATCH_FIELDS,
    FACT_PORT_NAME, /* As in "struct marker_port". */
    FACT_HAS_ENCAP_KEY,

    /* Four words for the source address, and four for the destination. */
    FACT_INNER_WORDS,
    FACT_OUTER_WORDS = FACT_INNER_WORDS + 8,
    FACT_END = FACT_OUTER_WORDS + 8,
};
_Static_assert((int) FACT_END <= FACT_RESULT, "a set of facts has 64 bits");

/* The search of a stage.  Its result is a MARKER_END_*, a truth value, a
 * MARKER_DNN_*, the number of a boundary, or a rule's inner << 8 | outer
 * SESSION_MARK_*. */
struct marker_search {
    uint32_t traffic; /* A 1-bit for each kind that its rows are for. */

    /* The first node, by MATCH_NO_DIRECTION << 1 | the assumed direction. */
    uint32_t roots[4];
};

/* The results of the first four stages, in their order. */
enum {
    MARKER_END_TO_GATEWAY = 1 << 0,
    MARKER_END_FROM_GATEWAY = 1 << 1,
    MARKER_END_FROM_UE = 1 << 2,
    MARKER_END_TO_UE = 1 << 3,
    MARKER_N_ENDS = 1 << 4,
};

/* A flag beside a result in 'directions' or 'is_tunnel'.  It says that the
 * result would differ with more MARKER_END_*, which must then be searched for.
 */
#define MARKER_NEEDS_ENDS 0x80

/* A DNN is its MATCH_DNN << 16, these flags, and its MATCH_TABLE. */
enum {
    MARKER_DNN_REFLECTS = 1 << 15,
    MARKER_DNN_SIGNALLED = 1 << 14, /* Only where the network says so. */
    MARKER_DNN_TABLE = MARKER_DNN_SIGNALLED - 1,
};

/* A class is its ARP << 8 | its 5QI, and this flag if a row gave it. */
#define MARKER_CLASS_FOUND 0x8000

/* Each mark is a SESSION_MARK_*. */
struct marker_marks {
    uint8_t outer;
    uint8_t inner;
};

/* A table has a row for each 5QI. */
struct marker_table {
    uint32_t rows[MARKER_N_QIS];
};

struct marker_row {
    struct marker_marks by_arp[MARKER_N_ARPS][2];
};

struct marker_boundary {
    /* What each DSCP becomes. */
    uint8_t remaps[MARKER_N_TRAFFIC][N_HEADERS][MARKER_N_DSCPS];
    uint32_t mark; /* Its bits of pkt_mark, if flows treat its packets. */
};

/* What a packet is counted as.  The counters of the classes follow these. */
enum marker_counter {
    COUNTER_BAD_GTPU_HEADER,
    COUNTER_BAD_GTPU_EXTENSION,
    COUNTER_LATER_FRAGMENT,
    COUNTER_NOT_G_PDU,
    COUNTER_NO_INNER_IP,
    COUNTER_MIXED_SEGMENTS,
    COUNTER_FIRST_CLASS,
};

struct marker_config {
    /* The verifier takes out the code that these make needless. */
    uint64_t facts;        /* A 1-bit for each that some node asks for. */
    uint16_t traffic;      /* A 1-bit for each kind that the profile names. */
    uint16_t node_traffic; /* Likewise, that takes the stages of the nodes. */
    bool has_shortcut;     /* Whether 'shortcut' is not all zeros. */
    bool sees_encap;
    bool needs_direction;
    bool needs_inner; /* Whether the marking depends on an inner IP header. */
    bool counts_unknown; /* Whether to count tunnels without a class. */
    uint8_t excess;      /* EXCESS_*. */
    uint8_t demoted;     /* A SESSION_MARK_*, for a lost guarantee. */
    uint16_t gtpu_ports[GTPU_PORTS_MAX]; /* The others.  The rest are 0. */
    struct reflection reflection; /* The limits, or all zeros for none. */

    /* A class in pkt_mark: see controller/targets/ovs-bpf/encoder.c. */
    uint8_t counter_shift;
    uint8_t dscp_shift;
    uint32_t mark_mask;
    uint32_t signature;
    uint32_t signature_mask;
    uint32_t guarantee_mark;

    uint32_t n_slots; /* A kind of traffic is a slot, as is a counted 5QI. */
    uint16_t slot_of_qi[MARKER_N_QIS];

    /* The stages that are searched. */
    struct marker_search searches[N_STAGES];

    /* The stages that are tables.  The first two are by a MATCH_PDU_TYPE or a
     * MATCH_ENCAP_TYPE, then by MATCH_SESSION_DIRECTION and the MARKER_END_*.
     */
    uint8_t directions[PDU_TYPE_NONE + 1][4][MARKER_N_ENDS];
    uint8_t is_tunnel[4][4][MARKER_N_ENDS];

    /* MARKER_CLASS_*, by MATCH_SESSION_GUARANTEE and then by their field. */
    uint16_t dscp_classes[4][MARKER_N_DSCPS];
    uint16_t qfi_classes[4][MARKER_N_QFIS];

    /* The outer SESSION_MARK_* by 5QI, ARP and direction, where a G-PDU needs
     * nothing else done and its session has no marking.  Otherwise 0. */
    uint8_t shortcut[MARKER_N_QIS][MARKER_N_ARPS][4];
};

static inline uint32_t
marker_class_counter(uint32_t n_slots, uint32_t dnn, uint32_t slot,
                     enum direction direction)
{
    return COUNTER_FIRST_CLASS + (dnn * n_slots + slot) * 3 + direction;
}

#endif /* bpf-policy.h */
