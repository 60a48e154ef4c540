/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/records.h"

#include "sort.h"
#include "util.h"

struct slot {
    struct hmap_node node;
    uint64_t record[];
};

void
records_init(struct records *r, size_t key_size, size_t record_size,
             size_t limit)
{
    *r = (struct records) {
        .limit = limit, .key_size = key_size, .record_size = record_size};
    hmap_init(&r->map);
}

void
records_destroy(struct records *r)
{
    for (size_t i = 0; i < r->n_slabs; i++) {
        free(r->slabs[i]);
    }
    free(r->items);
    hmap_destroy(&r->map);
}

/* Returns the record with 'key', or NULL. */
void *
records_find(const struct records *r, const void *key)
{
    struct slot *slot;

    HMAP_FOR_EACH_WITH_HASH (slot, node, records_hash(key, r->key_size),
                             &r->map) {
        if (!memcmp(slot->record, key, r->key_size)) {
            return slot->record;
        }
    }
    return NULL;
}

/* Starts to load the bucket of 'key' into the cache. */
void
records_prefetch_bucket(const struct records *r, const void *key)
{
    OVS_PREFETCH(
        &r->map.buckets[records_hash(key, r->key_size) & r->map.mask]);
}

/* Starts to load the beginning of the record with 'key', which takes its
 * bucket. */
void
records_prefetch(const struct records *r, const void *key)
{
    const char *slot = (const char *) hmap_first_in_bucket(
        &r->map, records_hash(key, r->key_size));

    if (slot) {
        OVS_PREFETCH(slot);
        OVS_PREFETCH(slot + CACHE_LINE_SIZE);
    }
}

/* Returns the record with 'key'.  If there is none, adds one that is otherwise
 * all zeros, or returns NULL if 'r' is at its limit. */
void *
records_get(struct records *r, const void *key)
{
    void *record = records_find(r, key);

    if (record || r->n >= r->limit) {
        r->has_refused |= !record;
        return record;
    }

    size_t size = sizeof(struct slot) + ROUND_UP(r->record_size, 8);
    if (r->n == r->allocated) {
        r->items = x2nrealloc(r->items, &r->allocated, sizeof *r->items);
        r->slabs[r->n_slabs++] = xcalloc(r->allocated - r->n, size);

        /* Each further record in a bucket costs a cache miss. */
        hmap_reserve(&r->map, 2 * r->allocated);
    }

    struct slot *slot =
        ALIGNED_CAST(struct slot *, r->slabs[r->n_slabs - 1]
                                        + (r->allocated - 1 - r->n) * size);
    memcpy(slot->record, key, r->key_size);
    hmap_insert(&r->map, &slot->node, records_hash(key, r->key_size));
    r->items[r->n++] = slot->record;
    return slot->record;
}

static int
compare_items(size_t a, size_t b, void *r_)
{
    const struct records *r = r_;

    return memcmp(r->items[a], r->items[b], r->key_size);
}

static void
swap_items(size_t a, size_t b, void *r_)
{
    struct records *r = r_;
    void *item = r->items[a];

    r->items[a] = r->items[b];
    r->items[b] = item;
}

/* Puts 'r->items' in the order of their keys. */
void
records_sort(struct records *r)
{
    sort(r->n, compare_items, swap_items, r);
}
