/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/lint/lint.h"

#include "openvswitch/dynamic-string.h"
#include "policy/classes.h"
#include "policy/lint/ipsec.h"
#include "policy/lint/reflective.h"
#include "policy/lint/shadow.h"
#include "policy/map.h"
#include "util.h"

struct linter {
    const struct profile *profile;
    struct diags *diags;
    struct classes classes;
    bool learns; /* If so, a packet may have any class and DNN. */
    bool has_pools;
};

static void
lint_code_points(struct diags *diags, const struct markings *markings)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        for (int header = 0; header < N_HEADERS; header++) {
            const struct marking *m = &markings->at[direction][header];
            const struct marking *up = &markings->at[UPLINK][header];
            bool repeat = m != up && !memcmp(&m->loc, &up->loc, sizeof m->loc);

            if (m->mark.op == DSCP_SET && !dscp_to_name(m->mark.dscp)
                && !repeat) {
                diag_warn(diags, m->loc,
                          "no standard class has DSCP %d; make sure that "
                          "your routers know it",
                          m->mark.dscp);
            }
        }
    }
}

/* Adds the classes of 'entry' to 'taken', for each marking that it gives.
 * Stores in 'won' those that were not there already. */
static void
claim_classes(const struct map_entry *entry,
              struct class_set taken[N_DIRECTIONS * N_HEADERS],
              struct class_set *won)
{
    uint16_t arps = policy_get_arps(entry);

    memset(won, 0, sizeof *won);
    for (int i = 0; i < N_DIRECTIONS * N_HEADERS; i++) {
        bool given = entry->markings.at[i / N_HEADERS][i % N_HEADERS].given;

        for (size_t j = 0; given && j < entry->qis.n; j++) {
            const struct range *range = &entry->qis.items[j];

            for (uint32_t qi = range->min; qi <= range->max; qi++) {
                won->arps[qi] |= arps & ~taken[i].arps[qi];
                taken[i].arps[qi] |= arps;
            }
        }
    }
}

static void
lint_entry(const struct linter *l, const struct map_entry *entry,
           const struct class_set *won)
{
    bool has_qi = false;

    if (l->learns && !is_all_zeros(won, sizeof *won)) {
        return;
    }
    for (size_t i = 0; i < l->classes.n; i++) {
        struct qos qos = l->classes.items[i];

        if (won->arps[qos.qi] & (1U << qos.arp)) {
            return;
        }
        has_qi |= won->arps[qos.qi] != 0;
    }

    const char *reason;
    if (is_all_zeros(won, sizeof *won)) {
        reason = ": earlier entries mark all of its packets; merge them";
    } else if (!has_qi) {
        reason = " without a session: no packet gets its 5QI; add \"learn\", "
                 "or give a QFI that 5QI under \"qfi\"";
    } else if (entry->arps.n) {
        reason = " without a session: no packet gets its ARP; add \"learn\", "
                 "or give one under \"qfi\", as in \"2: {5qi: 1, arp: 1}\"";
    } else {
        reason = " without a session: entries with an ARP mark all of its "
                 "packets";
    }
    diag_warn(l->diags, entry->loc, "this entry can never apply%s", reason);
}

static void
lint_entries(const struct linter *l, const struct qos_table *table)
{
    struct class_set taken[N_DIRECTIONS * N_HEADERS] = {{{0}}};
    struct class_set won;

    /* Entries with an ARP take precedence. */
    for (int with_arp = 1; with_arp >= 0; with_arp--) {
        for (size_t i = 0; i < table->n_entries; i++) {
            const struct map_entry *entry = &table->entries[i];

            if (!!entry->arps.n == with_arp) {
                claim_classes(entry, taken, &won);
                lint_entry(l, entry, &won);
                lint_code_points(l->diags, &entry->markings);
            }
        }
    }
}

static void
lint_tables(const struct linter *l)
{
    bool *used = map_get_used_tables(l->profile, l->learns);

    for (size_t i = 0; i < l->profile->n_tables; i++) {
        const struct qos_table *table = &l->profile->tables[i];

        if (!used[i]) {
            diag_warn(l->diags, table->loc,
                      "the profile \"%s\" can never apply; make it the "
                      "default-profile, or that of a DNN%s",
                      table->name, l->learns ? "" : " with ue-pools");
            continue;
        }
        if (table->preset && !l->classes.n && !l->learns) {
            diag_warn(l->diags, table->preset_loc,
                      "the preset can never apply without a session: no "
                      "packet gets a 5QI; add \"learn\", or \"qfi\" with each "
                      "QFI's 5QI, as in \"qfi: {1: 9}\"");
        }
        lint_entries(l, table);
        lint_code_points(l->diags, &table->fallback);
    }
    free(used);
}

static void
lint_dnns(const struct linter *l)
{
    for (size_t i = 0; i < l->profile->n_dnns; i++) {
        const struct dnn *dnn = &l->profile->dnns[i];

        if (!dnn->pools.n && !l->learns) {
            diag_warn(l->diags, dnn->loc,
                      "the DNN \"%s\" can never apply without a session; add "
                      "\"learn\", or its ue-pools",
                      dnn->name);
        }
    }
}

/* Returns the kinds of traffic whose direction is never known, among the
 * packets of 'rule'. */
static unsigned int
get_undirected(const struct linter *l, const struct rule *rule)
{
    const struct ranges *qfis = rule_ranges(rule, MATCH_QFI);
    bool no_container =
        qfis->n == 1 && qfis->items[0].min == QFI_NONE && !l->learns;
    unsigned int traffic =
        TRAFFIC_OF_SIGNALLING | (no_container ? TRAFFIC_OF_GTPU : 0);

    if (!l->has_pools) {
        traffic |= TRAFFIC_OF_IP | TRAFFIC_OF_IPSEC;
        if (!(l->profile->learn.protocols & (1U << ORIGIN_PMIPV6))) {
            traffic |= TRAFFIC_OF_CLEAR_TUNNELS;
        }
    }
    return l->profile->gateways.n ? 0 : traffic;
}

/* A packet of unknown direction gets only what both directions would. */
static bool
needs_direction(const struct rule *rule)
{
    const struct markings *m = &rule->markings;

    for (int header = 0; header < N_HEADERS; header++) {
        if (m->at[UPLINK][header].given
            && dscp_mark_equals(m->at[UPLINK][header].mark,
                                m->at[DOWNLINK][header].mark)) {
            return rule->directions != BOTH_DIRECTIONS;
        }
    }
    return rule->directions != BOTH_DIRECTIONS || markings_give(m, UPLINK);
}

static void
lint_match(const struct linter *l, const char *what, const struct rule *rule,
           const struct rule *shadow)
{
    if (shadow) {
        diag_warn(l->diags, rule->loc,
                  "this %s can never apply: the %s on line %u matches all of "
                  "its packets first; move it above that one",
                  what, what, shadow->loc.line);
    } else if (rule_get_node_traffic(rule)
               && !nodes_have_pair(&l->profile->nodes)) {
        diag_warn(l->diags, rule->loc,
                  "this %s can never apply to traffic between nodes: the "
                  "profile names fewer than two; list both ends in \"nodes\" "
                  "or \"peers\", where \"any\", /0 and ue-pools do not count",
                  what);
    } else if (needs_direction(rule)
               && !(rule->traffic & ~get_undirected(l, rule))) {
        diag_warn(
            l->diags, rule->loc,
            "this %s can never apply: nothing tells the direction of its "
            "packets; add \"gateways\"",
            what);
    }
}

/* Warns if a subscriber's packet may match 'rule', which is for the traffic
 * between nodes. */
static void
lint_node_rule(const struct linter *l, const struct rule *rule)
{
    const struct nodes *nodes = &l->profile->nodes;
    const struct prefix *wide = l->has_pools ? NULL : nodes_find_wide(nodes);
    unsigned int messages = rule->traffic & TRAFFIC_OF_MESSAGES;

    /* Any other condition, such as a port, may keep subscribers out. */
    if (rule->traffic & ~(messages | TRAFFIC_OF_SIGNALLING)
        || rule->fields & ~MATCH_BIT(MATCH_BETWEEN_NODES)) {
        return;
    }
    if (messages && !rule->fields) {
        diag_warn(l->diags, rule->loc,
                  "unlike signalling, %s matches from any address, even a "
                  "subscriber's; add \"between: nodes\"",
                  traffic_name(raw_ctz(messages)));
    }
    if (wide) {
        struct ds s = DS_EMPTY_INITIALIZER;

        prefix_format(wide, &s);
        diag_warn(l->diags, rule->loc,
                  "any subscriber in %s passes for a node and can match this "
                  "rule; narrow that network, or give ue-pools under \"dnns\"",
                  ds_cstr(&s));
        ds_destroy(&s);
    }
}

static void
lint_rules(const struct linter *l)
{
    const struct profile *profile = l->profile;
    const struct rule **shadows = rules_find_shadows(profile);

    for (size_t i = 0; i < profile->n_rules; i++) {
        const struct rule *rule = &profile->rules[i];

        lint_match(l, "rule", rule, shadows[i]);
        if (rule_get_node_traffic(rule) && nodes_have_pair(&profile->nodes)) {
            lint_node_rule(l, rule);
        }
        lint_code_points(l->diags, &rule->markings);
    }
    free(shadows);
}

static void
lint_boundaries(const struct linter *l)
{
    for (size_t i = 0; i < l->profile->n_boundaries; i++) {
        const struct boundary *b = &l->profile->boundaries[i];
        const struct boundary *shadow = boundary_find_shadow(l->profile, b);

        lint_match(l, "boundary", &b->match, shadow ? &shadow->match : NULL);
    }
}

static void
lint_nodes(const struct linter *l)
{
    const struct nodes *nodes = &l->profile->nodes;

    if (nodes->loc.line && !nodes->traffic) {
        diag_warn(l->diags, nodes->loc,
                  "\"nodes\" can never apply; add a rule with \"traffic: "
                  "signalling\" or \"between: nodes\"");
    }
}

static void
lint_guarantee(const struct linter *l)
{
    const struct guarantee *g = &l->profile->guarantee;

    if (g->given && !(l->profile->learn.protocols & ~(1U << ORIGIN_RADIUS))) {
        diag_warn(l->diags, g->loc,
                  "\"guarantee\" can never apply without a session that "
                  "someone adds: no flow gets a guaranteed rate; \"learn\" "
                  "from a protocol other than radius");
    }
}

void
policy_lint(const struct profile *profile, struct diags *diags)
{
    struct linter l = {
        .profile = profile, .diags = diags, .learns = profile->learn.given};

    policy_get_classes(profile, &l.classes);
    for (size_t i = 0; i < profile->n_dnns; i++) {
        l.has_pools |= profile->dnns[i].pools.n != 0;
    }
    lint_tables(&l);
    lint_dnns(&l);
    lint_rules(&l);
    lint_boundaries(&l);
    lint_nodes(&l);
    lint_guarantee(&l);
    lint_reflective(profile, diags);
    lint_ipsec(profile, diags);
}
