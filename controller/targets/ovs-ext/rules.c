/* SPDX-License-Identifier: Apache-2.0 */

/* The tables of "rules". */

#include <config.h>

#include "openvswitch/dynamic-string.h"
#include "targets/ovs-ext/match.h"
#include "util.h"

BUILD_ASSERT_DECL(2 * RULES_MAX <= SLOTS_N_TABLES * SLOTS_PER_TABLE);

static void
compile_reading(struct pipeline *p, const struct rule *rule,
                enum direction direction, struct program_flow *like)
{
    const struct marking *markings = rule->markings.at[direction == DOWNLINK];
    struct ds actions = DS_EMPTY_INITIALIZER;
    struct ds reason = DS_EMPTY_INITIALIZER;

    ds_put_format(&reason, "Rule on line %u", rule->loc.line);
    if (direction != DIRECTION_UNKNOWN) {
        ds_put_format(&reason, ", %s", direction_name(direction));
    }
    for (int header = 0; header < N_HEADERS; header++) {
        if (markings[header].given) {
            ds_put_format(&reason, "%s %s ", actions.length ? "," : ":",
                          header_name(header));
            dscp_mark_format(markings[header].mark, header, &reason);
            pipeline_put_choice(p, header, markings[header].mark, &actions);
        }
    }

    program_explain(p->program, "%s", ds_cstr(&reason));
    like->text = ds_cstr(&actions);
    match_compile(p, rule, direction, like);
    ds_destroy(&reason);
    ds_destroy(&actions);
}

void
compile_rules(struct pipeline *p, struct ds *actions)
{
    unsigned int first = pipeline_table(p, TABLE_RULES);
    size_t n_flows = p->program->n_flows;
    size_t n = p->profile->n_rules;
    uint32_t *slots = xcalloc(n, sizeof *slots);

    p->program->n_rules = n;
    p->program->first_rule_table = first;

    /* As for an empty bridge.  On one that has rules, they are placed anew. */
    slots_assign(slots, n);
    for (size_t i = 0; i < n && !p->excess; i++) {
        const struct rule *rule = &p->profile->rules[i];
        struct program_flow like = {.kind = FLOW_RULE,
                                    .table = first + slot_table(slots[i]),
                                    .priority = slot_priority(slots[i]),
                                    .rule = i};
        enum direction readings[N_DIRECTIONS];
        size_t n_readings = match_get_readings(rule, readings);

        for (size_t j = 0; j < n_readings; j++) {
            compile_reading(p, rule, readings[j], &like);
        }
    }
    free(slots);

    for (unsigned int i = 1; i < slots_n_tables(n); i++) {
        program_explain(p->program, "The rules go on in the next table");
        program_add(p->program, first + i - 1, 0, " actions=resubmit(,%u)",
                    first + i);
    }
    pipeline_put_call(p, TABLE_RULES, n_flows, actions);
}
