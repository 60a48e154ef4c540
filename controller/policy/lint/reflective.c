/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/lint/reflective.h"
#include "profile/profile.h"
#include "util.h"

static bool
learns(const struct profile *profile, unsigned int origins)
{
    return profile->learn.protocols & origins;
}

/* Returns true if every address of each IP version of 'dnn' is in its pools.
 */
static bool
has_every_address(const struct dnn *dnn)
{
    for (size_t i = 0; i < dnn->pools.n; i++) {
        struct prefix all = {.version = dnn->pools.items[i].version};

        if (!prefixes_cover(&dnn->pools, &all)) {
            return false;
        }
    }
    return dnn->pools.n;
}

/* Returns false after a warning that 'dnn' never makes a rule. */
static bool
check_source(const struct profile *profile, const struct dnn *dnn,
             struct diags *diags)
{
    bool learns_tunnels = learns(profile, ~(1U << ORIGIN_RADIUS));
    bool has_5g = profile->qfi_loc.line
                  || learns(profile, 1U << ORIGIN_NGAP | 1U << ORIGIN_PFCP);

    if (!dnn->pools.n && !profile->learn.given) {
        return false; /* The DNN itself has a warning. */
    }
    if (!dnn->pools.n && !learns_tunnels) {
        diag_warn(diags, dnn->reflective_loc,
                  "reflection can never apply: RADIUS does not tell a "
                  "packet's DNN or direction; add the DNN's ue-pools");
    } else if (has_every_address(dnn) && !profile->gateways.n
               && !learns_tunnels && !has_5g) {
        diag_warn(diags, dnn->reflective_loc,
                  "reflection can never apply to plain IP: both of its "
                  "addresses are in the ue-pools, so nothing tells its "
                  "direction; narrow them, or add \"gateways\"");
    } else if (dnn->reflective == REFLECTIVE_SIGNALLED && !has_5g
               && !learns(profile, 1U << ORIGIN_RADIUS)) {
        diag_warn(diags, dnn->reflective_loc,
                  "only 5G's RQI bit or a session that someone adds can "
                  "signal reflection here; \"learn\" from radius, or say "
                  "\"always\"");
    } else {
        return true;
    }
    return false;
}

/* Returns true if 'match' may take packets of 'dnn' that can have a reflective
 * rule, other than G-PDUs. */
static bool
may_take(const struct profile *profile, const struct rule *match,
         const struct dnn *dnn, enum direction direction)
{
    return match->traffic
               & (TRAFFIC_OF_IP | TRAFFIC_OF_CLEAR_TUNNELS | TRAFFIC_OF_ESP)
           && match->directions & (1U << direction)
           && ranges_contain(rule_ranges(match, MATCH_DNN),
                             profile_dnn_number(profile, dnn));
}

/* Returns true if 'match', for which may_take() is true, takes all of those
 * packets. */
static bool
takes_all(const struct rule *match)
{
    return match->traffic & TRAFFIC_OF_IP
           && !(match->fields & ~MATCH_BIT(MATCH_DNN));
}

static const struct rule *
find_first_rule(const struct profile *profile, const struct dnn *dnn,
                enum direction direction)
{
    for (size_t i = 0; i < profile->n_rules; i++) {
        if (may_take(profile, &profile->rules[i], dnn, direction)) {
            return &profile->rules[i];
        }
    }
    return NULL;
}

/* Returns the line that gives all of the downlink of 'dnn' one DSCP, or 0. */
static unsigned int
find_constant(const struct profile *profile, const struct dnn *dnn)
{
    const struct rule *rule = find_first_rule(profile, dnn, DOWNLINK);

    if (rule) {
        const struct marking *m = &rule->markings.at[DOWNLINK][OUTER];

        return takes_all(rule) && m->mark.op == DSCP_SET ? m->loc.line : 0;
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        const struct boundary *b = &profile->boundaries[i];

        if (may_take(profile, &b->match, dnn, DOWNLINK)) {
            return takes_all(&b->match) && dscp_map_get_constant(&b->user) >= 0
                       ? b->user.loc.line
                       : 0;
        }
    }
    return 0;
}

static void
check_effect(const struct profile *profile, const struct dnn *dnn,
             struct diags *diags)
{
    const struct rule *up = find_first_rule(profile, dnn, UPLINK);
    unsigned int constant = find_constant(profile, dnn);

    if (up && takes_all(up) && up->markings.at[UPLINK][OUTER].given) {
        diag_warn(diags, dnn->reflective_loc,
                  "reflection can never apply to plain IP: the rule on line "
                  "%u outranks it for all of the uplink; narrow that rule",
                  up->loc.line);
    } else if (constant) {
        diag_warn(diags, dnn->reflective_loc,
                  "plain IP has only one DSCP to reflect: line %u gives it to "
                  "all of the downlink; let some classes through, or mark "
                  "them with earlier rules",
                  constant);
    }
}

void
lint_reflective(const struct profile *profile, struct diags *diags)
{
    const struct reflection *limits = &profile->reflection;

    if (profile->reflection_loc.line && !profile->reflects) {
        diag_warn(diags, profile->reflection_loc,
                  "\"reflection\" can never apply: it only sets limits; give "
                  "a DNN \"reflective: always\" or \"signalled\"");
    } else if (limits->subscriber_limit >= limits->limit) {
        diag_warn(diags, profile->reflection_loc,
                  "one subscriber's flood can take all %" PRIu32 " rules; put "
                  "max-rules-per-subscriber, now %" PRIu32 ", below max-rules",
                  limits->limit, limits->subscriber_limit);
    }
    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        if (dnn->reflective && check_source(profile, dnn, diags)
            && dnn->pools.n) {
            check_effect(profile, dnn, diags);
        }
    }
}
