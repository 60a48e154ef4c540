/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/flat-list.h"

#include "util.h"

/* Returns true if one of the first 'n' flows takes all of 'cube'. */
bool
flat_list_hides(struct flat_list *list, size_t n, const struct cube *cube)
{
    for (size_t i = n; i-- > 0;) {
        list->n_comparisons++;
        if (cube_covers(&list->items[i].cube, cube)) {
            return true;
        }
    }
    return false;
}

/* Flows that do something count their packets, so those that count in
 * different classes differ. */
static bool
flows_are_alike(const struct flat_flow *a, const struct flat_flow *b)
{
    return effect_equals(&a->effect, &b->effect)
           && (effect_is_none(&a->effect)
               || (a->direction == b->direction && a->traffic == b->traffic));
}

/* Returns true if the 'n' flows in 'later' would do what 'flow' does. */
static bool
is_redundant(const struct flat_flow *flow, const struct flat_flow later[],
             size_t n)
{
    for (size_t i = 0; i < n; i++) {
        if (cube_overlaps(&later[i].cube, &flow->cube)) {
            if (!flows_are_alike(&later[i], flow)) {
                return false;
            }
            if (cube_covers(&later[i].cube, &flow->cube)) {
                return true;
            }
        }
    }
    return effect_is_none(&flow->effect);
}

/* Narrows 'flow', which does nothing, towards the packets that it has to keep
 * from the 'n' flows in 'later'. */
static void
narrow_exception(struct flat_flow *flow, const struct flat_flow later[],
                 size_t n)
{
    struct cube needed = flow->cube;
    bool is_first = true;

    for (size_t i = 0; i < n; i++) {
        struct cube common = flow->cube;

        if (!effect_is_none(&later[i].effect)
            && cube_overlaps(&later[i].cube, &common)) {
            cube_intersect(&common, &later[i].cube);
            if (is_first) {
                needed = common;
            }
            cube_widen(&needed, &common);
            is_first = false;
        }
    }
    if (!needed.mask.port_name || !needed.mask.port_number) {
        cube_intersect(&flow->cube, &needed);
    }
}

/* Removes the flows that make no difference. */
void
flat_list_prune(struct flat_list *list)
{
    struct flat_flow *end = &list->items[list->n];
    struct flat_flow *kept = end;

    for (size_t i = list->n; i-- > 0;) {
        struct flat_flow *flow = &list->items[i];

        if (effect_is_none(&flow->effect)) {
            narrow_exception(flow, kept, end - kept);
        }
        if (!is_redundant(flow, kept, end - kept)
            && !flat_list_hides(list, i, &flow->cube)) {
            *--kept = *flow;
        }
    }
    list->n = end - kept;
    memmove(list->items, kept, list->n * sizeof *kept);
}

/* Gives the flows the fewest levels that keep overlapping flows in order. */
void
flat_list_assign_levels(struct flat_list *list)
{
    for (size_t i = 0; i < list->n; i++) {
        struct flat_flow *flow = &list->items[i];

        for (size_t j = i; j-- > 0;) {
            const struct flat_flow *earlier = &list->items[j];

            if (earlier->level >= flow->level
                && cube_overlaps(&earlier->cube, &flow->cube)) {
                flow->level = earlier->level + 1;
            }
        }
    }
}
