/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/pipeline.h"

#include "openvswitch/dynamic-string.h"
#include "util.h"

BUILD_ASSERT_DECL(N_TABLES <= PROGRAM_N_TABLES);

/* Returns 'match' with the REG0_* 'field' required to have 'value' too. */
struct reg0_match
reg0_with(struct reg0_match match, uint32_t field, uint32_t value)
{
    return (struct reg0_match) {match.value | value << raw_ctz(field),
                                match.mask | field};
}

void
reg0_put_match(struct reg0_match match, struct ds *s)
{
    if (match.mask) {
        ds_put_format(s, ",reg0=%#x/%#x", match.value, match.mask);
    }
}

/* Appends an action that stores 'value' in the REG0_* 'field'. */
void
reg0_put_load(uint32_t field, uint32_t value, struct ds *actions)
{
    if (IS_POW2(field)) {
        ds_put_format(actions, "load:%u->reg0[%d],", value, raw_ctz(field));
    } else {
        ds_put_format(actions, "load:%#x->reg0[%d..%d],", value,
                      raw_ctz(field), log_2_floor(field));
    }
}

/* Appends an action that looks a packet up in 'table'. */
void
pipeline_put_call(const struct pipeline *p, enum table table,
                  struct ds *actions)
{
    ds_put_format(actions, "resubmit(,%u),", pipeline_table(p, table));
}

/* Appends the actions that look a packet up among the flows of 'step'. */
void
pipeline_put_step(const struct pipeline *p, enum step step, struct ds *actions)
{
    reg0_put_load(REG0_STEP, step, actions);
    pipeline_put_call(p, TABLE_STEPS, actions);
}

/* Keeps the results for one direction, to be compared with the other's. */
#define KEEP_RESULTS \
    "move:reg2[0..15]->reg2[16..31],move:reg3[0..15]->reg3[16..31]"
#define CLEAR_RESULTS "load:0->reg1[],load:0->reg2[0..15],load:0->reg3[0..15]"

/* Appends to 'actions' a pass that runs the actions 'calls' for the packet's
 * direction, or if that is unknown, for each. */
void
pipeline_put_pass(struct pipeline *p, bool for_boundary, const char *calls,
                  struct ds *actions)
{
    const char *what = for_boundary ? "boundary" : "marking";
    unsigned int table = pipeline_table(p, TABLE_PASS);
    unsigned int pass = for_boundary ? REG0_BOUNDARY_PASS : 0;
    unsigned int mask = REG0_BOUNDARY_PASS | REG0_NO_DIRECTION;
    int bit = raw_ctz(REG0_DOWNLINK);

    if (!p->policy->needs.direction || !*calls) {
        ds_put_cstr(actions, calls);
        return;
    }

    program_explain(p->program, "Find the %s", what);
    program_add(p->program, table, 1, ",reg0=%#x/%#x actions=%s" KEEP_RESULTS,
                pass, mask, calls);
    program_explain(p->program, "Find the %s for both directions", what);
    program_add(p->program, table, 1,
                ",reg0=%#x/%#x actions=load:0->reg0[%d]," CLEAR_RESULTS
                ",%s" KEEP_RESULTS ",load:1->reg0[%d]," CLEAR_RESULTS ",%.*s",
                pass | REG0_NO_DIRECTION, mask, bit, calls, bit,
                (int) strlen(calls) - 1, calls);

    if (p->policy->profile->n_boundaries) {
        reg0_put_load(REG0_BOUNDARY_PASS, for_boundary, actions);
    }
    pipeline_put_call(p, TABLE_PASS, actions);
}
