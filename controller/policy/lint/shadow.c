/* SPDX-License-Identifier: Apache-2.0 */

/* Comparing every pair of rules would take minutes for the longest profiles.
 * But those are made of rules for one tunnel or one UE each, and such a rule
 * can shadow only another for the same.  So these are looked up by hash, and
 * just the remaining, broad, rules are tried one by one. */

#include <config.h>

#include "policy/lint/shadow.h"

#include "hash.h"
#include "openvswitch/hmap.h"
#include "profile/profile.h"
#include "util.h"

/* The search gives up after comparing about this many values. */
#define BUDGET 20000000

struct narrow_rule {
    struct hmap_node node;
    const struct rule *rule;
};

struct search {
    struct hmap narrow; /* Of "struct narrow_rule"s. */
    const struct rule **broad;
    size_t n_broad;
    size_t cost;
};

static bool
addresses_cover(struct search *s, const struct prefixes *set,
                const struct prefixes *other)
{
    for (size_t i = 0; i < other->n; i++) {
        s->cost += set->n;
        if (s->cost > BUDGET || !prefixes_cover(set, &other->items[i])) {
            return false;
        }
    }
    return true;
}

static bool
ports_cover(struct search *s, const struct svec *set, const struct svec *other)
{
    for (size_t i = 0; i < other->n; i++) {
        s->cost++;
        if (!svec_contains(set, other->names[i])) {
            return false;
        }
    }
    return true;
}

static bool
condition_covers(struct search *s, const struct rule_condition *a,
                 const struct rule_condition *b)
{
    if (match_field_is_address(a->field)) {
        return addresses_cover(s, &a->prefixes, &b->prefixes);
    }
    if (a->field == MATCH_IN_PORT) {
        return ports_cover(s, &a->ports, &b->ports);
    }
    s->cost += b->ranges.n;
    return ranges_cover(&a->ranges, &b->ranges);
}

/* "ip" takes in signalling and the other tunnels, but goes by their outer
 * headers.  So only without conditions on the user's packet does it match all
 * that naming them would. */
static bool
traffic_covers(const struct rule *a, const struct rule *b)
{
    bool takes_all =
        a->traffic & TRAFFIC_OF_IP && !(a->fields & MATCH_INNER_TUPLE);

    return !(b->traffic & ~(a->traffic | (takes_all ? TRAFFIC_NOT_GTPU : 0)));
}

/* Returns true if 'a' matches every packet that 'b' does. */
static bool
rule_covers(struct search *s, const struct rule *a, const struct rule *b)
{
    s->cost++;
    if (!traffic_covers(a, b) || b->directions & ~a->directions
        || a->fields & ~b->fields) {
        return false;
    }
    for (size_t i = 0; i < a->n_conditions; i++) {
        const struct rule_condition *c = &a->conditions[i];

        if (!condition_covers(s, c, rule_get(b, c->field))) {
            return false;
        }
    }
    return true;
}

/* Stores in 'hashes' one hash if 'rule' is for a single tunnel, and one if it
 * is for a single UE.  Returns how many. */
static size_t
narrow_hashes(const struct rule *rule, uint32_t hashes[2])
{
    const struct ranges *teids = rule_ranges(rule, MATCH_TEID);
    const struct prefixes *ues = rule_prefixes(rule, MATCH_UE_ADDRESS);
    const struct range *teid = teids->items;
    const struct prefix *ue = ues->items;
    size_t n = 0;

    if (teids->n == 1 && teid->min == teid->max) {
        hashes[n++] = hash_int(teid->min, 0);
    }
    if (ues->n == 1 && ue->length == (ue->version == 4 ? 32 : 128)) {
        hashes[n++] = hash_bytes(ue, sizeof *ue, 0);
    }
    return n;
}

static const struct rule *
find_shadow(struct search *s, const struct rule *rule, const uint32_t hashes[],
            size_t n_hashes)
{
    for (size_t i = 0; i < n_hashes; i++) {
        const struct narrow_rule *narrow;

        HMAP_FOR_EACH_WITH_HASH (narrow, node, hashes[i], &s->narrow) {
            if (rule_covers(s, narrow->rule, rule)) {
                return narrow->rule;
            }
        }
    }
    for (size_t i = 0; i < s->n_broad && s->cost <= BUDGET; i++) {
        if (rule_covers(s, s->broad[i], rule)) {
            return s->broad[i];
        }
    }
    return NULL;
}

/* Returns an earlier boundary that matches all the packets of 'b', or NULL. */
const struct boundary *
boundary_find_shadow(const struct profile *profile, const struct boundary *b)
{
    struct search s = {.cost = BUDGET - BUDGET / BOUNDARIES_MAX};

    for (const struct boundary *a = profile->boundaries; a < b; a++) {
        if (rule_covers(&s, &a->match, &b->match)) {
            return a;
        }
    }
    return NULL;
}

/* Returns an array, for the caller to free, that holds for each rule an
 * earlier one that matches all of its packets, or NULL. */
const struct rule **
rules_find_shadows(const struct profile *profile)
{
    size_t n = profile->n_rules;
    const struct rule **shadows = xcalloc(n, sizeof(struct rule *));
    struct narrow_rule *nodes = xcalloc(n, sizeof *nodes);
    struct search s = {.broad = xcalloc(n, sizeof(struct rule *))};

    hmap_init(&s.narrow);
    for (size_t i = 0; i < n && s.cost <= BUDGET; i++) {
        const struct rule *rule = &profile->rules[i];
        uint32_t hashes[2];
        size_t n_hashes = narrow_hashes(rule, hashes);

        shadows[i] = find_shadow(&s, rule, hashes, n_hashes);
        if (!shadows[i] && n_hashes) {
            nodes[i].rule = rule;
            hmap_insert(&s.narrow, &nodes[i].node, hashes[0]);
        } else if (!shadows[i]) {
            s.broad[s.n_broad++] = rule;
        }
    }
    hmap_destroy(&s.narrow);
    free(s.broad);
    free(nodes);
    return shadows;
}
