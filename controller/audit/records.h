/* SPDX-License-Identifier: Apache-2.0 */

/* A hash table that only grows, up to a limit, and keeps its order.
 *
 * A record is a struct that starts with its key.  Keys are compared as bytes,
 * so they must have no padding.  A record never moves. */

#ifndef AUDIT_RECORDS_H
#define AUDIT_RECORDS_H 1

#include <string.h>

#include "openvswitch/hmap.h"

struct records {
    void **items; /* As they were added, or sorted. */
    size_t n;
    size_t limit;     /* May change at any time. */
    bool has_refused; /* A record found no room. */

    /* Private. */
    struct hmap map;
    size_t allocated;
    size_t key_size;
    size_t record_size;

    /* Each doubles the room.  Records that lay among other allocations would
     * take many more pages than the processor keeps translations for. */
    char *slabs[64];
    size_t n_slabs;
};

void records_init(struct records *, size_t key_size, size_t record_size,
                  size_t limit);
void records_destroy(struct records *);

void *records_find(const struct records *, const void *key);
void records_prefetch_bucket(const struct records *, const void *key);
void records_prefetch(const struct records *, const void *key);
void *records_get(struct records *, const void *key);
void records_sort(struct records *);

/* Returns a hash of the 'size' bytes at 'data'.  Every packet takes several
 * hashes, and hash_bytes() costs a few times as much as this Fibonacci
 * hashing. */
static inline uint32_t
records_hash(const void *data, size_t size)
{
    const uint64_t factor = UINT64_C(0x9e3779b97f4a7c15);
    const uint8_t *bytes = data;
    uint64_t hash = size;
    uint64_t word;

    for (; size >= sizeof word; size -= sizeof word, bytes += sizeof word) {
        memcpy(&word, bytes, sizeof word);
        hash = (hash ^ word) * factor;
        hash ^= hash >> 32;
    }
    for (word = 0; size--;) {
        word = word << 8 | bytes[size];
    }
    return (hash ^ word) * factor >> 32;
}

/* Runs the next statement with 'RECORD', a pointer, at each of 'RECORDS'. */
#define RECORDS_FOR_EACH(RECORD, RECORDS)                    \
    for (size_t RECORD##_i = 0;                              \
         RECORD##_i < (RECORDS)->n                           \
         && ((RECORD) = (RECORDS)->items[RECORD##_i], true); \
         RECORD##_i++)

#endif /* audit/records.h */
