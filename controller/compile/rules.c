/* SPDX-License-Identifier: Apache-2.0 */

/* The tables of "rules".
 *
 * Each rule has a priority of its own, and a flow for each combination of its
 * conditions' terms.  Conjunctive matches would take fewer flows, but several
 * rules cannot share a clause without sharing a priority. */

#include <config.h>

#include "compile/pipeline.h"
#include "compile/terms.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* Priority 0 is for going on to the next table. */
#define RULES_PER_TABLE UINT16_MAX
BUILD_ASSERT_DECL(RULES_MAX
                  <= RULES_PER_TABLE * (TABLE_RULES_LAST - TABLE_RULES + 1));

#define MAX_CONDITIONS 13

/* Flows that differ only in their terms.  A rule makes one for each direction
 * and IP version that it has to tell apart, in and outside of a tunnel. */
struct product {
    const struct rule *rule;
    enum direction direction; /* DIRECTION_UNKNOWN for both. */
    bool plain;
    int outer_version; /* 0 for any. */
    int user_version;  /* 0 for any. */

    struct svec conditions[MAX_CONDITIONS];
    size_t n;
};

static struct svec *
add_condition(struct product *product)
{
    ovs_assert(product->n < MAX_CONDITIONS);

    struct svec *terms = &product->conditions[product->n++];
    svec_init(terms);
    return terms;
}

/* Adds the terms that all of the product's flows have. */
static void
add_common_condition(struct product *product)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    if (product->direction != DIRECTION_UNKNOWN) {
        pipeline_put_reading(product->direction, &s);
    }
    if (product->outer_version) {
        term_put_family(&s, product->outer_version);
    }
    if (product->plain) {
        /* Open vSwitch takes the ports of any fragment to be 0. */
        ds_put_cstr(&s, rule_has_l4_ports(product->rule) ? ",nw_frag=no" : "");
        ds_put_cstr(&s, ",gtpu_valid=0");
    }
    svec_add(add_condition(product), ds_cstr(&s));
    ds_destroy(&s);
}

static void
add_port_condition(struct product *product)
{
    const struct svec *ports = &product->rule->ports;
    struct svec *terms = add_condition(product);

    for (size_t i = 0; i < ports->n; i++) {
        const char *port = ports->names[i];
        const char *quote = port_is_name(port) ? "\"" : "";

        svec_add_nocopy(terms,
                        xasprintf(",in_port=%s%s%s", quote, port, quote));
    }
}

static void
add_outer_conditions(struct product *product)
{
    const struct rule *rule = product->rule;

    if (!product->plain) {
        terms_add_traffic(add_condition(product), rule->traffic);
    }
    if (rule->ports.n) {
        add_port_condition(product);
    }
    if (rule->vlans.n) {
        terms_add_vlans(add_condition(product), &rule->vlans);
    }
    if (rule->peers.n) {
        struct svec *terms = add_condition(product);

        terms_add_prefixes(terms, OUTER_SRC, &rule->peers,
                           product->outer_version);
        terms_add_prefixes(terms, OUTER_DST, &rule->peers,
                           product->outer_version);
    }
    if (rule->teids.n) {
        terms_add_ranges(add_condition(product), "gtpu_teid", 32,
                         &rule->teids);
    }
    if (rule->qfis.n) {
        terms_add_qfis(add_condition(product), &rule->qfis);
    }
}

/* The outer protocol takes no mask, and is a prerequisite of the ports. */
static void
add_plain_protocols(struct svec *terms, const struct rule *rule)
{
    for (int proto = 0; proto <= UINT8_MAX; proto++) {
        if (ranges_contain(&rule->protocols, proto)
            && (!rule_has_l4_ports(rule) || proto == IPPROTO_TCP
                || proto == IPPROTO_UDP || proto == IPPROTO_SCTP)) {
            svec_add_nocopy(terms, xasprintf(",nw_proto=%d", proto));
        }
    }
}

static void
add_end_conditions(struct product *product, const struct rule_end *end,
                   bool is_source)
{
    static const enum address_field addresses[2][2] = {{INNER_DST, INNER_SRC},
                                                       {OUTER_DST, OUTER_SRC}};
    static const char *const ports[2][2] = {{"inner_tp_dst", "inner_tp_src"},
                                            {"tp_dst", "tp_src"}};

    if (end->addresses.n) {
        terms_add_prefixes(add_condition(product),
                           addresses[product->plain][is_source],
                           &end->addresses, product->user_version);
    }
    if (end->ports.n) {
        terms_add_ranges(add_condition(product),
                         ports[product->plain][is_source], 16, &end->ports);
    }
}

static void
add_user_conditions(struct product *product)
{
    const struct rule *rule = product->rule;

    if (product->plain && (rule->protocols.n || rule_has_l4_ports(rule))) {
        add_plain_protocols(add_condition(product), rule);
    } else if (rule->protocols.n) {
        terms_add_ranges(add_condition(product), "inner_ip_proto", 8,
                         &rule->protocols);
    }
    add_end_conditions(product, &rule->ue, product->direction == UPLINK);
    add_end_conditions(product, &rule->remote, product->direction != UPLINK);
}

/* Where the flows of a rule go. */
struct slot {
    struct program *program;
    unsigned int table;
    unsigned int priority;
    struct ds actions;
    bool overflow;
};

static void
add_combinations(struct slot *slot, const struct product *product)
{
    uint64_t count = 1;

    for (size_t i = 0; i < product->n; i++) {
        count = MIN(count * product->conditions[i].n, PROGRAM_MAX_FLOWS + 1);
    }
    slot->overflow |= slot->program->n_flows + count > PROGRAM_MAX_FLOWS;

    struct ds match = DS_EMPTY_INITIALIZER;
    for (uint64_t i = 0; !slot->overflow && i < count; i++) {
        uint64_t rest = i;

        ds_clear(&match);
        for (size_t j = 0; j < product->n; j++) {
            const struct svec *terms = &product->conditions[j];

            ds_put_cstr(&match, terms->names[rest % terms->n]);
            rest /= terms->n;
        }
        program_add(slot->program, slot->table, slot->priority,
                    "%s actions=%s", ds_cstr(&match), ds_cstr(&slot->actions));
    }
    ds_destroy(&match);
}

static void
compile_product(struct slot *slot, struct product *product)
{
    product->n = 0;
    add_common_condition(product);
    add_outer_conditions(product);
    add_user_conditions(product);
    add_combinations(slot, product);
    for (size_t i = 0; i < product->n; i++) {
        svec_destroy(&product->conditions[i]);
    }
}

static void
compile_versions(struct slot *slot, struct product *product)
{
    static const int versions[] = {0, 4, 6};
    const struct rule *rule = product->rule;
    bool by_user = rule->ue.addresses.n || rule->remote.addresses.n;
    bool by_outer = rule->peers.n || product->plain;

    for (int i = by_outer; i < (by_outer ? 3 : 1); i++) {
        for (int j = by_user; j < (by_user ? 3 : 1); j++) {
            if (!product->plain || !by_user || i == j) {
                product->outer_version = versions[i];
                product->user_version = versions[j];
                compile_product(slot, product);
            }
        }
    }
}

static void
compile_reading(struct pipeline *p, struct slot *slot, const struct rule *rule,
                enum direction direction)
{
    const struct marking *markings = rule->markings.at[direction == DOWNLINK];
    struct product product = {.rule = rule, .direction = direction};
    struct ds reason = DS_EMPTY_INITIALIZER;

    ds_clear(&slot->actions);
    ds_put_format(&reason, "Rule on line %u", rule->loc.line);
    if (direction != DIRECTION_UNKNOWN) {
        ds_put_format(&reason, ", %s", direction_name(direction));
    }
    for (int header = 0; header < N_HEADERS; header++) {
        if (markings[header].given) {
            ds_put_format(&reason, "%s %s ", slot->actions.length ? "," : ":",
                          header_name(header));
            dscp_mark_format(markings[header].mark, header, &reason);
            pipeline_put_choice(p, header, markings[header].mark,
                                &slot->actions);
        }
    }
    program_explain(p->program, "%s", ds_cstr(&reason));
    ds_destroy(&reason);

    if (rule->traffic & ~(1U << TRAFFIC_IP)) {
        compile_versions(slot, &product);
    }
    if (rule->traffic & (1U << TRAFFIC_IP)) {
        product.plain = true;
        compile_versions(slot, &product);
    }
}

static void
compile_rule(struct pipeline *p, struct slot *slot, const struct rule *rule)
{
    if (rule_is_symmetric(rule)) {
        compile_reading(p, slot, rule, DIRECTION_UNKNOWN);
        return;
    }
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (rule->directions & (1U << direction)) {
            compile_reading(p, slot, rule, direction);
        }
    }
}

/* Returns NULL, or the rule that takes the program beyond its limit. */
const struct rule *
compile_rules(struct pipeline *p, struct ds *actions)
{
    unsigned int first = pipeline_table(p, TABLE_RULES);
    struct slot slot = {.program = p->program};
    size_t i;

    for (i = 0; i < p->profile->n_rules && !slot.overflow; i++) {
        slot.table = first + i / RULES_PER_TABLE;
        slot.priority = RULES_PER_TABLE - i % RULES_PER_TABLE;
        if (!i) {
            ds_put_format(actions, "resubmit(,%u),", first);
        } else if (slot.priority == RULES_PER_TABLE) {
            program_explain(p->program, "The rules go on in the next table");
            program_add(p->program, slot.table - 1, 0,
                        " actions=resubmit(,%u)", slot.table);
        }
        compile_rule(p, &slot, &p->profile->rules[i]);
    }
    ds_destroy(&slot.actions);
    return slot.overflow ? &p->profile->rules[i - 1] : NULL;
}
