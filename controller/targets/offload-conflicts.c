/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/offload-conflicts.h"
#include "util.h"

/* From this many blockers on, the first of several that are alike stands for
 * all of them, whatever they match.  That bounds the search. */
#define MANY_BLOCKERS 512

/* Returns true if 'setting' is a rule that marks 'header' in all of its
 * packets, so that no table does. */
static bool
overrides(const struct setting *setting, enum header header)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!setting->match || !setting->markings
            || (setting->match->directions >> direction & 1
                && !setting->markings->at[direction][header].given)) {
            return false;
        }
    }
    return true;
}

static bool
are_alike(const struct setting *a, const struct setting *b)
{
    return a->kind == b->kind && a->boundary == b->boundary
           && (!a->match || a->match->directions == b->match->directions)
           && overrides(a, OUTER) == overrides(b, OUTER);
}

/* A name and a number may be the same port. */
static bool
ports_may_meet(const struct svec *a, const struct svec *b)
{
    for (size_t i = 0; i < a->n; i++) {
        for (size_t j = 0; j < b->n; j++) {
            if (port_is_name(a->names[i]) != port_is_name(b->names[j])
                || !strcmp(a->names[i], b->names[j])) {
                return true;
            }
        }
    }
    return !a->n || !b->n;
}

/* Returns true if no packet meets both 'a' and 'b', which may be NULL.  Peers
 * do not show that, since a packet has two.  Nor do the fields that depend on
 * the direction, since a packet may be looked up for both directions. */
static bool
are_disjoint(const struct rule *a, const struct rule *b)
{
    static const enum match_field fields[] = {MATCH_VLAN, MATCH_TEID,
                                              MATCH_QFI, MATCH_PROTOCOL};

    for (size_t i = 0; a && b && i < ARRAY_SIZE(fields); i++) {
        if (!ranges_overlap(rule_ranges(a, fields[i]),
                            rule_ranges(b, fields[i]))) {
            return true;
        }
    }
    return a && b
           && !ports_may_meet(&rule_get(a, MATCH_IN_PORT)->ports,
                              &rule_get(b, MATCH_IN_PORT)->ports);
}

/* Returns false if 'a' and 'b' certainly never act on the same packet.  Only
 * the first rule that matches does, and only the first boundary. */
static bool
may_meet(const struct setting *a, const struct setting *b)
{
    if ((a->kind == SETTING_RULE && b->kind == SETTING_RULE)
        || (a->kind == SETTING_CLASS && b->kind == SETTING_CLASS)
        || (a->boundary && b->boundary && a->boundary != b->boundary)) {
        return false;
    }
    return setting_get_traffic(a) & setting_get_traffic(b)
           && (!a->match || !b->match
               || a->match->directions & b->match->directions);
}

/* Returns true if 'blocker' keeps some packets of 'setting' out of the NIC.
 * Conflicts within one table are for the target to find. */
static bool
blocks(const struct setting *blocker, const struct setting *setting)
{
    return may_meet(blocker, setting)
           && !(setting->table
                && (blocker->table || overrides(blocker, OUTER)))
           && !(blocker->table && overrides(setting, INNER));
}

static void
add_blocker(struct settings *blockers, const struct setting *setting)
{
    for (size_t i = 0; i < blockers->n; i++) {
        const struct setting *old = &blockers->items[i];

        if ((old->match == setting->match || blockers->n >= MANY_BLOCKERS)
            && are_alike(old, setting)) {
            return;
        }
    }
    settings_append(blockers, setting);
}

static bool
is_unblocked(const struct setting *setting,
             const struct offload_verdict *verdict)
{
    return verdict->extent == OFFLOAD_ALL && !setting_classifies(setting);
}

/* Lowers the verdict on each setting that shares packets with a setting whose
 * own verdict gives the obstacle that 'find' sees in it. */
void
offload_block_overlapping(const struct settings *settings,
                          struct offload_verdict verdicts[],
                          obstacle_func *find)
{
    struct settings blockers = {NULL, 0, 0};

    for (size_t i = 0; i < settings->n; i++) {
        if (verdicts[i].why && verdicts[i].why == find(&settings->items[i])) {
            add_blocker(&blockers, &settings->items[i]);
        }
    }
    for (size_t i = 0; i < settings->n; i++) {
        const struct setting *setting = &settings->items[i];

        for (size_t j = 0;
             j < blockers.n && is_unblocked(setting, &verdicts[i]); j++) {
            const struct setting *blocker = &blockers.items[j];

            if (blocks(blocker, setting)
                && (blockers.n >= MANY_BLOCKERS
                    || !are_disjoint(blocker->match, setting->match))) {
                verdicts[i] = (struct offload_verdict) {
                    OFFLOAD_SOME, find(blocker), blocker->loc.line};
            }
        }
    }
    free(blockers.items);
}

/* Lowers the verdicts on all other settings if 'find' sees an obstacle in any.
 * A cached flow matches whatever was looked at, even by a rule that its
 * packets miss. */
void
offload_block_all(const struct settings *settings,
                  struct offload_verdict verdicts[], obstacle_func *find)
{
    const struct setting *blocker = NULL;

    for (size_t i = 0; i < settings->n && !blocker; i++) {
        blocker = find(&settings->items[i]) ? &settings->items[i] : NULL;
    }
    for (size_t i = 0; i < settings->n && blocker; i++) {
        const struct setting *setting = &settings->items[i];

        if (is_unblocked(setting, &verdicts[i]) && !find(setting)) {
            verdicts[i] = (struct offload_verdict) {
                OFFLOAD_SOME, find(blocker), blocker->loc.line};
        }
    }
}
