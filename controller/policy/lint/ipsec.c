/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/common/encap-parse.h"
#include "policy/lint/ipsec.h"
#include "profile/profile.h"
#include "util.h"

#define SEVERAL "several DSCPs, which upsets anti-replay"

struct checker {
    const struct profile *profile;
    struct diags *diags;

    const struct rule *last_esp; /* The last rule that names ESP. */

    /* The first rule that takes all ESP, or NULL. */
    const struct rule *catch_alls[N_DIRECTIONS];
};

static bool
names_value(const struct ranges *set, uint32_t value)
{
    for (size_t i = 0; i < set->n; i++) {
        if (set->items[i].min == value && set->items[i].max == value) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'rule', which is for plain IP, names NAT traversal's port.
 */
static bool
names_nat_t(const struct rule *rule)
{
    return rule_takes_protocol(rule, IPPROTO_UDP)
           && (names_value(rule_ranges(rule, MATCH_UE_PORT), ENCAP_PORT_NAT_T)
               || names_value(rule_ranges(rule, MATCH_REMOTE_PORT),
                              ENCAP_PORT_NAT_T));
}

/* Returns true if 'rule', which is for plain IP, is evidently meant for ESP.
 */
static bool
aims_at_esp(const struct rule *rule)
{
    return names_nat_t(rule)
           || names_value(rule_ranges(rule, MATCH_PROTOCOL), IPPROTO_ESP);
}

/* Returns true if 'rule' matches all ESP of its directions. */
static bool
takes_all_esp(const struct profile *profile, const struct rule *rule)
{
    bool all_gateways = profile->gateways.n || !rule_has(rule, MATCH_PEER);

    for (size_t i = 0; rule_has(rule, MATCH_PEER) && i < profile->gateways.n;
         i++) {
        all_gateways &= prefixes_cover(rule_prefixes(rule, MATCH_PEER),
                                       &profile->gateways.items[i]);
    }
    return rule->traffic & (TRAFFIC_OF_ESP | TRAFFIC_OF_IP) && all_gateways
           && !(rule->fields & ~MATCH_BIT(MATCH_PEER));
}

/* Returns true if ESP that meets 'rule' may leave unlike ESP that misses it.
 */
static bool
sets_apart(const struct checker *c, const struct rule *rule)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct rule *catch_all = c->catch_alls[direction];
        struct dscp_mark others =
            catch_all ? catch_all->markings.at[direction][OUTER].mark
                      : (struct dscp_mark) {DSCP_KEEP, 0};

        if (rule->directions & (1U << direction)
            && (!catch_all || rule < catch_all)
            && !dscp_mark_equals(rule->markings.at[direction][OUTER].mark,
                                 others)) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'set' has a part of a pool, but not all of it. */
static bool
splits_pool(const struct profile *profile, const struct prefixes *set)
{
    for (size_t i = 0; set->n && i < profile->n_dnns; i++) {
        const struct prefixes *pools = &profile->dnns[i].pools;

        for (size_t j = 0; j < pools->n; j++) {
            const struct prefix *pool = &pools->items[j];
            bool has_part = false;

            for (size_t k = 0; k < set->n; k++) {
                has_part |=
                    prefix_covers(pool, &set->items[k])
                    && !prefixes_cover(&profile->gateways, &set->items[k]);
            }
            if (has_part && !prefixes_cover(set, pool)) {
                return true;
            }
        }
    }
    return false;
}

/* Returns true if a NAT's choice of port decides whether ESP meets 'rule'. */
static bool
goes_by_nat_port(const struct checker *c, const struct rule *rule)
{
    struct range all = {1, UINT16_MAX};

    return rule_takes_protocol(rule, IPPROTO_UDP)
           && ranges_contain(rule_ranges(rule, MATCH_REMOTE_PORT),
                             ENCAP_PORT_NAT_T)
           && !ranges_cover(rule_ranges(rule, MATCH_UE_PORT),
                            &(struct ranges) {&all, 1})
           && (names_nat_t(rule)
               || (c->last_esp && rule < c->last_esp
                   && !rule_has(rule, MATCH_IN_PORT)
                   && !rule_has(rule, MATCH_VLAN)
                   && !rule_has(rule, MATCH_REMOTE_ADDRESS)));
}

static void
check_rule(const struct checker *c, const struct rule *rule)
{
    bool is_plain = rule->traffic & TRAFFIC_OF_IP;
    bool is_for_esp =
        rule->traffic & TRAFFIC_OF_ESP || (is_plain && aims_at_esp(rule));

    if ((!is_plain && !is_for_esp) || !sets_apart(c, rule)) {
        return;
    }
    if (is_plain && goes_by_nat_port(c, rule)) {
        diag_warn(c->diags, rule_get(rule, MATCH_UE_PORT)->loc,
                  "ESP in UDP can match this rule, and a NAT may change its "
                  "port, so one SA can get " SEVERAL "; put a rule for "
                  "\"traffic: esp\" above it");
    } else if (is_plain && c->profile->sees_encap && names_nat_t(rule)) {
        diag_warn(c->diags, rule->loc,
                  "a fragment of ESP in UDP shows no ports to this rule, so "
                  "one SA can get " SEVERAL
                  "; match \"traffic: esp\" instead");
    } else if (is_for_esp
               && (splits_pool(c->profile, rule_prefixes(rule, MATCH_PEER))
                   || splits_pool(c->profile,
                                  rule_prefixes(rule, MATCH_UE_ADDRESS)))) {
        diag_warn(c->diags, rule->loc,
                  "a NAT or MOBIKE may change the UE address that this rule "
                  "goes by, so one SA can get " SEVERAL "; match \"traffic: "
                  "esp\" by \"spi\", with the gateway as any \"peer\"");
    }
}

/* Returns true if a rule gives one DSCP to all the ESP of 'match'. */
static bool
is_flattened(const struct checker *c, const struct rule *match)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct rule *catch_all = c->catch_alls[direction];

        if (match->directions & (1U << direction)
            && (!catch_all
                || catch_all->markings.at[direction][OUTER].mark.op
                       != DSCP_SET)) {
            return false;
        }
    }
    return true;
}

static void
check_boundary(const struct checker *c, const struct boundary *b)
{
    if (b->match.traffic & TRAFFIC_OF_ESP && dscp_map_changes(&b->tunnel)
        && dscp_map_get_constant(&b->tunnel) < 0
        && !is_flattened(c, &b->match)) {
        diag_warn(c->diags, b->tunnel.loc,
                  "an SA that arrives in several classes leaves this remap "
                  "with " SEVERAL "; map them all to one, or give each class "
                  "an SA of its own");
    }
}

/* Beside an IPsec gateway, rules that tell apart the users' flows on one port
 * or VLAN are taken to be on its clear side. */
static void
check_clear_side(const struct checker *c)
{
    const struct rule *first[N_DIRECTIONS] = {NULL, NULL};

    for (size_t i = 0; i < c->profile->n_rules; i++) {
        const struct rule *rule = &c->profile->rules[i];

        if (!(rule->traffic & TRAFFIC_OF_IP)
            || !(rule_has(rule, MATCH_IN_PORT) || rule_has(rule, MATCH_VLAN))
            || aims_at_esp(rule) || is_flattened(c, rule)) {
            continue;
        }
        for (int d = 0; d < N_DIRECTIONS; d++) {
            struct dscp_mark mark = rule->markings.at[d][OUTER].mark;
            const struct rule *other = first[d];

            if (!(rule->directions & (1U << d)) || mark.op != DSCP_SET) {
                continue;
            }
            if (!other) {
                bool by_flow = rule->fields & MATCH_INNER_L4
                               || rule_has(rule, MATCH_REMOTE_ADDRESS);

                first[d] = by_flow ? rule : NULL;
            } else if (other->markings.at[d][OUTER].mark.dscp != mark.dscp
                       && svec_equal(&rule_get(other, MATCH_IN_PORT)->ports,
                                     &rule_get(rule, MATCH_IN_PORT)->ports)
                       && ranges_overlap(rule_ranges(other, MATCH_VLAN),
                                         rule_ranges(rule, MATCH_VLAN))) {
                diag_warn(c->diags, rule->loc,
                          "on the clear side of an IPsec gateway, this rule "
                          "and that on line %u give one SA " SEVERAL
                          "; have the gateway use an SA for each class",
                          other->loc.line);
                return;
            }
        }
    }
}

void
lint_ipsec(const struct profile *profile, struct diags *diags)
{
    struct checker c = {.profile = profile, .diags = diags};

    for (size_t i = 0; i < profile->n_rules; i++) {
        const struct rule *rule = &profile->rules[i];

        c.last_esp = rule->traffic & TRAFFIC_OF_ESP ? rule : c.last_esp;
        for (int d = 0; d < N_DIRECTIONS; d++) {
            if (!c.catch_alls[d] && rule->directions & (1U << d)
                && takes_all_esp(profile, rule)) {
                c.catch_alls[d] = rule;
            }
        }
    }

    for (size_t i = 0; i < profile->n_rules; i++) {
        check_rule(&c, &profile->rules[i]);
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        check_boundary(&c, &profile->boundaries[i]);
    }
    if (profile->named_traffic & TRAFFIC_OF_IPSEC) {
        check_clear_side(&c);
    }
}
