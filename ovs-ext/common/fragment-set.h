/* SPDX-License-Identifier: Apache-2.0 */

/* The cache of the DSCPs that first fragments have left with, for every
 * datapath.
 *
 * It is an array of sets, indexed by the low bits of a datagram's 64-bit hash.
 * The hash must have a secret seed, so that no sender can evict another
 * sender's entries on purpose.  Threads take no lock. */

#ifndef FRAGMENT_SET_H
#define FRAGMENT_SET_H 1

#include "ovs-ext/common/portable.h"
#include "qosmap/action.h"

#define FRAGMENT_N_WAYS 8
#define FRAGMENT_N_SETS (FRAGMENT_CACHE_ENTRIES / FRAGMENT_N_WAYS)

/* From its lowest bit, an entry has the DSCP, the time in ticks and the tag.
 * A free entry is all zeros. */
#define FRAGMENT_TIME_SHIFT 6
#define FRAGMENT_TIME_MASK ((1U << 26) - 1)
#define FRAGMENT_TAG_SHIFT 32
#define FRAGMENT_MSEC_PER_TICK 4

struct fragment_set {
    uint64_t entries[FRAGMENT_N_WAYS];
};

GTPU_INLINE uint64_t
fragment_tag(uint64_t hash)
{
    return hash >> FRAGMENT_TAG_SHIFT | 1;
}

GTPU_INLINE bool
fragment_entry_is_of(uint64_t entry, uint64_t hash)
{
    return entry >> FRAGMENT_TAG_SHIFT == fragment_tag(hash);
}

GTPU_INLINE uint32_t
fragment_ticks(uint64_t msec)
{
    return (msec / FRAGMENT_MSEC_PER_TICK) & FRAGMENT_TIME_MASK;
}

/* Returns the age of 'entry' in ticks.  The clock of the thread that wrote the
 * entry may be a little ahead of 'msec'. */
GTPU_INLINE uint32_t
fragment_entry_age(uint64_t entry, uint64_t msec)
{
    uint32_t age = (fragment_ticks(msec) - (entry >> FRAGMENT_TIME_SHIFT))
                   & FRAGMENT_TIME_MASK;

    return age > FRAGMENT_TIME_MASK - 1000 / FRAGMENT_MSEC_PER_TICK ? 0 : age;
}

/* Returns the slot of the datagram with 'hash' or, if there is none, the slot
 * to evict.  Stores the slot's content in '*entry'. */
GTPU_INLINE uint64_t *
fragment_set_find(struct fragment_set *set, uint64_t hash, uint64_t msec,
                  uint64_t *entry)
{
    uint64_t *oldest = set->entries;
    uint32_t oldest_age = 0;

    for (size_t i = 0; i < FRAGMENT_N_WAYS; i++) {
        uint64_t content = RELAXED_LOAD(set->entries[i]);

        if (fragment_entry_is_of(content, hash)) {
            *entry = content;
            return &set->entries[i];
        }

        uint32_t age =
            content ? fragment_entry_age(content, msec) : UINT32_MAX;
        if (!i || age > oldest_age) {
            oldest = &set->entries[i];
            oldest_age = age;
            *entry = content;
        }
    }
    return oldest;
}

/* Stores 'dscp' for the datagram with 'hash'.  Returns false, and must be
 * repeated, if another thread has just taken the slot. */
GTPU_INLINE bool
fragment_set_try_put(struct fragment_set *set, uint64_t hash, uint64_t msec,
                     uint8_t dscp)
{
    uint64_t new = fragment_tag(hash) << FRAGMENT_TAG_SHIFT
                   | fragment_ticks(msec) << FRAGMENT_TIME_SHIFT | dscp;
    uint64_t old = 0;
    uint64_t *slot = fragment_set_find(set, hash, msec, &old);

    return __sync_val_compare_and_swap(slot, old, new) == old;
}

/* Forgets the datagram with 'hash'.  Threads that put it at the same time may
 * have given it several slots. */
GTPU_INLINE void
fragment_set_remove(struct fragment_set *set, uint64_t hash)
{
    for (size_t i = 0; i < FRAGMENT_N_WAYS; i++) {
        uint64_t entry = RELAXED_LOAD(set->entries[i]);

        if (fragment_entry_is_of(entry, hash)) {
            __sync_val_compare_and_swap(&set->entries[i], entry, 0);
        }
    }
}

/* Returns the DSCP of the datagram with 'hash', or -1 if that is not known. */
GTPU_INLINE int
fragment_set_get(struct fragment_set *set, uint64_t hash, uint64_t msec)
{
    uint64_t entry = 0;

    fragment_set_find(set, hash, msec, &entry);
    return fragment_entry_is_of(entry, hash)
                   && fragment_entry_age(entry, msec)
                          <= FRAGMENT_CACHE_SECONDS * 1000
                                 / FRAGMENT_MSEC_PER_TICK
               ? (int) (entry % (1U << FRAGMENT_TIME_SHIFT))
               : -1;
}

#endif /* fragment-set.h */
