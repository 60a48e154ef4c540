/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/counters.h"

#include "openflow/counter.h"
#include "policy/skip.h"
#include "targets/ovs-ext/match.h"
#include "util.h"

enum {
    PRIORITY_OTHER = 1,
    PRIORITY_OTHER_QI,
    PRIORITY_QI, /* Also of the kinds that the match for plain IP includes. */
    PRIORITY_NO_INNER_IP,
};

static void
add_class(const struct counter_class *c, void *pipeline)
{
    struct pipeline *p = pipeline;
    bool is_known = c->direction != DIRECTION_UNKNOWN;
    struct reg0_match reg0 =
        reg0_with((struct reg0_match) {0, 0}, REG0_NO_DIRECTION, !is_known);
    struct svec kinds = SVEC_EMPTY_INITIALIZER;

    if (is_known) {
        reg0 = reg0_with(reg0, REG0_DOWNLINK, c->direction == DOWNLINK);
    }
    if (c->qi) {
        reg0 = reg0_with(reg0, REG0_QI, c->qi);
    }
    match_add_traffic(
        &kinds, c->traffic == TRAFFIC_IP ? TRAFFIC_NOT_GTPU : 1U << c->traffic,
        reg0);
    for (size_t i = 0; i < kinds.n; i++) {
        char *match = xasprintf("%s,reg1=%#x/0xffff0000", kinds.names[i],
                                profile_dnn_number(p->policy->profile, c->dnn)
                                    << REG1_DNN_SHIFT);

        counter_add_class(p->program, pipeline_table(p, TABLE_COUNT),
                          c->qi || c->traffic > TRAFFIC_IP ? PRIORITY_QI
                                                           : PRIORITY_OTHER_QI,
                          match, c);
        free(match);
    }
    svec_destroy(&kinds);
}

/* The flows count the DSCPs that they have set, which costs a packet nothing.
 * The datapath counts the others, for a match on the DSCP would take a cached
 * flow for each value.  Only the datapath knows what "excess" has done. */
static void
add_dscp_counters(struct pipeline *p)
{
    struct reg0_match step =
        reg0_with((struct reg0_match) {0, 0}, REG0_STEP, STEP_COUNT_DSCP);
    struct reg0_match is_set = reg0_with(step, REG0_OUTER_SET, true);
    unsigned int table = pipeline_table(p, TABLE_STEPS);

    program_explain(p->program,
                    "Count by the DSCP that the packet leaves with");
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (p->chosen[OUTER][DSCP_SET][dscp]
            && !p->policy->profile->enforce.excess) {
            char *match = xasprintf(",reg0=%#x/%#x,reg2=%d/0x3f", is_set.value,
                                    is_set.mask, dscp);

            program_add_note(p->program, FLOW_COUNTER, table, 2, match,
                             "dscp,%d", dscp);
            free(match);
        }
    }
    program_add(p->program, table, 1,
                ",reg0=%#x/%#x actions=mark_dscp(count=dscp)", step.value,
                step.mask)
        ->is_optional = true;
}

static struct program_flow *
add_g_pdu_counter(struct pipeline *p, unsigned int priority,
                  struct reg0_match reg0, const char *note)
{
    char *match = xasprintf(",reg0=%#x/%#x,gtpu_msg_type=%d", reg0.value,
                            reg0.mask, GTPU_G_PDU);
    struct program_flow *flow = program_add_note(
        p->program, FLOW_COUNTER, pipeline_table(p, TABLE_STEPS), priority,
        match, "%s", note);

    free(match);
    return flow;
}

/* The counters of the classes do not give these totals, since they leave out
 * G-PDUs with no inner IP, and lump the rarer 5QIs together with none. */
static void
add_g_pdu_counters(struct pipeline *p)
{
    struct reg0_match step =
        reg0_with((struct reg0_match) {0, 0}, REG0_STEP, STEP_COUNT_G_PDU);
    struct reg0_match no_class = reg0_with(step, REG0_QI, 0);

    program_explain(p->program, "Count the G-PDUs with and without a class");
    add_g_pdu_counter(p, 1, step, NOTE_CLASSIFIED);
    add_g_pdu_counter(p, 2, no_class, NOTE_UNCLASSIFIED);
    if (p->policy->profile->learn.given) {
        struct program_flow *flow =
            add_g_pdu_counter(p, 3, no_class, NOTE_UNKNOWN);
        char *text = xasprintf("%s,mark_dscp(count=tunnel)", flow->text);

        free(flow->text);
        flow->text = text;
        flow->is_optional = true;
    }
}

/* Adds the counters by DSCP and of all G-PDUs, and appends their calls to
 * 'actions'.  Those must come before any meter, queue or VLAN action, since
 * only the mark_dscp actions at the start of a cached flow can be offloaded.
 */
void
counters_encode_totals(struct pipeline *p, struct ds *actions)
{
    add_dscp_counters(p);
    pipeline_put_step(p, STEP_COUNT_DSCP, actions);
    add_g_pdu_counters(p);
    pipeline_put_step(p, STEP_COUNT_G_PDU, actions);
}

/* Adds the counters by class, and appends their call to 'actions'. */
void
counters_encode(struct pipeline *p, struct ds *actions)
{
    unsigned int table = pipeline_table(p, TABLE_COUNT);

    if (p->policy->needs.user_ip) {
        char *match = xasprintf(",reg0=0/%#x,gtpu_msg_type=%d,"
                                "inner_ip_version=0",
                                REG0_OUTER_SET, GTPU_G_PDU);

        counter_add_skip(p->program, table, PRIORITY_NO_INNER_IP, match,
                         skip_name(SKIP_NO_INNER_IP));
        free(match);
    }
    counter_add_classes(p->policy, p->program, add_class, p);
    counter_add_skip(p->program, table, PRIORITY_OTHER, "",
                     skip_name(SKIP_NOT_G_PDU));
    pipeline_put_call(p, TABLE_COUNT, actions);
}
