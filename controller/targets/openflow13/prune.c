/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/prune.h"

#include "util.h"

/* Returns true if one of the first 'n' rows takes all of 'cube'. */
bool
rows_hide(struct rows *rows, size_t n, const struct cube *cube)
{
    for (size_t i = n; i-- > 0;) {
        rows->n_comparisons++;
        if (cube_covers(&rows->items[i].cube, cube)) {
            return true;
        }
    }
    return false;
}

/* Rows that do something count their packets, so they differ by their kind. */
static bool
rows_are_alike(const struct row *a, const struct row *b)
{
    return effect_equals(&a->effect, &b->effect)
           && (effect_is_none(&a->effect)
               || (a->direction == b->direction
                   && (a->view == VIEW_TUNNEL) == (b->view == VIEW_TUNNEL)));
}

/* Returns true if the 'n' rows in 'later' would do what 'row' does. */
static bool
is_redundant(const struct row *row, const struct row later[], size_t n)
{
    for (size_t i = 0; i < n; i++) {
        if (cube_overlaps(&later[i].cube, &row->cube)) {
            if (!rows_are_alike(&later[i], row)) {
                return false;
            }
            if (cube_covers(&later[i].cube, &row->cube)) {
                return true;
            }
        }
    }
    return effect_is_none(&row->effect);
}

/* Narrows 'row', which does nothing, towards the packets that it has to keep
 * from the 'n' rows in 'later'. */
static void
narrow_exception(struct row *row, const struct row later[], size_t n)
{
    struct cube needed = row->cube;
    bool is_first = true;

    for (size_t i = 0; i < n; i++) {
        struct cube common = row->cube;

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
        cube_intersect(&row->cube, &needed);
    }
}

void
rows_prune(struct rows *rows)
{
    struct row *end = &rows->items[rows->n];
    struct row *kept = end;

    for (size_t i = rows->n; i-- > 0;) {
        struct row *row = &rows->items[i];

        if (effect_is_none(&row->effect)) {
            narrow_exception(row, kept, end - kept);
        }
        if (!is_redundant(row, kept, end - kept)
            && !rows_hide(rows, i, &row->cube)) {
            *--kept = *row;
        }
    }
    rows->n = end - kept;
    memmove(rows->items, kept, rows->n * sizeof *kept);
}

void
rows_assign_levels(struct rows *rows)
{
    for (size_t i = 0; i < rows->n; i++) {
        struct row *row = &rows->items[i];

        for (size_t j = i; j-- > 0;) {
            const struct row *earlier = &rows->items[j];

            if (earlier->level >= row->level
                && cube_overlaps(&earlier->cube, &row->cube)) {
                row->level = earlier->level + 1;
            }
        }
    }
}
