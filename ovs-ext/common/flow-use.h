/* SPDX-License-Identifier: Apache-2.0 */

/* Tracks when each tunnel, and each QoS flow in it, last carried a packet.
 * For every datapath.
 *
 * A tunnel has a 32-bit "stamp", which is 0 until its first packet.  The low
 * bits are the marker_time() of its last packet.  The times of the QoS flows
 * are in a log of a fixed size, which forgets the oldest.  A QoS flow is
 * logged only at its first packet in each period, and the stamp's high bits
 * say which of the tunnel's first entries have been.  So nearly all packets
 * only read the stamp.
 *
 * Threads take no lock.  A lost write is made up for in the next period. */

#ifndef FLOW_USE_H
#define FLOW_USE_H 1

#include "ovs-ext/common/portable.h"
#include "qosmap/marker.h"

#define USE_TIME_BITS 26
#define USE_TIME_MASK ((1U << USE_TIME_BITS) - 1)
#define USE_STAMP_ENTRIES (32 - USE_TIME_BITS)

/* Stands in for the bit of a packet that matched no entry.  A current stamp
 * always has some of these bits. */
#define USE_NO_ENTRY USE_TIME_MASK

/* A cell is 0, or from the top: a QoS flow's tag, the base-2 logarithm of the
 * period in which it was logged, and the time. */
#define USE_TAG_SHIFT (USE_TIME_BITS + 4)
#define USE_SET_CELLS 8

/* The log is an array of these, indexed by flow_use_hash(). */
struct use_set {
    uint64_t cells[USE_SET_CELLS];
};

/* Returns the base-2 logarithm of the period.  That grows with the session
 * table, so that at most 16,384 tunnels are logged each second. */
GTPU_INLINE uint32_t
flow_use_period_bits(uint32_t n_tunnels)
{
    uint32_t bits = 0;

    while (bits < 9 && n_tunnels >> bits > 16384) {
        bits++;
    }
    return bits;
}

/* Returns the bit of a stamp for the entry at 'index', or 0 if it has none. */
GTPU_INLINE uint32_t
use_stamp_bit(uint32_t index)
{
    return index < USE_STAMP_ENTRIES ? 1U << USE_TIME_BITS << index : 0;
}

GTPU_INLINE bool
use_stamp_is_current(uint32_t stamp, uint32_t now)
{
    return !((stamp ^ now) & USE_TIME_MASK);
}

/* Returns what 'stamp' becomes for a packet at 'now'. */
GTPU_INLINE uint32_t
use_stamp_advance(uint32_t stamp, uint32_t now, uint32_t period_bits)
{
    bool is_new_period = ((stamp ^ now) & USE_TIME_MASK) >> period_bits;
    uint32_t time = now & USE_TIME_MASK; /* Wraps to 0 every 2.3 years. */

    return (is_new_period ? 0 : stamp & ~USE_TIME_MASK) | (time ? time : 1);
}

/* Returns how long before 'now' the time in a stamp or a cell is.  Another
 * thread's clock may be a little ahead of 'now'. */
GTPU_INLINE uint32_t
use_age(uint64_t stamp_or_cell, uint32_t now)
{
    uint32_t age = (now - stamp_or_cell) & USE_TIME_MASK;

    return age < USE_TIME_MASK - 8 ? age : 0;
}

/* Returns the hash of the QoS flow whose entries in the tunnel 'id' have 'qfi'
 * and the 5QI 'qi'.  The low bits choose its set, and the high bits, which are
 * never all 0, are its tag. */
GTPU_INLINE uint64_t
flow_use_hash(const struct tunnel_id *id, uint8_t qfi, uint8_t qi)
{
    uint32_t words[sizeof *id / sizeof(uint32_t)];
    uint64_t hash = qfi << 8 | qi;

    __builtin_memcpy(words, __builtin_assume_aligned(id, 4), sizeof words);
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        hash = (hash ^ hash >> 32 ^ (uint64_t) words[i] << 16) * MARKER_ODD;
    }
    return (hash ^ hash >> 32) | UINT64_C(1) << 63;
}

/* Returns the cell of the QoS flow with 'hash', or else an empty cell, or else
 * the oldest. */
GTPU_INLINE uint64_t *
use_set_find(struct use_set *set, uint64_t hash, uint32_t now)
{
    uint32_t max_age = 0;
    size_t found = 0;

    /* Cells fill in order, and never become empty again. */
    for (size_t i = 0; i < USE_SET_CELLS; i++) {
        uint64_t cell = RELAXED_LOAD(set->cells[i]);

        if (!cell || !((cell ^ hash) >> USE_TAG_SHIFT)) {
            found = i;
            break;
        }
        if (use_age(cell, now) > max_age) {
            max_age = use_age(cell, now);
            found = i;
        }
    }
    return &set->cells[found];
}

/* Logs a packet at 'now' of the QoS flow with 'hash'. */
GTPU_INLINE void
use_set_log(struct use_set *set, uint64_t hash, uint32_t now,
            uint32_t period_bits)
{
    uint64_t *cell = use_set_find(set, hash, now);
    uint64_t new = hash >> USE_TAG_SHIFT << USE_TAG_SHIFT
                   | period_bits << USE_TIME_BITS | (now & USE_TIME_MASK);

    /* Storing only a changed value keeps the cache line shared. */
    if (RELAXED_LOAD(*cell) != new) {
        RELAXED_STORE(*cell, new);
    }
}

uint32_t use_stamp_idle_seconds(uint32_t stamp, uint32_t now);
void flow_use_answer(struct flow_use *, uint32_t stamp, struct use_set *,
                     uint32_t now);

#endif /* flow-use.h */
