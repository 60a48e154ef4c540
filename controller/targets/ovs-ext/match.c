/* SPDX-License-Identifier: Apache-2.0 */

/* A flow for each combination of the terms of a match's conditions.
 * Conjunctive matches would take fewer, but several rules cannot share a
 * clause without sharing a priority. */

#include <config.h>

#include "targets/ovs-ext/match.h"

#include "openflow/match-text.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

#define MAX_CONDITIONS 15

/* Flows that differ only in their terms.  A rule makes one for each direction
 * and IP version that it has to tell apart, in and outside of a tunnel. */
struct product {
    const struct rule *rule;
    enum direction direction; /* DIRECTION_UNKNOWN for both. */
    unsigned int traffic;     /* Those of the rule's kinds that it is for. */
    bool plain;               /* Whether that is TRAFFIC_IP. */
    int outer_version;        /* 0 for any. */
    int user_version;         /* 0 for any. */
    bool from_peer; /* With 'plain' and peers, the end that is one. */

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
    struct facts facts = NO_FACTS;

    if (product->direction != DIRECTION_UNKNOWN) {
        facts =
            facts_with(facts, REG0_DOWNLINK, product->direction == DOWNLINK);
    }
    if (product->traffic & TRAFFIC_OF_CLEAR_TUNNELS) {
        facts = facts_with(facts, REG0_IN_TUNNEL, true);
    }
    pipeline_put_facts(facts, &s);
    if (product->outer_version) {
        match_text_put_family(&s, product->outer_version);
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
        struct ds s = DS_EMPTY_INITIALIZER;

        match_text_put_port(&s, ports->names[i]);
        svec_add_nocopy(terms, ds_steal_cstr(&s));
    }
}

static void
add_outer_conditions(struct product *product)
{
    const struct rule *rule = product->rule;

    if (!product->plain) {
        match_text_add_traffic(add_condition(product), product->traffic);
    }
    if (rule->ports.n) {
        add_port_condition(product);
    }
    if (rule->vlans.n) {
        match_text_add_vlans(add_condition(product), &rule->vlans);
    }
    if (rule->peers.n && !product->plain) {
        struct svec *terms = add_condition(product);

        match_text_add_prefixes(terms, OUTER_SRC, &rule->peers,
                                product->outer_version);
        match_text_add_prefixes(terms, OUTER_DST, &rule->peers,
                                product->outer_version);
    }
    if (rule->teids.n) {
        match_text_add_ranges(add_condition(product), "gtpu_teid", 32,
                              &rule->teids);
    }
    if (rule->qfis.n) {
        match_text_add_qfis(add_condition(product), &rule->qfis);
    }
    if (rule->encap_keys.n) {
        match_text_add_ranges(add_condition(product), "encap_key", 32,
                              &rule->encap_keys);
    }
}

/* The outer protocol takes no mask, and is a prerequisite of the ports. */
static void
add_plain_protocols(struct svec *terms, const struct rule *rule)
{
    for (int proto = 0; proto <= UINT8_MAX; proto++) {
        if (rule_takes_protocol(rule, proto)) {
            svec_add_nocopy(terms, xasprintf(",nw_proto=%d", proto));
        }
    }
}

/* Plain IP's peer is one of its ends, and a flow matches a field only once.
 * This adds the prefixes of 'set' that are within 'other', if that has any. */
static void
add_prefixes_within(struct svec *terms, enum address_field field,
                    const struct prefixes *set, const struct prefixes *other,
                    int version)
{
    for (size_t i = 0; i < set->n; i++) {
        if (!other->n || prefixes_cover(other, &set->items[i])) {
            match_text_add_prefixes(
                terms, field, &(struct prefixes){&set->items[i], 1}, version);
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
    enum address_field field = addresses[product->plain][is_source];
    const struct prefixes *peers = &product->rule->peers;

    if (product->plain && peers->n && product->from_peer == is_source) {
        struct svec *terms = add_condition(product);
        int version = product->outer_version;

        add_prefixes_within(terms, field, peers, &end->addresses, version);
        add_prefixes_within(terms, field, &end->addresses, peers, version);
        svec_sort_unique(terms);
    } else if (end->addresses.n) {
        match_text_add_prefixes(add_condition(product), field, &end->addresses,
                                product->user_version);
    }
    if (end->ports.n) {
        match_text_add_ranges(add_condition(product),
                              ports[product->plain][is_source], 16,
                              &end->ports);
    }
}

static void
add_user_conditions(struct product *product)
{
    const struct rule *rule = product->rule;

    if (rule->dnns.n) {
        struct svec *terms = add_condition(product);

        for (size_t i = 0; i < rule->dnns.n; i++) {
            const struct range *range = &rule->dnns.items[i];

            for (uint32_t dnn = range->min; dnn <= range->max; dnn++) {
                svec_add_nocopy(terms, xasprintf(",reg1=%#x/0xffff0000",
                                                 dnn << REG1_DNN_SHIFT));
            }
        }
    }
    if (product->plain && rule_has_l4(rule)) {
        add_plain_protocols(add_condition(product), rule);
    } else if (rule->protocols.n) {
        match_text_add_ranges(add_condition(product), "inner_ip_proto", 8,
                              &rule->protocols);
    }
    add_end_conditions(product, &rule->ue, product->direction == UPLINK);
    add_end_conditions(product, &rule->remote, product->direction != UPLINK);
}

static void
add_combinations(struct pipeline *p, const struct program_flow *like,
                 const struct product *product)
{
    uint64_t count = 1;

    for (size_t i = 0; i < product->n; i++) {
        count = MIN(count * product->conditions[i].n, PROGRAM_MAX_FLOWS + 1);
    }
    if (!p->excess && p->program->n_flows + count > PROGRAM_MAX_FLOWS) {
        p->excess = product->rule;
    }

    struct ds match = DS_EMPTY_INITIALIZER;
    for (uint64_t i = 0; !p->excess && i < count; i++) {
        uint64_t rest = i;

        ds_clear(&match);
        for (size_t j = 0; j < product->n; j++) {
            const struct svec *terms = &product->conditions[j];

            ds_put_cstr(&match, terms->names[rest % terms->n]);
            rest /= terms->n;
        }

        struct program_flow *flow =
            program_add(p->program, like->table, like->priority,
                        "%s actions=%s", ds_cstr(&match), like->text);
        flow->kind = like->kind;
        flow->rule = like->rule;
    }
    ds_destroy(&match);
}

static void
compile_product(struct pipeline *p, const struct program_flow *like,
                struct product *product)
{
    product->n = 0;
    add_common_condition(product);
    add_outer_conditions(product);
    add_user_conditions(product);
    add_combinations(p, like, product);
    for (size_t i = 0; i < product->n; i++) {
        svec_destroy(&product->conditions[i]);
    }
}

static void
compile_versions(struct pipeline *p, const struct program_flow *like,
                 struct product *product)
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
                compile_product(p, like, product);
            }
        }
    }
}

/* Stores in 'readings' those that 'rule' needs flows for, DIRECTION_UNKNOWN
 * for one that serves both, and returns how many. */
size_t
match_get_readings(const struct rule *rule,
                   enum direction readings[N_DIRECTIONS])
{
    size_t n = 0;

    if (rule_is_symmetric(rule)) {
        readings[0] = DIRECTION_UNKNOWN;
        return 1;
    }
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (rule->directions & (1U << direction)) {
            readings[n++] = direction;
        }
    }
    return n;
}

/* Adds flows for one reading of 'rule'.  They are copies of 'like', whose text
 * is their actions. */
void
match_compile(struct pipeline *p, const struct rule *rule,
              enum direction reading, const struct program_flow *like)
{
    static const unsigned int groups[] = {TRAFFIC_OF_GTPU | TRAFFIC_OF_IPSEC,
                                          TRAFFIC_OF_CLEAR_TUNNELS,
                                          TRAFFIC_OF_IP};

    for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
        struct product product = {.rule = rule,
                                  .direction = reading,
                                  .traffic = rule->traffic & groups[i],
                                  .plain = groups[i] == TRAFFIC_OF_IP};

        if (!product.traffic) {
            continue;
        }
        compile_versions(p, like, &product);
        if (product.plain && rule->peers.n) {
            product.from_peer = true;
            compile_versions(p, like, &product);
        }
    }
}
