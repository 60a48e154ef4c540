/* SPDX-License-Identifier: Apache-2.0 */

/* A hash table of pointers, for millions of items.
 *
 * A struct hmap chains its items, so a lookup or a resize visits items that it
 * does not want, and at this size each of those is a cache miss.  This table
 * keeps the hashes in an array of their own, with linear probing.  It suits
 * only items that seldom share a hash. */

#ifndef LIB_FLAT_INDEX_H
#define LIB_FLAT_INDEX_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Initialize it to all zeros. */
struct flat_index {
    size_t n;

    /* Private. */
    size_t n_slots;
    uint32_t *tags; /* 0 in an empty slot. */
    void **items;
    uint32_t multiplier;
};

void flat_index_destroy(struct flat_index *);
void flat_index_insert(struct flat_index *, uint32_t hash, void *item);
void flat_index_replace(struct flat_index *, uint32_t hash, const void *old,
                        void *new);
void *flat_index_next(const struct flat_index *, size_t *position);

#define FLAT_INDEX_N_PARTS 4096
size_t flat_index_visit_part(const struct flat_index *, size_t part,
                             void (*cb)(void *item, void *aux), void *aux);

/* These set 'ITEM' to each item in turn, or to each with 'HASH' and rarely to
 * others.  'INDEX' must not change meanwhile. */
#define FLAT_INDEX_FOR_EACH(ITEM, INDEX) \
    for (size_t ITEM##_position = 0;     \
         ((ITEM) = flat_index_next(INDEX, &ITEM##_position));)

#define FLAT_INDEX_FOR_EACH_WITH_HASH(ITEM, HASH, INDEX)                 \
    for (struct flat_probe ITEM##_probe = flat_probe_start(INDEX, HASH); \
         ((ITEM) = flat_probe_next(INDEX, &ITEM##_probe));)

/* Private. */

struct flat_probe {
    uint32_t tag;
    size_t slot; /* The next to look at. */
};

static inline size_t
flat_index_home(const struct flat_index *index, uint32_t tag)
{
    return (uint64_t) tag * index->n_slots >> 32;
}

static inline size_t
flat_index_step(const struct flat_index *index, size_t slot)
{
    return slot + 1 < index->n_slots ? slot + 1 : 0;
}

static inline struct flat_probe
flat_probe_start(const struct flat_index *index, uint32_t hash)
{
    uint32_t tag = hash * index->multiplier | 1;
    size_t slot = flat_index_home(index, tag);

    /* The two arrays' cache misses then overlap. */
    if (index->n) {
        __builtin_prefetch(&index->items[slot]);
    }
    return (struct flat_probe) {tag, slot};
}

static inline void *
flat_probe_next(const struct flat_index *index, struct flat_probe *probe)
{
    while (index->n && index->tags[probe->slot]) {
        size_t slot = probe->slot;

        probe->slot = flat_index_step(index, slot);
        if (index->tags[slot] == probe->tag) {
            return index->items[slot];
        }
    }
    return NULL;
}

#endif /* lib/flat-index.h */
