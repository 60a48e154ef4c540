/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/needs.h"

#include "policy/map.h"
#include "util.h"

static void
add_marking_needs(const struct markings *markings, struct needs *needs)
{
    needs->direction |= !markings_are_symmetric(markings);
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct marking *m = markings->at[direction];

        needs->user_ip |=
            m[OUTER].mark.op == DSCP_COPY || m[INNER].mark.op != DSCP_KEEP;
    }
}

static void
add_rule_needs(const struct rule *rule, struct needs *needs)
{
    needs->traffic |= rule->traffic;
    needs->direction |= !rule_is_symmetric(rule);
    needs->user_l4 |= !!(rule->fields & MATCH_INNER_L4);
    needs->user_ip |=
        rule->fields & MATCH_INNER_TUPLE || rule_has(rule, MATCH_DNN);
    add_marking_needs(&rule->markings, needs);
}

/* Returns what 'profile' needs.  A session's filters and markings may need
 * more of that session's packets. */
struct needs
needs_of_profile(const struct profile *profile)
{
    struct needs needs = {.traffic = TRAFFIC_OF_G_PDU,
                          .user_ip = profile->qi_from_dscp != NULL};
    bool *used = map_get_used_tables(profile, true);

    for (size_t i = 0; i < profile->n_tables; i++) {
        const struct qos_table *table = &profile->tables[i];

        if (used[i]) {
            add_marking_needs(&table->fallback, &needs);
            for (size_t j = 0; j < table->n_entries; j++) {
                add_marking_needs(&table->entries[j].markings, &needs);
            }
        }
    }
    free(used);

    if (profile->sees_encap) {
        needs.traffic |= TRAFFIC_OF_IP | TRAFFIC_OF_ENCAP;
    }
    if (profile->reflects) {
        needs.direction = needs.user_ip = needs.user_l4 = true;
    }
    for (size_t i = 0; i < profile->n_rules; i++) {
        add_rule_needs(&profile->rules[i], &needs);
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        add_rule_needs(&profile->boundaries[i].match, &needs);
        needs.user_ip |= profile->boundaries[i].user.given;
    }
    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        needs.direction |= dnn->pools.n != 0;
        needs.user_ip |= dnn->pools.n && dnn->table != profile->default_table;
    }
    return needs;
}
