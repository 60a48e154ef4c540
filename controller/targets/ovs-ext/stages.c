/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/stages.h"

#include "openvswitch/dynamic-string.h"
#include "targets/ovs-ext/map.h"
#include "targets/ovs-ext/marks.h"
#include "targets/ovs-ext/match.h"
#include "util.h"

BUILD_ASSERT_DECL(2 * RULES_MAX <= SLOTS_N_TABLES * SLOTS_PER_TABLE);

/* Where each stage goes.  Neighbours that share a table take one lookup.
 * nodes.c places the stages of the nodes. */
static const struct place {
    enum table table;
    enum step step;          /* For TABLE_STEPS. */
    unsigned int priority;   /* Of a row of rank 0. */
    const char *description; /* Starts the comment on its flows. */
} places[N_STAGES] = {
    [STAGE_TO_GATEWAY] = {TABLE_TO_GATEWAY, 0, 1000, "To a gateway"},
    [STAGE_FROM_GATEWAY] = {TABLE_FROM_GATEWAY, 0, 1000, "From a gateway"},
    [STAGE_FROM_UE] = {TABLE_FROM_UE, 0, 1000, "From a UE of DNN"},
    [STAGE_TO_UE] = {TABLE_TO_UE, 0, 1000, "To a UE of DNN"},
    [STAGE_TUNNEL] = {TABLE_STEPS, STEP_TUNNEL, 1000,
                      "The user's packet is in a tunnel"},
    [STAGE_DIRECTION] = {TABLE_DIRECTION, 0, 1000, "Uplink or downlink, by"},
    [STAGE_POOL_DNN] = {TABLE_DNN, 0, 1000, "The UE's address is of DNN"},
    [STAGE_SESSION_DNN] = {TABLE_DNN, 0, 2000, "The session is of DNN"},
    [STAGE_BOUNDARY] = {TABLE_BOUNDARY, 0, 1000, "The match of boundary"},
    [STAGE_REMAP_OUTER] = {TABLE_REMAP_OUTER, 0, 1000,
                           "Remap the outer DSCP at boundary"},
    [STAGE_REMAP_INNER] = {TABLE_REMAP_INNER, 0, 1000,
                           "Remap the inner DSCP at boundary"},
    [STAGE_DSCP_CLASS] = {TABLE_CLASS, 0, 1000, "Inner DSCP"},
    [STAGE_QFI_CLASS] = {TABLE_CLASS, 0, 2000, "QFI"},
    [STAGE_SESSION_CLASS] = {TABLE_CLASS, 0, 3000, "The session has the 5QI"},
    [STAGE_MAP] = {TABLE_MAP, 0, 1000, "Profile"},
    [STAGE_SESSION_MARK] = {TABLE_SESSION_MARK, 0, 1000,
                            "What signalling asked for, if anything"},
    [STAGE_REFLECTION] = {TABLE_STEPS, STEP_REFLECTION, 1000,
                          "Follow a reflective rule"},
    [STAGE_DEMOTION] = {TABLE_STEPS, STEP_DEMOTION, 1000,
                        "No room for the guaranteed rate"},
    [STAGE_RULES] = {TABLE_RULES, 0, 0, "Rule"},
    [STAGE_MAKE_RULE] = {TABLE_STEPS, STEP_MAKE_RULE, 1000,
                         "Make a reflective rule"},
};

/* The encoding of one stage. */
struct encoder {
    struct pipeline *p;
    enum policy_stage stage;
    uint32_t *slots; /* For STAGE_RULES, by rank. */
    struct ds last_comment;
};

static void
put_marks(const struct policy_row *row, struct ds *s)
{
    const char *separator = ":";

    if (row->directions != BOTH_DIRECTIONS) {
        ds_put_format(s, ", %s", direction_name(raw_ctz(row->directions)));
    }
    for (int header = 0; header < N_HEADERS; header++) {
        if (row->marks[header].given) {
            ds_put_format(s, "%s %s ", separator, header_name(header));
            dscp_mark_format(row->marks[header].mark, header, s);
            separator = ",";
        }
    }
}

/* Sets the comment for the flows of 'row', unless it is that of the last. */
static void
explain_row(struct encoder *e, const struct policy_row *row)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    ds_put_cstr(&s, places[e->stage].description);
    if (e->stage == STAGE_DIRECTION) {
        ds_put_format(&s, " %s", row->direction_source);
    } else if (e->stage == STAGE_DSCP_CLASS || e->stage == STAGE_QFI_CLASS) {
        ds_put_format(&s, " %u", row->conditions[0].value);
        if (!row->qos.qi) {
            ds_put_cstr(&s, " has no 5QI if signalling shows no GBR");
        } else {
            ds_put_format(&s, " is 5QI %d", row->qos.qi);
        }
        if (row->qos.arp) {
            ds_put_format(&s, ", ARP %d", row->qos.arp);
        }
    } else if (row->dnn) {
        ds_put_format(&s, e->stage > STAGE_MAP ? " for DNN %s" : " %s",
                      row->dnn->name);
    } else if (row->boundary) {
        ds_put_format(&s, " %s", row->boundary->name);
    }

    if (e->stage == STAGE_RULES) {
        ds_put_format(&s, " on line %u", row->loc.line);
        put_marks(row, &s);
    } else if (row->loc.line) {
        ds_put_format(&s, " (line %u)", row->loc.line);
    }

    if (strcmp(ds_cstr(&s), ds_cstr(&e->last_comment)) != 0) {
        program_explain(e->p->program, "%s", ds_cstr(&s));
    }
    ds_destroy(&e->last_comment);
    e->last_comment = s;
}

/* Reading the ARP takes a cached flow for each value, so it needs a reason. */
static bool
needs_arp(const struct profile *profile)
{
    for (size_t i = 0; i < profile->n_tables; i++) {
        for (size_t j = 0; j < profile->tables[i].n_entries; j++) {
            if (profile->tables[i].entries[j].arps.n) {
                return true;
            }
        }
    }
    return false;
}

static void
put_enter_tunnel(const struct pipeline *p, struct ds *actions)
{
    reg0_put_load(REG0_IN_TUNNEL, true, actions);
    reg0_put_load(REG0_FROM_UE | REG0_TO_UE, 0, actions);
    if (p->policy->stages[STAGE_FROM_UE].n_rows) {
        pipeline_put_call(p, TABLE_FROM_UE, actions);
        pipeline_put_call(p, TABLE_TO_UE, actions);
    }
}

static void
put_make_rule(const struct pipeline *p, const struct policy_row *row,
              struct ds *actions)
{
    const struct reflection *r = &p->policy->profile->reflection;

    ds_put_format(actions,
                  "mark_dscp(reflect=%s%s,idle_timeout=%d,limit=%" PRIu32
                  ",subscriber_limit=%" PRIu32 "),",
                  row->reflect == REFLECT_SA      ? "sa"
                  : row->reflect == REFLECT_INNER ? "inner"
                                                  : "outer",
                  row->dnn->reflective == REFLECTIVE_SIGNALLED ? ",signalled"
                                                               : "",
                  r->idle_timeout, r->limit, r->subscriber_limit);
}

/* Appends the actions for the result of 'row', unless that is a table. */
static void
put_result(struct pipeline *p, enum policy_stage stage,
           const struct policy_row *row, struct ds *actions)
{
    const struct profile *profile = p->policy->profile;

    switch (stage) {
    case STAGE_TO_GATEWAY:
    case STAGE_FROM_GATEWAY:
    case STAGE_FROM_UE:
    case STAGE_TO_UE:
        reg0_put_load(REG0_TO_GATEWAY << (stage - STAGE_TO_GATEWAY), true,
                      actions);
        break;
    case STAGE_TUNNEL:
        put_enter_tunnel(p, actions);
        break;
    case STAGE_DIRECTION:
        reg0_put_load(REG0_DOWNLINK, row->direction == DOWNLINK, actions);
        break;
    case STAGE_POOL_DNN:
    case STAGE_SESSION_DNN:
        ds_put_format(actions, "load:%#x->reg1[],",
                      profile_dnn_number(profile, row->dnn) << REG1_DNN_SHIFT
                          | policy_table_number(p->policy, row->dnn->table));
        break;
    case STAGE_BOUNDARY:
        ds_put_format(actions, "load:%u->reg2[0..15],",
                      policy_boundary_number(p->policy, row->boundary));
        break;
    case STAGE_DSCP_CLASS:
    case STAGE_QFI_CLASS:
        if (row->qos.qi) {
            reg0_put_load(REG0_ARP | REG0_QI, row->qos.arp << 8 | row->qos.qi,
                          actions);
        }
        break;
    case STAGE_SESSION_CLASS:
        ds_put_cstr(actions, "move:session_5qi[]->reg0[0..7],");
        if (needs_arp(profile)) {
            ds_put_cstr(actions, "move:session_arp[]->reg0[8..11],");
        }
        break;
    case STAGE_SESSION_MARK:
    case STAGE_DEMOTION:
    case STAGE_RULES:
    case STAGE_REFLECTION:
        for (int header = 0; header < N_HEADERS; header++) {
            if (row->marks[header].given && stage == STAGE_REFLECTION) {
                marks_put_reflected(p, header,
                                    row->marks[INNER].given ? INNER : OUTER,
                                    actions);
            } else if (row->marks[header].given) {
                marks_put_choice(p, header, row->marks[header].mark, actions);
            }
        }
        break;
    case STAGE_MAKE_RULE:
        put_make_rule(p, row, actions);
        break;
    case STAGE_FROM_NODE:
    case STAGE_TO_NODE:
    case STAGE_SIGNALLING:
    case STAGE_REMAP_OUTER:
    case STAGE_REMAP_INNER:
    case STAGE_MAP:
    case N_STAGES:
        OVS_NOT_REACHED();
    }
}

static void
encode_row(const struct policy_row *row, void *encoder)
{
    struct encoder *e = encoder;
    struct pipeline *p = e->p;
    const struct place *place = &places[e->stage];
    struct ds actions = DS_EMPTY_INITIALIZER;
    struct flow_template t = {.table = pipeline_table(p, place->table),
                              .priority = place->priority - row->rank,
                              .actions = &actions};

    if (p->excess.line) {
        return;
    }
    if (place->table == TABLE_STEPS) {
        t.reg0 = reg0_with(t.reg0, REG0_STEP, place->step);
    } else if (e->slots) {
        t.table += slot_table(e->slots[row->rank]);
        t.priority = slot_priority(e->slots[row->rank]);
        t.kind = FLOW_RULE;
        t.rule = row->rank;
    } else if (e->stage <= STAGE_FROM_GATEWAY) {
        t.match = MATCH_SEARCHED;
    }

    explain_row(e, row);
    if (e->stage == STAGE_MAP) {
        map_encode_table(p, row, t);
    } else if (e->stage == STAGE_REMAP_OUTER
               || e->stage == STAGE_REMAP_INNER) {
        /* Each rank takes two priorities. */
        t.priority -= row->rank;
        map_encode_remap(p, row, e->stage == STAGE_REMAP_OUTER ? OUTER : INNER,
                         t);
    } else {
        put_result(p, e->stage, row, &actions);
        match_add_flows(p, row, &t);
    }
    ds_destroy(&actions);
}

/* Chains the tables of the rules.  Returns the rules' slots, for the caller to
 * free.  They are as for an empty bridge: on one that has rules already, the
 * update places them anew. */
static uint32_t *
place_rules(struct pipeline *p)
{
    unsigned int first = pipeline_table(p, TABLE_RULES);
    size_t n = p->policy->profile->n_rules;
    uint32_t *slots = xcalloc(n, sizeof *slots);

    p->program->n_rules = n;
    p->program->first_rule_table = first;
    slots_assign(slots, n);
    for (unsigned int i = 1; i < slots_n_tables(n); i++) {
        program_explain(p->program, "The rules go on in the next table");
        program_add(p->program, first + i - 1, 0, " actions=resubmit(,%u)",
                    first + i);
    }
    return slots;
}

static void
encode_stage(struct pipeline *p, enum policy_stage stage)
{
    struct encoder e = {p, stage, stage == STAGE_RULES ? place_rules(p) : NULL,
                        DS_EMPTY_INITIALIZER};

    stage_visit_rows(&p->policy->stages[stage], encode_row, &e);
    if (stage == STAGE_DIRECTION) {
        program_explain(p->program, "Direction unknown");
        program_add(p->program, pipeline_table(p, TABLE_DIRECTION), 1,
                    " actions=load:1->reg0[%d]", raw_ctz(REG0_NO_DIRECTION));
    }
    ds_destroy(&e.last_comment);
    free(e.slots);
}

/* Adds the flows of the stages from 'first' to 'last', and appends to
 * 'actions' the calls of those that have any. */
void
stages_encode(struct pipeline *p, enum policy_stage first,
              enum policy_stage last, struct ds *actions)
{
    size_t n_flows = p->program->n_flows;

    for (enum policy_stage stage = first; stage <= last; stage++) {
        const struct place *place = &places[stage];

        encode_stage(p, stage);
        if (p->program->n_flows == n_flows) {
            continue;
        }
        if (place->table == TABLE_STEPS) {
            pipeline_put_step(p, place->step, actions);
        } else if (stage == last || place[1].table != place->table) {
            pipeline_put_call(p, place->table, actions);
        } else {
            continue;
        }
        n_flows = p->program->n_flows;
    }
}
