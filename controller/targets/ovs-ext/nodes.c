/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/nodes.h"

#include "openvswitch/dynamic-string.h"
#include "targets/ovs-ext/match.h"
#include "util.h"

/* The steps within STEP_NODES.  reg4 says which is being looked up. */
enum node_step {
    NODE_STEP_KIND,
    NODE_STEP_FROM, /* These three are in the order of their stages. */
    NODE_STEP_TO,
    NODE_STEP_SIGNALLING,
    NODE_STEP_FRAGMENT_PORT,
    NODE_STEP_OTHER_STAGES,
};

static void
put_call(const struct pipeline *p, enum node_step step, struct ds *actions)
{
    ds_put_format(actions, "load:%d->reg4[],", step);
    pipeline_put_call(p, TABLE_STEPS, actions);
}

/* Adds the flows of 'step' that match 'row' and also 'match'. */
static void
add_flows(struct pipeline *p, enum node_step step, struct policy_row row,
          const char *match, const struct ds *actions)
{
    char *all = xasprintf(",reg4=%d%s", step, match);
    struct flow_template t = {
        .table = pipeline_table(p, TABLE_STEPS),
        .priority = 1000 - row.rank,
        .reg0 = reg0_with((struct reg0_match) {0, 0}, REG0_STEP, STEP_NODES),
        .match = all,
        .actions = actions};

    match_add_flows(p, &row, &t);
    free(all);
}

/* Returns a row without conditions. */
static struct policy_row
row_for(unsigned int traffic, uint32_t rank)
{
    return (struct policy_row) {
        .traffic = traffic, .directions = BOTH_DIRECTIONS, .rank = rank};
}

/* Only these flows look at the kind of packet.  A flow that matched both the
 * kind and an address would add that address to the cached flows of G-PDUs. */
static void
encode_kinds(struct pipeline *p)
{
    const struct profile *profile = p->policy->profile;
    unsigned int messages = profile->nodes.traffic & TRAFFIC_OF_MESSAGES;
    struct ds actions = DS_EMPTY_INITIALIZER;

    program_explain(p->program, "Find whether the packet goes between nodes");
    put_call(p, NODE_STEP_FROM, &actions);
    put_call(p, NODE_STEP_TO, &actions);
    add_flows(p, NODE_STEP_KIND, row_for(messages, 0), "", &actions);

    if (profile->nodes.traffic & TRAFFIC_OF_IP) {
        put_call(p, NODE_STEP_SIGNALLING, &actions);
        add_flows(p, NODE_STEP_KIND, row_for(TRAFFIC_NOT_GTPU, 0),
                  profile->sees_encap ? ",encap_type=0" : "", &actions);
    }
    ds_destroy(&actions);
}

/* Adds the flows of 'stage', which set 'reg' where 'meaning' holds. */
static void
encode_stage(struct pipeline *p, enum policy_stage stage, const char *reg,
             const char *meaning)
{
    const struct stage *rows = &p->policy->stages[stage];

    /* Users' own addresses get here if the profile names plain IP. */
    const char *hint =
        stage == STAGE_FROM_NODE && p->policy->needs.traffic & TRAFFIC_OF_IP
            ? MATCH_SEARCHED
            : "";

    for (size_t i = 0; i < rows->n_rows; i++) {
        struct policy_row row = rows->rows[i];
        struct ds actions = DS_EMPTY_INITIALIZER;

        if (!i || row.holds != rows->rows[i - 1].holds) {
            program_explain(p->program, "%s",
                            row.holds ? meaning : "A UE is no node");
        }
        ds_put_format(&actions, "load:%d->%s[],", row.holds, reg);
        row.traffic = TRAFFIC_ANY;
        add_flows(p, NODE_STEP_FROM + (stage - STAGE_FROM_NODE), row, hint,
                  &actions);
        ds_destroy(&actions);
    }
}

/* Open vSwitch hides a first fragment's ports from matches, but not from
 * actions.  So each port in turn is matched as a copy in reg2. */
static void
encode_first_fragments(struct pipeline *p)
{
    const struct ranges *ports = &p->policy->profile->nodes.udp_ports;
    struct ds s = DS_EMPTY_INITIALIZER;

    program_explain(p->program,
                    "Signalling, by the ports of a first fragment");
    ds_put_cstr(&s, "move:udp_src[]->reg2[0..15],");
    put_call(p, NODE_STEP_FRAGMENT_PORT, &s);
    ds_put_cstr(&s, "move:udp_dst[]->reg2[0..15],");
    put_call(p, NODE_STEP_FRAGMENT_PORT, &s);
    ds_put_cstr(&s, "load:0->reg2[],");
    add_flows(p, NODE_STEP_SIGNALLING, row_for(TRAFFIC_ANY, 1),
              "," REG_BETWEEN_NODES "=1,udp,nw_frag=first", &s);
    add_flows(p, NODE_STEP_SIGNALLING, row_for(TRAFFIC_ANY, 1),
              "," REG_BETWEEN_NODES "=1,udp6,nw_frag=first", &s);

    ds_clear(&s);
    ds_put_cstr(&s, "load:1->" REG_SIGNALLING "[],");
    for (size_t i = 0; i < ports->n; i++) {
        for (uint32_t port = ports->items[i].min; port <= ports->items[i].max;
             port++) {
            char *match = xasprintf(",reg2=%" PRIu32, port);

            add_flows(p, NODE_STEP_FRAGMENT_PORT, row_for(TRAFFIC_ANY, 0),
                      match, &s);
            free(match);
        }
    }
    ds_destroy(&s);
}

/* If the profile asks about nodes, adds the flows for that.  'actions' are
 * those of all the other stages, and become the actions that run both. */
void
nodes_encode(struct pipeline *p, struct ds *actions)
{
    unsigned int traffic = p->policy->profile->nodes.traffic;

    if (!traffic) {
        return;
    }
    encode_kinds(p);
    encode_stage(p, STAGE_FROM_NODE, REG_FROM_NODE, "From a node");
    encode_stage(p, STAGE_TO_NODE, REG_BETWEEN_NODES, "From a node to a node");
    encode_stage(p, STAGE_SIGNALLING, REG_SIGNALLING, "Signalling");
    if (traffic & TRAFFIC_OF_IP) {
        encode_first_fragments(p);
    }

    if (traffic & TRAFFIC_OF_IP & ~p->policy->needs.traffic) {
        struct ds none = DS_EMPTY_INITIALIZER;

        program_explain(p->program, "Leave other plain IP alone");
        add_flows(p, NODE_STEP_OTHER_STAGES, row_for(TRAFFIC_NOT_GTPU, 0),
                  "," REG_SIGNALLING "=0", &none);
        ds_destroy(&none);
    }
    program_explain(p->program, "Run the other stages");
    add_flows(p, NODE_STEP_OTHER_STAGES, row_for(TRAFFIC_ANY, 1), "", actions);

    ds_clear(actions);
    ds_put_cstr(actions, "push:xxreg1[],set_field:0->xxreg1,");
    pipeline_put_step(p, STEP_NODES, actions);
    put_call(p, NODE_STEP_OTHER_STAGES, actions);
    ds_put_cstr(actions, "pop:xxreg1[],");
}
