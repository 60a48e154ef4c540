/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/flat-index.h"

#include "util.h"

#define MIN_SLOTS 16
#define TAGS_PER_PART ((UINT64_C(1) << 32) / FLAT_INDEX_N_PARTS)

/* With evenly spread items, an insertion hardly ever passes this many. */
#define MAX_STEPS 1024

/* How many slots ahead flat_index_next() prefetches an item. */
#define LOOKAHEAD 16

/* Frees the memory of 'index', but not its items. */
void
flat_index_destroy(struct flat_index *index)
{
    free(index->tags);
    free(index->items);
}

/* Puts 'item' in a free slot.  Returns how many slots it had to pass. */
static size_t
place(struct flat_index *index, uint32_t tag, void *item)
{
    size_t slot = flat_index_home(index, tag);
    size_t n_steps = 0;

    for (; index->tags[slot]; n_steps++) {
        slot = flat_index_step(index, slot);
    }
    index->tags[slot] = tag;
    index->items[slot] = item;
    return n_steps;
}

static void
grow(struct flat_index *index)
{
    struct flat_index old = *index;

    index->n_slots = MAX(old.n_slots + old.n_slots / 2, MIN_SLOTS);
    index->tags = xcalloc(index->n_slots, sizeof *index->tags);
    index->items = xcalloc(index->n_slots, sizeof *index->items);
    for (size_t i = 0; i < old.n_slots; i++) {
        if (old.tags[i]) {
            place(index, old.tags[i], old.items[i]);
        }
    }
    flat_index_destroy(&old);
}

/* Adds 'item', which must not be null. */
void
flat_index_insert(struct flat_index *index, uint32_t hash, void *item)
{
    /* Filling one table in the order of another would take quadratic time if
     * both had the same order.  So the first item chooses the order. */
    if (!index->multiplier) {
        index->multiplier = (hash ^ 0x9e3779b9) | 1;
    }
    if (++index->n > index->n_slots / 4 * 3) {
        grow(index);
    }

    /* If a pass with flat_index_next() removes items while others come, the
     * slots ahead of the pass fill up, although the table as a whole does
     * not. */
    if (place(index, flat_probe_start(index, hash).tag, item) > MAX_STEPS
        && index->n > index->n_slots / 8) {
        grow(index);
    }
}

static size_t
get_distance(const struct flat_index *index, size_t from, size_t to)
{
    return to >= from ? to - from : to + index->n_slots - from;
}

/* Empties 'hole', and moves back the items that had to pass it. */
static void
vacate(struct flat_index *index, size_t hole)
{
    for (size_t i = flat_index_step(index, hole); index->tags[i];
         i = flat_index_step(index, i)) {
        size_t home = flat_index_home(index, index->tags[i]);

        if (get_distance(index, home, i) >= get_distance(index, hole, i)) {
            index->tags[hole] = index->tags[i];
            index->items[hole] = index->items[i];
            hole = i;
        }
    }
    index->tags[hole] = 0;
    index->items[hole] = NULL;
    index->n--;
}

/* If 'index' has 'old', puts in its place 'new', which has the same 'hash', or
 * removes it if 'new' is NULL. */
void
flat_index_replace(struct flat_index *index, uint32_t hash, const void *old,
                   void *new)
{
    struct flat_probe probe = flat_probe_start(index, hash);

    for (void *item; (item = flat_probe_next(index, &probe));) {
        if (item == old) {
            size_t slot = (probe.slot ? probe.slot : index->n_slots) - 1;

            index->items[slot] = new;
            if (!new) {
                vacate(index, slot);
            }
            return;
        }
    }
}

/* Returns the item at '*position', which starts as 0, and advances that.
 * After the last item, returns NULL and rewinds.  If items come or go between
 * calls, a pass may miss an item or return it twice. */
void *
flat_index_next(const struct flat_index *index, size_t *position)
{
    while (*position < index->n_slots) {
        size_t slot = (*position)++;

        if (slot + LOOKAHEAD < index->n_slots) {
            __builtin_prefetch(index->items[slot + LOOKAHEAD]);
        }
        if (index->items[slot]) {
            return index->items[slot];
        }
    }
    *position = 0;
    return NULL;
}

/* Calls 'cb', which must not change 'index', for each item in 'part' of the
 * FLAT_INDEX_N_PARTS, and returns how many there are.  A hash stays in one
 * part however 'index' changes. */
size_t
flat_index_visit_part(const struct flat_index *index, size_t part,
                      void (*cb)(void *item, void *aux), void *aux)
{
    size_t slot = flat_index_home(index, part * TAGS_PER_PART);
    size_t n_homes =
        flat_index_home(index, (part + 1) * TAGS_PER_PART - 1) + 1 - slot;
    size_t n = 0;

    for (size_t i = 0;
         i < index->n_slots && (i < n_homes || index->tags[slot]); i++) {
        if (index->tags[slot] && index->tags[slot] / TAGS_PER_PART == part) {
            cb(index->items[slot], aux);
            n++;
        }
        slot = flat_index_step(index, slot);
    }
    return n;
}
