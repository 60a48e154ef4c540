/* SPDX-License-Identifier: Apache-2.0 */

/* Where a profile gives one IPsec SA several DSCPs.  Routers then reorder its
 * packets, and the receiver drops those that fall behind its anti-replay
 * window (RFC 4301 4.1).
 *
 * All of an SA's packets have one direction, SPI and gateway.  The UE's
 * address and port can change, and a fragment shows no ports. */

#include <config.h>

#include "ovs-ext/common/encap-parse.h"
#include "policy/lint/lint.h"
#include "profile/profile.h"
#include "util.h"

#define SEVERAL "several DSCPs, which upsets anti-replay"

struct checker {
    const struct profile *profile;
    struct diags *diags;

    const struct rule *last_esp; /* The last rule that names ESP. */

    /* The first rule that takes all ESP, or NULL. */
    const struct rule *blankets[N_DIRECTIONS];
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

/* These two are for a rule of plain IP. */

static bool
names_nat_t(const struct rule *rule)
{
    return rule_takes_protocol(rule, IPPROTO_UDP)
           && (names_value(&rule->ue.ports, ENCAP_PORT_NAT_T)
               || names_value(&rule->remote.ports, ENCAP_PORT_NAT_T));
}

static bool
aims_at_esp(const struct rule *rule)
{
    return names_nat_t(rule) || names_value(&rule->protocols, IPPROTO_ESP);
}

static bool
is_blanket(const struct profile *profile, const struct rule *rule)
{
    bool all_gateways = profile->gateways.n || !rule->peers.n;

    for (size_t i = 0; rule->peers.n && i < profile->gateways.n; i++) {
        all_gateways &=
            prefixes_cover(&rule->peers, &profile->gateways.items[i]);
    }
    return rule->traffic & (TRAFFIC_OF_ESP | TRAFFIC_OF_IP) && all_gateways
           && !rule->ports.n && !rule->vlans.n && !rule->encap_keys.n
           && !rule->dnns.n && !rule_has_tuple(rule);
}

/* Returns true if ESP that meets 'rule' may leave unlike ESP that misses it.
 */
static bool
sets_apart(const struct checker *c, const struct rule *rule)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct rule *blanket = c->blankets[direction];
        struct dscp_mark others =
            blanket ? blanket->markings.at[direction][OUTER].mark
                    : (struct dscp_mark){DSCP_KEEP, 0};

        if (rule->directions & (1U << direction)
            && (!blanket || rule < blanket)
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
           && ranges_contain(&rule->remote.ports, ENCAP_PORT_NAT_T)
           && !ranges_cover(&rule->ue.ports, &(struct ranges){&all, 1})
           && (names_nat_t(rule)
               || (c->last_esp && rule < c->last_esp && !rule->ports.n
                   && !rule->vlans.n && !rule->remote.addresses.n));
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
        diag_warn(c->diags, rule_find_key(rule, "ue-port"),
                  "ESP in UDP can match this rule, and a NAT may change its "
                  "port, so one SA can get " SEVERAL "; put a rule for "
                  "\"traffic: esp\" above it");
    } else if (is_plain && c->profile->sees_encap && names_nat_t(rule)) {
        diag_warn(c->diags, rule->loc,
                  "a fragment of ESP in UDP shows no ports to this rule, so "
                  "one SA can get " SEVERAL
                  "; match \"traffic: esp\" instead");
    } else if (is_for_esp
               && (splits_pool(c->profile, &rule->peers)
                   || splits_pool(c->profile, &rule->ue.addresses))) {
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
        const struct rule *blanket = c->blankets[direction];

        if (match->directions & (1U << direction)
            && (!blanket
                || blanket->markings.at[direction][OUTER].mark.op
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
            || !(rule->ports.n || rule->vlans.n) || aims_at_esp(rule)
            || is_flattened(c, rule)) {
            continue;
        }
        for (int d = 0; d < N_DIRECTIONS; d++) {
            struct dscp_mark mark = rule->markings.at[d][OUTER].mark;
            const struct rule *other = first[d];

            if (!(rule->directions & (1U << d)) || mark.op != DSCP_SET) {
                continue;
            }
            if (!other) {
                bool by_flow = rule_has_l4(rule) || rule->remote.addresses.n;

                first[d] = by_flow ? rule : NULL;
            } else if (other->markings.at[d][OUTER].mark.dscp != mark.dscp
                       && svec_equal(&other->ports, &rule->ports)
                       && ranges_overlap(&other->vlans, &rule->vlans)) {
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
            if (!c.blankets[d] && rule->directions & (1U << d)
                && is_blanket(profile, rule)) {
                c.blankets[d] = rule;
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
