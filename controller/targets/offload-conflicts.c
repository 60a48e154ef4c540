/* SPDX-License-Identifier: Apache-2.0 */

/* Lines that take the packets of others out of the NIC. */

#include <config.h>

#include "targets/offload.h"
#include "util.h"

/* With this many spoilers, one stands for all that are alike, whatever they
 * match.  That bounds the search. */
#define MANY_SPOILERS 512

/* Returns true if 'line' is a rule that leaves 'header' to no table. */
static bool
overrides(const struct line *line, enum header header)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!line->match || !line->markings
            || (line->match->directions >> direction & 1
                && !line->markings->at[direction][header].given)) {
            return false;
        }
    }
    return true;
}

static bool
are_alike(const struct line *a, const struct line *b)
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
 * do not show that, since a packet has two.  Nor does what depends on the
 * direction, since a packet may be taken for both. */
static bool
are_disjoint(const struct rule *a, const struct rule *b)
{
    return a && b
           && !(ports_may_meet(&a->ports, &b->ports)
                && ranges_overlap(&a->vlans, &b->vlans)
                && ranges_overlap(&a->teids, &b->teids)
                && ranges_overlap(&a->qfis, &b->qfis)
                && ranges_overlap(&a->protocols, &b->protocols));
}

/* Returns false if 'a' and 'b' certainly never act on the same packet.  Only
 * the first rule that matches does, and only the first boundary. */
static bool
may_meet(const struct line *a, const struct line *b)
{
    if ((a->kind == LINE_RULE && b->kind == LINE_RULE)
        || (a->kind == LINE_CLASS && b->kind == LINE_CLASS)
        || (a->boundary && b->boundary && a->boundary != b->boundary)) {
        return false;
    }
    return line_traffic(a) & line_traffic(b)
           && (!a->match || !b->match
               || a->match->directions & b->match->directions);
}

/* What the lines of a table do to each other is for the judge to find. */
static bool
spoils(const struct line *spoiler, const struct line *line)
{
    return may_meet(spoiler, line)
           && !(line->table && (spoiler->table || overrides(spoiler, OUTER)))
           && !(spoiler->table && overrides(line, INNER));
}

static void
add_spoiler(struct lines *spoilers, const struct line *line)
{
    for (size_t i = 0; i < spoilers->n; i++) {
        const struct line *old = &spoilers->items[i];

        if ((old->match == line->match || spoilers->n >= MANY_SPOILERS)
            && are_alike(old, line)) {
            return;
        }
    }
    lines_append(spoilers, line);
}

static bool
is_unspoiled(const struct line *line, const struct judgement *j)
{
    return j->extent == EXTENT_WHOLE && !line_classifies(line);
}

/* Demotes the lines that share packets with one that has been judged by the
 * obstacle that 'find' sees in it. */
void
spoil_where_met(const struct lines *lines, struct judgement js[],
                obstacle_func *find)
{
    struct lines spoilers = {NULL, 0, 0};

    for (size_t i = 0; i < lines->n; i++) {
        if (js[i].why && js[i].why == find(&lines->items[i])) {
            add_spoiler(&spoilers, &lines->items[i]);
        }
    }
    for (size_t i = 0; i < lines->n; i++) {
        const struct line *line = &lines->items[i];

        for (size_t j = 0; j < spoilers.n && is_unspoiled(line, &js[i]); j++) {
            const struct line *spoiler = &spoilers.items[j];

            if (spoils(spoiler, line)
                && (spoilers.n >= MANY_SPOILERS
                    || !are_disjoint(spoiler->match, line->match))) {
                js[i] = (struct judgement){EXTENT_PART, find(spoiler),
                                           spoiler->loc.line};
            }
        }
    }
    free(spoilers.items);
}

/* Demotes all other lines if 'find' sees an obstacle in one.  A cached flow
 * matches whatever was looked at, even by a rule that its packets miss. */
void
spoil_everywhere(const struct lines *lines, struct judgement js[],
                 obstacle_func *find)
{
    const struct line *spoiler = NULL;

    for (size_t i = 0; i < lines->n && !spoiler; i++) {
        spoiler = find(&lines->items[i]) ? &lines->items[i] : NULL;
    }
    for (size_t i = 0; i < lines->n && spoiler; i++) {
        const struct line *line = &lines->items[i];

        if (is_unspoiled(line, &js[i]) && !find(line)) {
            js[i] = (struct judgement){EXTENT_PART, find(spoiler),
                                       spoiler->loc.line};
        }
    }
}
