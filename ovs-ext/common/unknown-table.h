/* SPDX-License-Identifier: Apache-2.0 */

/* A table of the busiest tunnels whose G-PDUs have no class.  For every
 * datapath.
 *
 * The table has a fixed size.  A tunnel hashes to a set of a few slots.  If
 * they all hold other tunnels, its packet takes one off the smallest count
 * there, and the tunnel gets that slot once the count is used up.  So a flood
 * of random TEIDs churns only the weakest slot of each set.
 *
 * A count covers the current period of about half a minute and the period
 * before, so a tunnel that falls silent frees its slot.
 *
 * Threads take no lock, and sample heavy traffic so that they seldom write the
 * same cache line.  The counts are thus estimates. */

#ifndef UNKNOWN_TABLE_H
#define UNKNOWN_TABLE_H 1

#include "ovs-ext/common/portable.h"
#include "qosmap/marker.h"

#define UNKNOWN_N_SETS 256
#define UNKNOWN_SET_SLOTS 4
#define UNKNOWN_PERIOD_BITS 5

/* A thread adds this many packets in a unit of time, and then samples. */
#define UNKNOWN_EXACT_PACKETS 4096
#define UNKNOWN_SAMPLE_BITS 6

#define UNKNOWN_KEY_WORDS 5

/* Addresses are as in a struct tunnel_id. */
union unknown_key {
    struct {
        uint8_t address[16];
        uint8_t sender[16];
        uint32_t teid;
        uint32_t qfi; /* Or SESSION_NO_QFI. */
    };
    uint64_t words[UNKNOWN_KEY_WORDS];
};

struct unknown_slot {
    union unknown_key key;
    uint32_t hash;    /* Does not fit a key that is half written. */
    uint32_t seen_at; /* By marker_time(). */

    /* The packets in the period of 'seen_at', and in the period before. */
    uint32_t n_latest;
    uint32_t n_earlier;
    uint64_t pad;
};
_Static_assert(sizeof(struct unknown_slot) == 64, "a cache line");

/* The table is an array of these, indexed by unknown_key_hash(). */
struct unknown_set {
    struct unknown_slot slots[UNKNOWN_SET_SLOTS];
};

/* One thread's state.  All zeros to begin with. */
struct unknown_sampler {
    uint32_t time;
    uint32_t n_packets; /* At 'time'. */
    uint64_t random;
};

/* Returns how many packets the next packet stands for, or 0 to skip it. */
GTPU_INLINE uint32_t
unknown_sample(struct unknown_sampler *s, uint32_t now)
{
    if (s->time != now) {
        s->time = now;
        s->n_packets = 0;
    }
    if (s->n_packets++ < UNKNOWN_EXACT_PACKETS) {
        return 1;
    }

    /* A fixed stride could always miss some of the tunnels that take turns. */
    s->random = s->random * MARKER_ODD + 1;
    return s->random >> (64 - UNKNOWN_SAMPLE_BITS) ? 0
                                                   : 1 << UNKNOWN_SAMPLE_BITS;
}

GTPU_INLINE uint32_t
unknown_key_hash(const union unknown_key *key)
{
    uint64_t hash = 0;

    for (size_t i = 0; i < UNKNOWN_KEY_WORDS; i++) {
        hash = (hash ^ key->words[i]) * MARKER_ODD;
        hash ^= hash >> 32;
    }
    return hash * MARKER_ODD >> 32;
}

/* Returns how many periods have begun since the last packet of 'slot'.  That
 * is negative if another thread's clock is ahead of 'now'. */
GTPU_INLINE int32_t
unknown_slot_age(const struct unknown_slot *slot, uint32_t now)
{
    return (int32_t) ((now >> UNKNOWN_PERIOD_BITS)
                      - (RELAXED_LOAD(slot->seen_at) >> UNKNOWN_PERIOD_BITS));
}

/* Returns the packets of 'slot' in the current period and the one before. */
GTPU_INLINE uint64_t
unknown_slot_count(const struct unknown_slot *slot, uint32_t now)
{
    int32_t age = unknown_slot_age(slot, now);

    return (uint64_t) (age <= 1 ? RELAXED_LOAD(slot->n_latest) : 0)
           + (age <= 0 ? RELAXED_LOAD(slot->n_earlier) : 0);
}

/* Adds 'n' packets to 'slot', and gives it 'key'. */
GTPU_INLINE void
unknown_slot_add(struct unknown_slot *slot, const union unknown_key *key,
                 uint32_t hash, uint32_t n, uint32_t now)
{
    uint32_t n_latest = RELAXED_LOAD(slot->n_latest);
    int32_t age = RELAXED_LOAD(slot->hash) == hash
                      ? unknown_slot_age(slot, now)
                      : INT32_MAX;

    if (age > 0) {
        RELAXED_STORE(slot->n_earlier, age == 1 ? n_latest : 0);
        n_latest = 0;
    }
    RELAXED_STORE(slot->n_latest, n_latest + n);
    if (age >= 0) {
        RELAXED_STORE(slot->seen_at, now);
    }

    /* Writing the key each time mends one that two threads have mixed. */
    RELAXED_STORE(slot->hash, hash);
    for (size_t i = 0; i < UNKNOWN_KEY_WORDS; i++) {
        RELAXED_STORE(slot->key.words[i], key->words[i]);
    }
}

/* Takes up to 'n' packets off 'slot', the earlier ones first. */
GTPU_INLINE void
unknown_slot_subtract(struct unknown_slot *slot, uint32_t n, uint32_t now)
{
    uint32_t *count =
        unknown_slot_age(slot, now) <= 0 && RELAXED_LOAD(slot->n_earlier)
            ? &slot->n_earlier
            : &slot->n_latest;
    uint32_t old = RELAXED_LOAD(*count);

    RELAXED_STORE(*count, old > n ? old - n : 0);
}

/* Adds 'n' packets with 'key', whose hash is 'hash', to the key's 'set'. */
GTPU_INLINE void
unknown_set_add(struct unknown_set *set, const union unknown_key *key,
                uint32_t hash, uint32_t n, uint32_t now)
{
    struct unknown_slot *chosen = set->slots;
    uint64_t rivals = UINT64_MAX; /* Another tunnel's packets in 'chosen'. */

    for (size_t i = 0; i < UNKNOWN_SET_SLOTS; i++) {
        struct unknown_slot *slot = &set->slots[i];
        uint64_t count = unknown_slot_count(slot, now);

        if (RELAXED_LOAD(slot->hash) == hash) {
            chosen = slot;
            rivals = 0;
        } else if (count < rivals) {
            chosen = slot;
            rivals = count;
        }
    }
    if (rivals < n) {
        unknown_slot_add(chosen, key, hash, n, now);
    } else {
        unknown_slot_subtract(chosen, n, now);
    }
}

/* Reading. */

struct unknown_tunnel {
    union unknown_key key;
    uint64_t n_packets;
    uint32_t idle_seconds;
};

#define UNKNOWN_LIST_MAX 100

/* The busiest tunnels of a table, in descending order. */
struct unknown_list {
    struct unknown_tunnel items[UNKNOWN_LIST_MAX];
    size_t n;
};

void unknown_list_add_set(struct unknown_list *, const struct unknown_set *,
                          uint32_t now);

#endif /* unknown-table.h */
