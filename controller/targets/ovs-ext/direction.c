/* SPDX-License-Identifier: Apache-2.0 */

/* The tables that tell uplink from downlink and run the readings. */

#include <config.h>

#include "openflow/match-text.h"
#include "openvswitch/dynamic-string.h"
#include "targets/ovs-ext/pipeline.h"
#include "util.h"

enum {
    PRIORITY_UNKNOWN = 1,
    PRIORITY_POOLS,
    PRIORITY_CONTAINER,
    PRIORITY_SESSION,
    PRIORITY_GATEWAYS,
};

/* A fact about an address, and the table that finds it out. */
struct fact {
    enum table table;
    enum address_field field;
    unsigned int bit;
    const char *match;
};

static void
add_fact_flows(struct pipeline *p, const struct fact *fact,
               const struct prefixes *set)
{
    struct ds match = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; i < set->n; i++) {
        ds_clear(&match);
        if (fact->field < INNER_SRC) {
            match_text_put_family(&match, set->items[i].version);
        }
        match_text_put_prefix(&match, fact->field, &set->items[i]);
        program_add(p->program, pipeline_table(p, fact->table),
                    1 + set->items[i].length, "%s%s actions=load:1->reg0[%d]",
                    ds_cstr(&match), fact->match, raw_ctz(fact->bit));
    }
    ds_destroy(&match);
}

static bool
compile_gateways(struct pipeline *p, struct ds *actions)
{
    static const struct fact facts[] = {
        {TABLE_TO_GATEWAY, OUTER_DST, REG0_TO_GATEWAY, ""},
        {TABLE_FROM_GATEWAY, OUTER_SRC, REG0_FROM_GATEWAY, ""},
    };
    const struct prefixes *gateways = &p->profile->gateways;

    for (size_t i = 0; gateways->n && i < ARRAY_SIZE(facts); i++) {
        program_explain(p->program, "%s a gateway", i ? "From" : "To");
        add_fact_flows(p, &facts[i], gateways);
        ds_put_format(actions, "resubmit(,%u),",
                      pipeline_table(p, facts[i].table));
    }
    return gateways->n;
}

/* Looks at plain IP, or with 'in_tunnel' at the packet in a tunnel. */
static bool
compile_pools(struct pipeline *p, bool in_tunnel, struct ds *actions)
{
    struct ds match = DS_EMPTY_INITIALIZER;

    if (p->profile->sees_encap) {
        pipeline_put_facts(facts_with(NO_FACTS, REG0_IN_TUNNEL, in_tunnel),
                           &match);
    }
    ds_put_cstr(&match, ",gtpu_valid=0");

    const struct fact facts[] = {
        {TABLE_FROM_UE, in_tunnel ? INNER_SRC : OUTER_SRC, REG0_FROM_UE,
         ds_cstr(&match)},
        {TABLE_TO_UE, in_tunnel ? INNER_DST : OUTER_DST, REG0_TO_UE,
         ds_cstr(&match)},
    };
    size_t n_flows = p->program->n_flows;

    for (size_t i = 0; i < ARRAY_SIZE(facts); i++) {
        program_explain(p->program, "%s IP %s a UE",
                        in_tunnel ? "Tunnelled" : "Plain", i ? "to" : "from");
        for (size_t j = 0; j < p->profile->n_dnns; j++) {
            add_fact_flows(p, &facts[i], &p->profile->dnns[j].pools);
        }
        if (p->program->n_flows > n_flows) {
            ds_put_format(actions, "resubmit(,%u),",
                          pipeline_table(p, facts[i].table));
        }
    }
    ds_destroy(&match);
    return p->program->n_flows > n_flows;
}

/* Needs the facts about the outer addresses.  A tunnel that a UE has with
 * anyone but a gateway is the subscriber's own affair, and stays plain IP. */
static void
compile_tunnels(struct pipeline *p, struct ds *actions)
{
    static const struct {
        struct facts facts;
        const char *match;
    } reasons[] = {
        {{REG0_TO_GATEWAY, REG0_TO_GATEWAY}, ""},
        {{REG0_FROM_GATEWAY, REG0_FROM_GATEWAY}, ""},
        {{0, REG0_FROM_UE | REG0_TO_UE}, ""},
        {{0, 0}, ",session_direction=1"},
        {{0, 0}, ",session_direction=2"},
    };
    struct svec kinds = SVEC_EMPTY_INITIALIZER;
    struct ds enter = DS_EMPTY_INITIALIZER;

    ds_put_format(&enter, "load:1->reg0[%d],load:0->reg0[%d..%d],",
                  raw_ctz(REG0_IN_TUNNEL), raw_ctz(REG0_FROM_UE),
                  raw_ctz(REG0_TO_UE));
    compile_pools(p, true, &enter);
    ds_chomp(&enter, ',');

    match_text_add_traffic(&kinds, TRAFFIC_OF_CLEAR_TUNNELS);
    program_explain(p->program, "The user's packet is in a tunnel");
    for (size_t i = 0; i < ARRAY_SIZE(reasons); i++) {
        for (size_t j = 0; j < kinds.n; j++) {
            pipeline_add_step(p, STEP_TUNNEL, ARRAY_SIZE(reasons) - i,
                              reasons[i].facts, "%s%s actions=%s",
                              kinds.names[j], reasons[i].match,
                              ds_cstr(&enter));
        }
    }
    pipeline_put_step(p, STEP_TUNNEL, actions);
    ds_destroy(&enter);
    svec_destroy(&kinds);
}

static void
add_direction_flow(struct pipeline *p, int priority, const char *match,
                   enum direction direction)
{
    program_add(p->program, pipeline_table(p, TABLE_DIRECTION), priority,
                ",%s actions=load:%d->reg0[%d]", match, direction == DOWNLINK,
                raw_ctz(REG0_DOWNLINK));
}

/* Adds flows for packets that have exactly one of the bits of reg0 in 'bits',
 * which has one for each direction. */
static void
add_flows_by_facts(struct pipeline *p, int priority, const char *what,
                   const unsigned int bits[N_DIRECTIONS])
{
    program_explain(p->program, "Uplink or downlink, by %s", what);
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        char *match = xasprintf("reg0=%#x/%#x", bits[direction],
                                bits[UPLINK] | bits[DOWNLINK]);

        add_direction_flow(p, priority, match, direction);
        free(match);
    }
}

/* The counters need the direction even if the marking does not. */
void
compile_direction(struct pipeline *p, struct ds *actions)
{
    static const unsigned int gateways[] = {REG0_TO_GATEWAY,
                                            REG0_FROM_GATEWAY};
    static const unsigned int pools[] = {REG0_FROM_UE, REG0_TO_UE};
    unsigned int table = pipeline_table(p, TABLE_DIRECTION);

    if (compile_gateways(p, actions)) {
        add_flows_by_facts(p, PRIORITY_GATEWAYS, "gateways", gateways);
    }
    if (p->needs.traffic & TRAFFIC_OF_IP && compile_pools(p, false, actions)) {
        add_flows_by_facts(p, PRIORITY_POOLS, "ue-pools", pools);
    }
    if (p->profile->sees_encap) {
        compile_tunnels(p, actions);
    }

    program_explain(p->program, "Uplink or downlink, by the session");
    add_direction_flow(p, PRIORITY_SESSION, "session_direction=1", UPLINK);
    add_direction_flow(p, PRIORITY_SESSION, "session_direction=2", DOWNLINK);

    program_explain(p->program, "Uplink or downlink, by the container");
    add_direction_flow(p, PRIORITY_CONTAINER, "gtpu_pdu_type=1", UPLINK);
    add_direction_flow(p, PRIORITY_CONTAINER, "gtpu_pdu_type=0", DOWNLINK);

    program_explain(p->program, "Direction unknown");
    program_add(p->program, table, PRIORITY_UNKNOWN,
                " actions=load:1->reg0[%d]", raw_ctz(REG0_GUESS));
    ds_put_format(actions, "resubmit(,%u),", table);
}

/* Keeps the result of a reading for the comparison with the next. */
#define KEEP_READING \
    "move:reg2[0..15]->reg2[16..31],move:reg3[0..15]->reg3[16..31]"
#define NEW_READING "load:0->reg1[],load:0->reg2[0..15],load:0->reg3[0..15]"

/* Appends to 'actions' what runs those in 'reading' for the packet's
 * direction, or for both. */
void
compile_pass(struct pipeline *p, bool for_boundary, const char *reading,
             struct ds *actions)
{
    const char *what = for_boundary ? "boundary" : "marking";
    unsigned int table = pipeline_table(p, TABLE_READ);
    unsigned int pass = for_boundary ? REG0_BOUNDARY_PASS : 0;
    unsigned int mask = REG0_BOUNDARY_PASS | REG0_GUESS;
    int bit = raw_ctz(REG0_DOWNLINK);

    if (!p->needs.direction || !*reading) {
        ds_put_cstr(actions, reading);
        return;
    }

    program_explain(p->program, "Find the %s", what);
    program_add(p->program, table, 1, ",reg0=%#x/%#x actions=%s" KEEP_READING,
                pass, mask, reading);
    program_explain(p->program, "Find the %s for both directions", what);
    program_add(p->program, table, 1,
                ",reg0=%#x/%#x actions=load:0->reg0[%d]," NEW_READING
                ",%s" KEEP_READING ",load:1->reg0[%d]," NEW_READING ",%.*s",
                pass | REG0_GUESS, mask, bit, reading, bit,
                (int) strlen(reading) - 1, reading);

    if (p->profile->n_boundaries) {
        ds_put_format(actions, "load:%d->reg0[%d],", for_boundary,
                      raw_ctz(REG0_BOUNDARY_PASS));
    }
    ds_put_format(actions, "resubmit(,%u),", table);
}
