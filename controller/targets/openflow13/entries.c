/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/entries.h"

#include "packets.h"
#include "util.h"

static struct cube_entry *
add_entry(struct cube_entries *list)
{
    if (list->n == list->allocated) {
        list->items =
            x2nrealloc(list->items, &list->allocated, sizeof *list->items);
    }
    list->items[list->n] = (struct cube_entry){.directions = BOTH_DIRECTIONS};
    return &list->items[list->n++];
}

static void
add_prefixes(struct cube_entries *list, const struct prefixes *set,
             int version, int end)
{
    for (size_t i = 0; i < set->n; i++) {
        if (set->items[i].version == version) {
            cube_set_prefix(&add_entry(list)->cube, end, &set->items[i]);
        }
    }
}

static void
add_ports(struct cube_entries *list, const struct svec *set,
          const struct svec *all)
{
    for (size_t i = 0; i < set->n; i++) {
        struct cube *cube = &add_entry(list)->cube;
        uint32_t number = svec_find(all, set->names[i]) + 1;

        if (port_is_name(set->names[i])) {
            CUBE_SET(cube, port_name, number);
        } else {
            CUBE_SET(cube, port_number, number);
        }
    }
}

/* Covers each range with aligned blocks. */
static void
add_vlans(struct cube_entries *list, const struct ranges *set)
{
    for (size_t i = 0; i < set->n; i++) {
        uint32_t max = MIN(set->items[i].max, VLAN_MAX);

        for (uint32_t vlan = set->items[i].min; vlan <= max;) {
            struct cube *cube = &add_entry(list)->cube;
            uint32_t size = 1U << MIN(raw_ctz(VLAN_CFI | vlan),
                                      log_2_floor(max - vlan + 1));

            cube->value.vlan = VLAN_CFI | vlan;
            cube->mask.vlan = CUBE_VLAN_MASK & ~(size - 1);
            vlan += size;
        }
        if (set->items[i].max == VLAN_NONE) {
            add_entry(list)->cube.mask.vlan = CUBE_VLAN_MASK;
        }
    }
}

/* OpenFlow 1.3 allows no mask on these. */
static void
add_l4_ports(struct cube_entries *list, const struct ranges *set, int end)
{
    for (size_t i = 0; i < set->n; i++) {
        const struct range *range = &set->items[i];

        if (range->max - range->min == UINT16_MAX) {
            add_entry(list);
            return;
        }
        for (uint32_t port = range->min; port <= range->max; port++) {
            struct cube *cube = &add_entry(list)->cube;

            CUBE_SET(cube, l4_ports[end], port);
        }
    }
}

static void
add_protocols(struct cube_entries *list, const struct rule *rule)
{
    for (int protocol = 0; protocol <= UINT8_MAX; protocol++) {
        if (rule_takes_protocol(rule, protocol)) {
            struct cube *cube = &add_entry(list)->cube;

            CUBE_SET(cube, protocol, protocol);
        }
    }
}

/* If 'given', makes 'product' each of its items with each of 'terms', though
 * it stops soon after CUBES_MAX.  Empties 'terms'. */
static void
multiply(struct cube_entries *product, bool given, struct cube_entries *terms)
{
    struct cube_entries result = {.n = 0};

    for (size_t i = 0; given && i < product->n; i++) {
        for (size_t j = 0; j < terms->n && result.n <= CUBES_MAX; j++) {
            if (cube_overlaps(&product->items[i].cube,
                              &terms->items[j].cube)) {
                struct cube_entry *entry = add_entry(&result);

                *entry = product->items[i];
                cube_intersect(&entry->cube, &terms->items[j].cube);
            }
        }
    }
    if (given) {
        free(product->items);
        *product = result;
    }
    terms->n = 0;
}

/* A fragment of IPv6 is taken to have IPPROTO_FRAGMENT, whatever it has. */
static bool
hides_protocol(const struct stages *s)
{
    return s->view == VIEW_FRAGMENT && s->version == 6;
}

/* 'ue' is the end of the packet that is the UE's in 'directions'. */
static void
add_reading(struct stages *s, struct cube_entries *list,
            const struct rule *rule, unsigned int directions, int ue)
{
    struct cube_entries product = {.n = 0};
    struct cube_entries terms = {.n = 0};

    *add_entry(&product) =
        (struct cube_entry){.directions = directions, .rule = rule};

    /* Addresses come first, since only they can make the product smaller. */
    for (int end = 0; end < N_ENDS; end++) {
        const struct rule_end *e = end == ue ? &rule->ue : &rule->remote;

        add_prefixes(&terms, &e->addresses, s->version, end);
        multiply(&product, e->addresses.n, &terms);
    }
    bool is_cut_short = product.n > CUBES_MAX;
    add_prefixes(&terms, &rule->peers, s->version, SRC);
    add_prefixes(&terms, &rule->peers, s->version, DST);
    multiply(&product, rule->peers.n && !is_cut_short, &terms);

    add_ports(&terms, &rule->ports, s->ports);
    multiply(&product, rule->ports.n, &terms);
    add_vlans(&terms, &rule->vlans);
    multiply(&product, rule->vlans.n, &terms);
    if (rule_has_l4(rule) && !hides_protocol(s)) {
        add_protocols(&terms, rule);
        multiply(&product, true, &terms);
    }
    for (int end = 0; end < N_ENDS; end++) {
        const struct rule_end *e = end == ue ? &rule->ue : &rule->remote;

        add_l4_ports(&terms, &e->ports, end);
        multiply(&product, e->ports.n, &terms);
    }

    for (size_t i = 0; i < product.n; i++) {
        *add_entry(list) = product.items[i];
    }
    if (list->n > CUBES_MAX) {
        s->excess = rule;
    }
    free(product.items);
    free(terms.items);
}

static bool
may_match(const struct stages *s, const struct rule *rule)
{
    enum traffic traffic = s->view == VIEW_TUNNEL ? TRAFFIC_G_PDU : TRAFFIC_IP;

    return rule->traffic & (1U << traffic)
           && !(s->view == VIEW_FRAGMENT && rule_has_l4_ports(rule))
           && (!hides_protocol(s)
               || ranges_contain(&rule->protocols, IPPROTO_FRAGMENT));
}

static void
add_rule(struct stages *s, enum stage stage, const struct rule *rule)
{
    struct cube_entries *list = &s->lists[stage];
    size_t n = list->n;

    if (s->excess || !may_match(s, rule)) {
        return;
    }
    if (rule_has_ends(rule)) {
        for (int direction = 0; direction < N_DIRECTIONS; direction++) {
            if (rule->directions & (1U << direction)) {
                add_reading(s, list, rule, 1U << direction,
                            direction == UPLINK ? SRC : DST);
            }
        }
    } else {
        add_reading(s, list, rule, rule->directions, SRC);
    }
    if (list->n > n) {
        s->needs_direction |= !rule_is_symmetric(rule) || rule->dnns.n;
        s->needs_dnn |= rule->dnns.n != 0;
    }
}

static int
compare_narrowest_first(const void *a_, const void *b_)
{
    const struct cube_entry *a = a_;
    const struct cube_entry *b = b_;
    int order = memcmp(&b->cube.mask, &a->cube.mask, sizeof a->cube.mask);

    return order
               ? order
               : memcmp(&a->cube.value, &b->cube.value, sizeof a->cube.value);
}

static void
add_pools(struct stages *s, enum stage stage, int end)
{
    struct cube_entries *list = &s->lists[stage];

    for (size_t i = 0; i < s->profile->n_dnns; i++) {
        const struct dnn *dnn = &s->profile->dnns[i];
        size_t n = list->n;

        add_prefixes(list, &dnn->pools, s->version, end);
        while (n < list->n) {
            list->items[n++].dnn = dnn;
        }
    }
    if (list->n) {
        qsort(list->items, list->n, sizeof *list->items,
              compare_narrowest_first);
    }
}

/* A list that cannot change the result stays empty. */
void
stages_build(struct stages *s)
{
    const struct profile *profile = s->profile;

    for (size_t i = 0; i < profile->n_boundaries; i++) {
        add_rule(s, STAGE_BOUNDARY, &profile->boundaries[i].match);
    }
    for (size_t i = 0; i < profile->n_rules; i++) {
        add_rule(s, STAGE_RULE, &profile->rules[i]);
    }
    s->needs_direction |=
        s->view == VIEW_TUNNEL
        && !markings_are_symmetric(&profile->default_table->fallback);

    if (s->needs_direction) {
        add_prefixes(&s->lists[STAGE_TO_GATEWAY], &profile->gateways,
                     s->version, DST);
        add_prefixes(&s->lists[STAGE_FROM_GATEWAY], &profile->gateways,
                     s->version, SRC);
    }
    if (s->needs_direction && s->view != VIEW_TUNNEL) {
        add_pools(s, STAGE_FROM_UE, SRC);
        add_pools(s, STAGE_TO_UE, DST);
    }
}

void
stages_destroy(struct stages *s)
{
    for (int stage = 0; stage < N_STAGES; stage++) {
        free(s->lists[stage].items);
    }
}
