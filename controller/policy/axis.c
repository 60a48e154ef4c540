/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/axis.h"

#include "byte-order.h"
#include "util.h"

/* A value.  Only an IPv6 address needs more than 32 bits of 'low'. */
struct point {
    uint64_t high;
    uint64_t low;
};

struct axis_end {
    struct point point;
    int step; /* How many more items have the next value than this one. */
};

static struct point
point_from_address(int version, const void *address)
{
    ovs_be64 words[2];
    ovs_be32 word;

    if (version == 4) {
        memcpy(&word, address, sizeof word);
        return (struct point) {0, ntohl(word)};
    }
    memcpy(words, address, sizeof words);
    return (struct point) {ntohll(words[0]), ntohll(words[1])};
}

static bool
point_is_less(struct point a, struct point b)
{
    return (a.high < b.high) | ((a.high == b.high) & (a.low < b.low));
}

static int
compare_ends(const void *a_, const void *b_)
{
    const struct axis_end *a = a_;
    const struct axis_end *b = b_;

    return point_is_less(b->point, a->point)
           - point_is_less(a->point, b->point);
}

/* Returns how many prefixes or ranges the set of 'c' has. */
size_t
axis_count_items(const struct policy_condition *c)
{
    ovs_assert(!c->mask);
    return match_field_is_address(c->field) ? c->prefixes->n : c->ranges->n;
}

/* Stores the least and the greatest value of item 'i' in the set of 'c'. */
static void
get_item(const struct policy_condition *c, size_t i, struct point *min,
         struct point *max)
{
    if (!match_field_is_address(c->field)) {
        *min = (struct point) {0, c->ranges->items[i].min};
        *max = (struct point) {0, c->ranges->items[i].max};
        return;
    }

    struct prefix p = prefix_network(&c->prefixes->items[i]);
    *min = point_from_address(p.version, p.bytes);
    for (size_t byte = p.length / 8; byte < sizeof p.bytes; byte++) {
        p.bytes[byte] |= byte == p.length / 8 ? 0xff >> p.length % 8 : 0xff;
    }
    *max = point_from_address(p.version, p.bytes);
}

static void
add_end(struct axis *axis, struct point point, int step)
{
    if (axis->n == axis->allocated) {
        axis->ends =
            x2nrealloc(axis->ends, &axis->allocated, sizeof *axis->ends);
    }
    axis->ends[axis->n++] = (struct axis_end) {point, step};
}

/* Divides 'axis' at both ends of each item in the set of 'c'. */
void
axis_add(struct axis *axis, const struct policy_condition *c)
{
    for (size_t i = 0; i < axis_count_items(c); i++) {
        struct point min;
        struct point max;

        get_item(c, i, &min, &max);
        if (min.high || min.low) {
            add_end(axis, (struct point) {min.high - !min.low, min.low - 1},
                    1);
        } else {
            axis->n_from_zero++;
        }
        add_end(axis, max, -1);
    }
}

void
axis_finish(struct axis *axis)
{
    int n_items = axis->n_from_zero;
    size_t n = 0;

    if (axis->n) {
        qsort(axis->ends, axis->n, sizeof *axis->ends, compare_ends);
    }
    axis->numbers = xmalloc(axis->n * sizeof *axis->numbers);
    axis->gaps = bitmap_allocate(axis->n + 1);
    for (size_t i = 0; i < axis->n; i++) {
        struct axis_end end = axis->ends[i];

        if (!n || point_is_less(axis->ends[n - 1].point, end.point)) {
            bitmap_set(axis->gaps, n, !n_items);
            axis->ends[n++] = end;
            if (!end.point.high && end.point.low <= UINT32_MAX) {
                axis->numbers[axis->n_numbers++] = end.point.low;
            }
        }
        n_items += end.step;
    }
    bitmap_set1(axis->gaps, n);
    axis->n = n;
}

void
axis_destroy(struct axis *axis)
{
    free(axis->ends);
    free(axis->numbers);
    free(axis->gaps);
}

static uint32_t
find_point(const struct axis *axis, struct point value)
{
    size_t i = 0;

    for (size_t n = axis->n + 1; n > 1; n -= n / 2) {
        i += point_is_less(axis->ends[i + n / 2 - 1].point, value) ? n / 2 : 0;
    }
    return bitmap_is_set(axis->gaps, i) ? AXIS_GAP : i;
}

/* Returns the interval that has the IPv6 'address'. */
uint32_t
axis_find_ipv6(const struct axis *axis, const void *address)
{
    return find_point(axis, point_from_address(6, address));
}

/* Returns the intervals of item 'i' in the set of 'c', which has been added to
 * 'axis'. */
struct range
axis_find_item(const struct axis *axis, const struct policy_condition *c,
               size_t i)
{
    struct point min;
    struct point max;

    get_item(c, i, &min, &max);
    return (struct range) {find_point(axis, min), find_point(axis, max)};
}
