/* SPDX-License-Identifier: Apache-2.0 */

/* The shape of a compiled profile, shared by the files that fill it in.
 *
 * A flow in table 0 sends each packet of interest to TABLE_ENTER, sets the
 * guard bit and looks the packet up in table 0 again, where it now meets the
 * bridge's own flows.  Our tables are subroutines that leave their results in
 * registers, which TABLE_ENTER saves and restores.  A stage that the profile
 * does not need is left out, so that cached flows match no more of a packet
 * than they must.
 *
 * A "reading" of a packet takes it to go one way.  One pass of readings finds
 * its boundary.  A second finds its marking: DNN, map, signalling, reflection,
 * demotion and then rules, each overwriting the one before.  A packet of
 * unknown direction is read both ways, and a result counts only where the two
 * agree. */

#ifndef TARGETS_OVS_EXT_PIPELINE_H
#define TARGETS_OVS_EXT_PIPELINE_H 1

#include "openflow/program.h"
#include "openflow/slots.h"
#include "policy/map.h"
#include "policy/needs.h"

struct ds;

/* Offsets from the layout's first table. */
enum table {
    TABLE_ENTER,
    TABLE_TO_GATEWAY,
    TABLE_FROM_GATEWAY,
    TABLE_FROM_UE,
    TABLE_TO_UE,
    TABLE_DIRECTION,
    TABLE_READ,
    TABLE_DNN,
    TABLE_BOUNDARY,
    TABLE_CROSS,
    TABLE_REMAP_OUTER,
    TABLE_REMAP_INNER,
    TABLE_CLASS,
    TABLE_MAP,
    TABLE_RULES,
    TABLE_MARK_INNER = TABLE_RULES + SLOTS_N_TABLES,
    TABLE_MARK_OUTER,
    TABLE_LEAVING_DSCP,
    TABLE_TREATMENT,
    TABLE_VLAN_PRIORITY,
    TABLE_COUNT,
    TABLE_CLAIMS,
    TABLE_SIGNALLED,
    TABLE_FRAGMENT,
    TABLE_STEPS,
    N_TABLES,
};

/* Small stages that share TABLE_STEPS, as tables are few. */
enum step {
    STEP_TUNNEL,
    STEP_REFLECT,
    STEP_DEMOTE,
    STEP_RECORD,
    STEP_QUEUE,
};

/* reg0 holds the 5QI in bits 0 to 7, the ARP in bits 8 to 11, and these. */
enum {
    REG0_ARP_SHIFT = 8,
    REG0_CLASS_MASK = 0xfff,

    REG0_IN_TUNNEL = 1 << 12, /* Its kind is in TRAFFIC_OF_CLEAR_TUNNELS. */
    REG0_STEP_SHIFT = 13,
    REG0_STEP_MASK = 7 << REG0_STEP_SHIFT,
    REG0_DOWNLINK = 1 << 16, /* Which way the current reading goes. */
    REG0_GUESS = 1 << 17,    /* The direction is not known. */
    REG0_BOUNDARY_PASS = 1 << 18,
    REG0_OUTER_SET = 1 << 19, /* The outer DSCP is the one in reg2. */
    REG0_TO_GATEWAY = 1 << 20,
    REG0_FROM_GATEWAY = 1 << 21,
    REG0_FROM_UE = 1 << 22,
    REG0_TO_UE = 1 << 23,

    REG0_BOUNDARY_SHIFT = 24, /* The boundary's number, from 1. */
};

/* reg1 holds the number of the DNN in its high half, and in its low half that
 * of the profile, 0 for the default one.
 *
 * reg2 and reg3 hold the outer and the inner marking, as "op << 8 | dscp".
 * The low half has the latest reading and the high half the one before.  In
 * the first pass, reg2 has the boundary's number instead, and after marking,
 * its low 6 bits have the outer DSCP. */
#define REG1_DNN_SHIFT 16
#define MARK_REG(HEADER) (2 + (HEADER))

/* A match on reg0, which a flow can have only once. */
struct facts {
    unsigned int value;
    unsigned int mask;
};

#define NO_FACTS ((struct facts){0, 0})

/* Returns 'facts' with the bit 'bit' required to be 'on'. */
static inline struct facts
facts_with(struct facts facts, unsigned int bit, bool on)
{
    return (struct facts){facts.value | (on ? bit : 0), facts.mask | bit};
}

struct pipeline {
    const struct profile *profile;
    struct needs needs;
    struct program *program;

    /* The rule or boundary that takes the program beyond its limit. */
    const struct rule *excess;

    /* The markings that some flow can choose. */
    bool chosen[N_HEADERS][DSCP_SESSION + 1][DSCP_MAX + 1];
};

static inline unsigned int
pipeline_table(const struct pipeline *p, enum table table)
{
    return p->program->layout.first_table + table;
}

void pipeline_put_choice(struct pipeline *, enum header, struct dscp_mark,
                         struct ds *actions);
void pipeline_put_facts(struct facts, struct ds *match);
void pipeline_add_step(struct pipeline *, enum step, unsigned int priority,
                       struct facts, const char *format, ...)
    OVS_PRINTF_FORMAT(5, 6);
void pipeline_put_step(const struct pipeline *, enum step, struct ds *actions);
void pipeline_put_call(const struct pipeline *, enum table,
                       size_t n_flows_before, struct ds *actions);

/* Returns what a register holds if all readings agree on 'value'. */
static inline unsigned int
pipeline_agreed(const struct pipeline *p, unsigned int value)
{
    return p->needs.direction ? value << 16 | value : value;
}

/* Each adds the flows of a stage, and if there are any, appends to 'actions'
 * what runs it, followed by a comma. */
void compile_direction(struct pipeline *, struct ds *actions);
void compile_pass(struct pipeline *, bool for_boundary, const char *reading,
                  struct ds *actions);
void compile_dnns(struct pipeline *, struct ds *actions);
void compile_arrival(struct pipeline *, const char *find_dnn,
                     struct ds *actions);
void compile_classes(struct pipeline *, struct ds *actions);
void compile_map(struct pipeline *, struct ds *actions);
void compile_signalled(struct pipeline *, struct ds *actions);
void compile_reflection(struct pipeline *, struct ds *actions);
void compile_demotion(struct pipeline *, struct ds *actions);
void compile_rules(struct pipeline *, struct ds *actions);
void compile_marks(struct pipeline *, struct ds *actions);
void compile_recording(struct pipeline *, struct ds *actions);
void compile_excess(struct pipeline *, struct ds *actions);
void compile_departure(struct pipeline *, struct ds *actions);
void compile_guarantee(struct pipeline *, struct ds *actions);
void compile_counters(struct pipeline *, struct ds *actions);

void compile_ovs_ext(const struct profile *, struct program *, struct diags *);

#endif /* targets/ovs-ext/pipeline.h */
