/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/slots.h"

#include "util.h"

/* How far apart rules are spread, as far as the tables have room. */
#define MIN_STEP 4
#define MAX_STEP 64

/* Returns as few tables as will do, since a packet takes a search in each. */
unsigned int
slots_n_tables(size_t n_rules)
{
    return MIN(1 + n_rules * MIN_STEP / SLOTS_PER_TABLE, SLOTS_N_TABLES);
}

/* Zeros all but a longest ascending sequence of the slots below 'end'. */
static void
keep_longest_ascent(uint32_t slots[], size_t n, uint32_t end)
{
    uint32_t *lowest = xcalloc(n, sizeof *lowest); /* Last slot, by length. */
    size_t *lengths = xcalloc(n, sizeof *lengths); /* By the last rule. */
    size_t longest = 0;

    for (size_t i = 0; i < n; i++) {
        size_t low = 0;
        size_t high = longest;

        if (!slots[i] || slots[i] >= end) {
            continue;
        }
        while (low < high) {
            size_t middle = low + (high - low) / 2;

            if (lowest[middle] < slots[i]) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        lowest[low] = slots[i];
        lengths[i] = low + 1;
        longest = MAX(longest, low + 1);
    }

    for (size_t i = n; i-- > 0;) {
        if (longest && lengths[i] == longest) {
            longest--;
        } else {
            slots[i] = 0;
        }
    }
    free(lengths);
    free(lowest);
}

/* Places the run of rules without a slot that starts at 'first'.  If there is
 * no room, its neighbours move too, until there is some to spare.  Returns the
 * index after those that were placed. */
static size_t
place_run(uint32_t slots[], size_t n, size_t first, uint32_t end)
{
    size_t last = first;

    for (size_t more = 1;; more *= 2) {
        while (last < n && !slots[last]) {
            last++;
        }

        uint32_t low = first ? slots[first - 1] : 0;
        uint32_t high = last < n ? slots[last] : end;
        size_t step = MIN((high - low) / (last - first + 1), MAX_STEP);
        if (step >= (more == 1 ? 1 : 2) || last - first == n) {
            for (size_t i = first; i < last; i++) {
                slots[i] = low += step;
            }
            return last;
        }
        first -= MIN(first, more);
        last += MIN(n - last, more);
    }
}

/* On entry, each of 'slots' is where that rule is now, or 0.  Makes them
 * ascend, changing few. */
void
slots_assign(uint32_t slots[], size_t n_rules)
{
    uint32_t end = slots_n_tables(n_rules) * SLOTS_PER_TABLE + 1;

    keep_longest_ascent(slots, n_rules, end);
    for (size_t i = 0; i < n_rules;) {
        i = slots[i] ? i + 1 : place_run(slots, n_rules, i, end);
    }
}
