/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/capabilities.h"

#include "util.h"

struct checker {
    const struct capabilities *can;
    const char *target_name;
    const struct profile *profile;
    struct diags *diags;
};

/* Reports an error at 'loc' if 'why' is nonnull. */
static void
refuse(const struct checker *c, struct loc loc, const char *why)
{
    if (why) {
        diag_error(c->diags, loc, "%s %s; %s", c->target_name, why,
                   c->can->advice);
    }
}

static void
check_markings(const struct checker *c, const struct markings *markings)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct marking *m = markings->at[direction];

        if (m[INNER].mark.op != DSCP_KEEP) {
            refuse(c, m[INNER].loc, c->can->no_inner_mark);
        }
        if (m[OUTER].mark.op == DSCP_COPY) {
            refuse(c, m[OUTER].loc, c->can->no_copy_inner);
        }
    }
}

static bool
have_pools(const struct profile *profile, const struct ranges *dnn_numbers)
{
    for (size_t i = 0; i < dnn_numbers->n; i++) {
        const struct range *range = &dnn_numbers->items[i];

        for (uint32_t n = range->min; n <= range->max; n++) {
            if (!profile->dnns[n - 1].pools.n) {
                return false;
            }
        }
    }
    return true;
}

static void
check_match(const struct checker *c, const struct rule *match)
{
    unsigned int unknown = match->traffic & ~c->can->traffic;

    if (unknown) {
        diag_error(c->diags, match->traffic_loc,
                   "%s cannot tell %s from other IP; match \"traffic: ip\" by "
                   "its protocol or ports, or %s",
                   c->target_name, traffic_name(raw_ctz(unknown)),
                   c->can->advice);
    }
    for (size_t i = 0; i < match->n_conditions; i++) {
        const struct rule_condition *condition = &match->conditions[i];
        uint64_t bit = MATCH_BIT(condition->field);
        const char *why = NULL;

        if (match->traffic & TRAFFIC_OF_GTPU && !(c->can->gtpu_fields & bit)) {
            why = "cannot see into GTP-U for";
        } else if (match->traffic & TRAFFIC_NOT_GTPU
                   && !(c->can->ip_fields & bit)) {
            why = "has no field for";
        }

        if (why) {
            diag_error(c->diags, condition->loc, "%s %s \"%s\"; %s",
                       c->target_name, why, condition->key, c->can->advice);
        } else if (condition->field == MATCH_DNN
                   && !have_pools(c->profile, &condition->ranges)) {
            refuse(c, condition->loc, c->can->no_session_dnn);
        }
    }
}

static void
check_setting(const struct checker *c, const struct setting *setting)
{
    if (c->can->no_setting[setting->kind]) {
        refuse(c, setting->loc, c->can->no_setting[setting->kind]);
        return;
    }
    if (setting->markings) {
        check_markings(c, setting->markings);
    }
    if (setting->kind == SETTING_RULE || setting->kind == SETTING_BOUNDARY) {
        check_match(c, setting->match);
    } else if (setting->kind == SETTING_DNN && !setting->dnn->pools.n) {
        refuse(c, setting->loc, c->can->no_session_dnn);
    } else if (setting_remaps_inner(setting)) {
        refuse(c, setting->loc, c->can->no_inner_remap);
    }
}

/* Reports to 'diags' an error for each setting of 'profile' that needs more
 * than the target called 'target_name' 'can' do. */
void
capabilities_check(const struct capabilities *can, const char *target_name,
                   const struct profile *profile, struct diags *diags)
{
    struct checker c = {can, target_name, profile, diags};
    struct settings settings = settings_collect(profile);

    for (size_t i = 0; i < settings.n; i++) {
        if (!settings.items[i].is_unused) {
            check_setting(&c, &settings.items[i]);
        }
    }
    free(settings.items);
}
