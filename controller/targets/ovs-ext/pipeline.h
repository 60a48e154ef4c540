/* SPDX-License-Identifier: Apache-2.0 */

/* The tables and registers of a policy on ovs-ext.
 *
 * A flow in table 0 sends each packet of interest to TABLE_ENTER, sets the
 * guard bit and looks the packet up in table 0 again, where it now meets the
 * bridge's own flows.  Our tables are subroutines that leave their results in
 * registers, which TABLE_ENTER saves and restores.  A stage without rows is
 * left out, so that cached flows match no more of a packet than they must.
 *
 * The stages that depend on the direction run in two passes: one finds the
 * boundary, and one the marking.  If a packet's direction is unknown, a pass
 * runs its stages once for each, and a result counts only if both agree. */

#ifndef TARGETS_OVS_EXT_PIPELINE_H
#define TARGETS_OVS_EXT_PIPELINE_H 1

#include "openflow/program.h"
#include "openflow/slots.h"
#include "policy/policy.h"

struct ds;

/* Offsets from the layout's first table. */
enum table {
    TABLE_ENTER,
    TABLE_TO_GATEWAY,
    TABLE_FROM_GATEWAY,
    TABLE_FROM_UE,
    TABLE_TO_UE,
    TABLE_DIRECTION,
    TABLE_PASS,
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
    TABLE_SESSION_MARK,
    TABLE_FRAGMENT,
    TABLE_STEPS,
    N_TABLES,
};

/* Tables are few, so these small ones share TABLE_STEPS.  REG0_STEP says which
 * is being looked up. */
enum step {
    STEP_TUNNEL,
    STEP_REFLECTION,
    STEP_DEMOTION,
    STEP_MAKE_RULE,
    STEP_QUEUE,
    STEP_NODES, /* Has steps of its own: see nodes.c. */
    STEP_COUNT_DSCP,
    STEP_COUNT_G_PDU,
};

/* The fields of reg0, as masks. */
#define REG0_QI 0xffU
#define REG0_ARP 0xf00U
#define REG0_IN_TUNNEL (1U << 12) /* STAGE_TUNNEL has matched. */
#define REG0_STEP (7U << 13)
#define REG0_DOWNLINK (1U << 16) /* The direction that a pass now assumes. */
#define REG0_NO_DIRECTION (1U << 17)
#define REG0_BOUNDARY_PASS (1U << 18)
#define REG0_OUTER_SET (1U << 19) /* The outer DSCP is the one in reg2. */
#define REG0_TO_GATEWAY (1U << 20)
#define REG0_FROM_GATEWAY (1U << 21)
#define REG0_FROM_UE (1U << 22)
#define REG0_TO_UE (1U << 23)
#define REG0_BOUNDARY (0xffU << 24)

/* reg1 holds MATCH_DNN in its high half and MATCH_TABLE in its low half.
 *
 * reg2 and reg3 hold the outer and the inner marking, as "op << 8 | dscp".
 * The low half has the result for the latest direction, and the high half that
 * for the one before.  In the first pass, reg2 has the boundary's number
 * instead, and after marking, its low 6 bits have the outer DSCP. */
#define REG1_DNN_SHIFT 16
#define MARK_REG(HEADER) (2 + (HEADER))

/* Only a profile that asks about nodes borrows reg4 to reg7.  The first holds
 * a step within STEP_NODES, and these hold 0 or 1. */
#define REG_FROM_NODE "reg5"
#define REG_BETWEEN_NODES "reg6"
#define REG_SIGNALLING "reg7"

/* A match on reg0.  A flow can have only one, so its parts are gathered here.
 * All zeros is no match. */
struct reg0_match {
    uint32_t value;
    uint32_t mask;
};

struct reg0_match reg0_with(struct reg0_match, uint32_t field, uint32_t value);
void reg0_put_match(struct reg0_match, struct ds *match);
void reg0_put_load(uint32_t field, uint32_t value, struct ds *actions);

/* The state of the encoder. */
struct pipeline {
    const struct policy *policy;
    struct program *program;

    /* What takes the program beyond its limit of flows, or line 0. */
    struct loc excess;

    /* The markings that some flow can choose. */
    bool chosen[N_HEADERS][DSCP_SESSION + 1][DSCP_MAX + 1];
};

static inline unsigned int
pipeline_table(const struct pipeline *p, enum table table)
{
    return p->program->layout.first_table + table;
}

/* Returns what reg2 or reg3 holds after a pass whose result is 'value'. */
static inline unsigned int
pipeline_agreed(const struct pipeline *p, unsigned int value)
{
    return p->policy->needs.direction ? value << 16 | value : value;
}

/* In this folder, each action that is appended to 'actions' is followed by a
 * comma. */
void pipeline_put_call(const struct pipeline *, enum table,
                       struct ds *actions);
void pipeline_put_step(const struct pipeline *, enum step, struct ds *actions);
void pipeline_put_pass(struct pipeline *, bool for_boundary, const char *calls,
                       struct ds *actions);

#endif /* targets/ovs-ext/pipeline.h */
