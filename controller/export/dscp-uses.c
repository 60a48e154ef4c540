/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "export/dscp-uses.h"

#include "policy/classes.h"
#include "policy/map.h"
#include "policy/standard.h"
#include "util.h"

enum {
    QI_VOICE = 1,
    QI_IMS_SIGNALLING = 5,
};

/* Returns the queue for the service class that has 'dscp' in RFC 4594, 5865 or
 * 8622. */
static enum queue_kind
kind_of_dscp(unsigned int dscp)
{
    static const char *const names[N_QUEUE_KINDS] = {
        [QUEUE_VOICE] = "EF VA",
        [QUEUE_CONTROL] = "CS6 CS7",
        [QUEUE_SIGNALLING] = "CS5",
        [QUEUE_REAL_TIME] = "CS4",
        [QUEUE_VIDEO] = "AF41 AF42 AF43 AF31 AF32 AF33 CS3",
        [QUEUE_DATA] = "AF21 AF22 AF23 AF11 AF12 AF13 CS2",
        [QUEUE_LOWER_EFFORT] = "CS1 LE",
    };
    const char *name = dscp_to_name(dscp);

    for (int kind = 0; name && kind < N_QUEUE_KINDS; kind++) {
        if (names[kind] && strstr(names[kind], name)) {
            return kind;
        }
    }
    return QUEUE_BEST_EFFORT;
}

/* Returns the queue for a 5QI with the characteristics in 'qi'. */
static enum queue_kind
kind_of_qi(const struct standard_qi *qi)
{
    if (!standard_qi_is_gbr(qi->qi)) {
        return qi->priority <= 10  ? QUEUE_SIGNALLING
               : qi->priority < 90 ? QUEUE_DATA
                                   : QUEUE_BEST_EFFORT;
    }
    /* Of the rest, only speech can lose one packet in a hundred. */
    return qi->delay_ms <= 50         ? QUEUE_REAL_TIME
           : qi->error_exponent == -2 ? QUEUE_VOICE
                                      : QUEUE_VIDEO;
}

/* Returns what becomes of the outer DSCP, given the marks of both headers. */
static struct dscp_mark
resolve_copy(struct dscp_mark outer, struct dscp_mark inner)
{
    return outer.op == DSCP_COPY && inner.op == DSCP_SET ? inner : outer;
}

/* Notes that the line at 'loc' gives the DSCP of 'use' to traffic of 'kind'.
 */
static void
add_use(struct dscp_use *use, enum queue_kind kind, struct loc loc)
{
    use->kinds |= 1U << kind;
    if (loc_compare(loc, use->loc) > 0) {
        use->loc = loc;
    }
}

/* Notes that the line at 'loc' gives 'mark' to 'qi', which is 0 for traffic of
 * any 5QI. */
static void
add_qi(struct dscp_uses *uses, struct dscp_mark mark, unsigned int qi,
       struct loc loc)
{
    const struct standard_qi *standard = standard_qi_find(qi);
    enum queue_kind kind = standard ? kind_of_qi(standard)
                           : qi     ? kind_of_dscp(mark.dscp)
                                    : QUEUE_BEST_EFFORT;

    /* Buffered video is bulk data even if it has a GBR. */
    bool is_bulk =
        kind >= QUEUE_DATA || (standard && standard->delay_ms > 150);

    if (mark.op == DSCP_SET) {
        struct dscp_use *use = &uses->of[mark.dscp];

        add_use(use, kind, loc);
        use->has_bulk |= is_bulk;
        bitmap_set1(use->qis, qi);
    } else {
        uses->trusted_kinds |= 1U << kind;
        if (mark.op == DSCP_COPY && is_bulk) {
            uses->copy_loc = loc;
        }
    }
}

static void
add_class(struct dscp_uses *uses, const struct qos_table *table,
          struct qos qos)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        struct choice outer = map_lookup(table, qos, direction, OUTER);
        struct choice inner = map_lookup(table, qos, direction, INNER);
        struct dscp_mark mark = resolve_copy(outer.mark, inner.mark);

        /* The DSCP of "default" says nothing about a 5QI that falls to it. */
        if (outer.source == SOURCE_DEFAULT && mark.op == DSCP_SET) {
            add_qi(uses, mark, 0, outer.loc);
        } else if (outer.source != SOURCE_NONE || qos.qi == QI_VOICE
                   || qos.qi == QI_IMS_SIGNALLING) {
            add_qi(uses, mark, qos.qi, outer.loc);
        }
    }
}

static void
add_table(struct dscp_uses *uses, const struct qos_table *table)
{
    struct class_set classes = {
        .arps = {[0] = 1, [QI_VOICE] = 1, [QI_IMS_SIGNALLING] = 1}};

    policy_add_named_classes(table, &classes);
    for (int qi = 0; qi <= QI_MAX; qi++) {
        for (int arp = 0; arp <= ARP_MAX; arp++) {
            if (classes.arps[qi] >> arp & 1) {
                add_class(uses, table, (struct qos) {qi, arp});
            }
        }
    }
}

/* Notes that 'rule' gives 'mark' to the packets that it matches.  Returns
 * false if the rule does not tell what kind of traffic they are. */
static bool
add_rule_mark(struct dscp_uses *uses, const struct profile *profile,
              const struct rule *rule, struct dscp_mark mark)
{
    if (!(rule->traffic & (TRAFFIC_OF_USERS | TRAFFIC_OF_ESP))) {
        if (mark.op == DSCP_SET) {
            add_use(&uses->of[mark.dscp], QUEUE_SIGNALLING, rule->loc);
        }
        return true;
    }
    if (!rule->fields) {
        add_qi(uses, mark, 0, rule->loc);
        return true;
    }
    if (rule->fields != MATCH_BIT(MATCH_QFI)) {
        return false;
    }

    bool known = false;
    for (int qfi = 0; qfi <= GTPU_QFI_MAX; qfi++) {
        unsigned int qi = profile->qos_of_qfi[qfi].qi;

        if (qi && ranges_contain(rule_ranges(rule, MATCH_QFI), qfi)) {
            add_qi(uses, mark, qi, rule->loc);
            known = true;
        }
    }
    return known;
}

/* Notes the marks of 'rule'.  Returns a bitmap of the DSCPs that it gives to
 * traffic of an unknown kind. */
static uint64_t
add_rule(struct dscp_uses *uses, const struct profile *profile,
         const struct rule *rule)
{
    uint64_t dscps = 0;

    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct marking *m = rule->markings.at[direction];
        struct dscp_mark mark = resolve_copy(m[OUTER].mark, m[INNER].mark);

        if (!(rule->directions & 1U << direction) || !m[OUTER].given
            || add_rule_mark(uses, profile, rule, mark)) {
            continue;
        }
        if (mark.op == DSCP_SET) {
            dscps |= UINT64_C(1) << mark.dscp;
        } else {
            add_qi(uses, mark, 0, rule->loc);
        }
    }
    return dscps;
}

/* Returns a bitmap of the DSCPs that 'boundary' remaps to or has a class for.
 */
static uint64_t
boundary_get_dscps(const struct boundary *boundary)
{
    const struct dscp_map *maps[] = {&boundary->user, &boundary->tunnel};
    uint64_t dscps = 0;

    for (size_t i = 0; i < ARRAY_SIZE(maps); i++) {
        for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
            if (maps[i]->to[dscp] != DSCP_MAP_KEEP) {
                dscps |= UINT64_C(1) << maps[i]->to[dscp];
            }
        }
    }
    for (size_t i = 0; i < boundary->n_treatments; i++) {
        dscps |= boundary->treatments[i].dscps;
    }
    return dscps;
}

/* Gives the standard meaning to those DSCPs without a use so far that can be
 * on the link: 'named', those of trusted traffic, and those that every network
 * has. */
static void
add_standard_dscps(struct dscp_uses *uses, uint64_t named)
{
    unsigned int expected =
        KIND(CONTROL) | KIND(LOWER_EFFORT) | uses->trusted_kinds;

    if (uses->trusted_kinds & ~PRIORITY_KINDS) {
        expected |= ~PRIORITY_KINDS;
    }
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        unsigned int kind = 1U << kind_of_dscp(dscp);

        if (kind == KIND(CONTROL)
            || (!uses->of[dscp].kinds
                && (named >> dscp & 1
                    || kind & expected & ~KIND(BEST_EFFORT)))) {
            uses->of[dscp].kinds |= kind;
        }
    }
    uses->of[0].kinds |= KIND(BEST_EFFORT);
}

/* Stores in '*uses' what 'profile' does with each DSCP. */
void
dscp_uses_find(const struct profile *profile, struct dscp_uses *uses)
{
    bool *used = map_get_used_tables(profile, true);
    uint64_t named = 0;

    memset(uses, 0, sizeof *uses);
    for (size_t i = 0; i < profile->n_tables; i++) {
        if (used[i]) {
            add_table(uses, &profile->tables[i]);
        }
    }
    free(used);

    for (size_t i = 0; i < profile->n_rules; i++) {
        named |= add_rule(uses, profile, &profile->rules[i]);
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        named |= boundary_get_dscps(&profile->boundaries[i]);
    }
    if (profile->guarantee.given) {
        add_qi(uses, (struct dscp_mark) {DSCP_SET, profile->guarantee.demoted},
               0, profile->guarantee.loc);
    }
    if (profile->enforce.excess & EXCESS_SET) {
        uint8_t dscp = profile->enforce.excess & DSCP_MAX;

        add_qi(uses, (struct dscp_mark) {DSCP_SET, dscp}, 0,
               profile->enforce.loc);
    }
    add_standard_dscps(uses, named);
}
