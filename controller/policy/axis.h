/* SPDX-License-Identifier: Apache-2.0 */

/* Divides the values of a field into intervals, within which no condition
 * tells one value from another.  Intervals are numbered in order, except that
 * the values in no condition's set all count as being in AXIS_GAP. */

#ifndef POLICY_AXIS_H
#define POLICY_AXIS_H 1

#include "bitmap.h"
#include "policy/stage.h"

#define AXIS_GAP UINT32_MAX

/* Initialize it to all zeros, add the conditions, and call axis_finish(). */
struct axis {
    /* The last value of each interval but the last, in order. */
    struct axis_end *ends;
    size_t n;
    size_t allocated;

    /* Those of the 'ends' that have 32 bits, in less cache. */
    uint32_t *numbers;
    size_t n_numbers;

    int n_from_zero;     /* How many of the sets' items start at 0. */
    unsigned long *gaps; /* A 1-bit for each interval that is in no set. */
};

void axis_add(struct axis *, const struct policy_condition *);
void axis_finish(struct axis *);
void axis_destroy(struct axis *);

size_t axis_count_items(const struct policy_condition *);
struct range axis_find_item(const struct axis *,
                            const struct policy_condition *, size_t i);

uint32_t axis_find_ipv6(const struct axis *, const void *address);

/* Returns the interval that has 'number', which may be an IPv4 address.  No
 * branch depends on 'number', since none could be predicted. */
static inline uint32_t
axis_find_number(const struct axis *axis, uint32_t number)
{
    size_t i = 0;

    for (size_t n = axis->n_numbers + 1; n > 1; n -= n / 2) {
        i += axis->numbers[i + n / 2 - 1] < number ? n / 2 : 0;
    }
    return i | -(uint32_t) bitmap_is_set(axis->gaps, i);
}

#endif /* policy/axis.h */
