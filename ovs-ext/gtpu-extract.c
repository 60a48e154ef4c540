/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "gtpu-extract.h"

#include "flow.h"
#include "util.h"

/* The key ends struct flow, so that it can be appended to a miniflow, and lies
 * within one unit of the map. */
#define KEY_INDEX (offsetof(struct flow, gtpu) / sizeof(uint64_t))
#define KEY_UNIT (KEY_INDEX / MAP_T_BITS)
#define KEY_SHIFT (KEY_INDEX % MAP_T_BITS)
BUILD_ASSERT_DECL(KEY_INDEX + GTPU_KEY_U64S == FLOW_U64S);
BUILD_ASSERT_DECL(KEY_SHIFT + GTPU_KEY_U64S <= MAP_T_BITS);

const struct gtpu_demand gtpu_demand_all = {
    .mask = {UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX,
             UINT64_MAX, UINT64_MAX, UINT64_MAX},
    .map = (1U << GTPU_KEY_U64S) - 1,
};

/* MEMBER of 'key', moved to its place in its 64-bit word.  Putting the words
 * together in registers saves the stall of loading what was just stored byte
 * by byte. */
#ifdef WORDS_BIGENDIAN
#define SHIFT(OFS, SIZE) (8 * (8 - (OFS) % 8 - (SIZE)))
#else
#define SHIFT(OFS, SIZE) (8 * ((OFS) % 8))
#endif
#define PLACE(MEMBER)       \
    ((uint64_t) key->MEMBER \
     << SHIFT(offsetof(struct gtpu_key, MEMBER), sizeof key->MEMBER))

GTPU_INLINE uint64_t
get_word(const struct gtpu_key *key, size_t i)
{
    uint64_t word;

    switch (i) {
    case 0:
        return PLACE(present) | PLACE(valid) | PLACE(error) | PLACE(msg_type)
               | PLACE(has_qfi) | PLACE(qfi) | PLACE(pdu_type)
               | PLACE(ip_version);
    case 1:
        return PLACE(teid) | PLACE(inner_present) | PLACE(rqi) | PLACE(ip_dscp)
               | PLACE(ip_proto);
    case 2:
        return PLACE(tp_src) | PLACE(tp_dst);
    case 3:
        return PLACE(ipv4_src) | PLACE(ipv4_dst);
    default:
        memcpy(&word, (i < 6 ? key->ipv6_src : key->ipv6_dst) + i % 2 * 8, 8);
        return word;
    }
}

/* One round of Fibonacci hashing, whose upper half is the result.  The hash
 * only picks a cache slot, and hash_add64() costs several times as much. */
static inline uint64_t
mix(uint64_t hash, uint64_t word)
{
    hash ^= word;
    return (hash ^ (hash >> 32)) * UINT64_C(0x9e3779b97f4a7c15);
}

static uint32_t __attribute__((noinline))
extract_words(const uint8_t *udp, size_t size,
              const struct gtpu_demand *demand, uint64_t *values)
{
    struct gtpu_key key = {0};
    uint64_t hash = 0;

    gtpu_key_from_udp(&key, udp, size, GTPU_DEPTH_INNER);
#pragma GCC unroll 8
    for (size_t i = 0; i < GTPU_KEY_U64S; i++) {
        if (demand->map & (1U << i)) {
            *values = get_word(&key, i) & demand->mask[i];
            hash = mix(hash, *values++);
        }
    }
    return hash >> 32;
}

/* Appends to 'mf', whose next value belongs at 'values', what 'demand' asks
 * for of the 'size'-byte UDP datagram at 'udp'.  Returns a hash of that. */
uint32_t
gtpu_extract(const uint8_t *udp, size_t size, const struct gtpu_demand *demand,
             struct miniflow *mf, uint64_t *values)
{
    mf->map.bits[KEY_UNIT] |= (map_t) demand->map << KEY_SHIFT;

    /* Marking by QFI needs only the first word. */
    if (OVS_LIKELY(demand->map == 1)) {
        struct gtpu_key key = {.ip_version = UINT8_MAX};
        bool wants_version = demand->mask[0] & get_word(&key, 0);

        key.ip_version = 0;
        gtpu_key_from_udp(&key, udp, size,
                          wants_version ? GTPU_DEPTH_VERSION
                                        : GTPU_DEPTH_TUNNEL);
        *values = get_word(&key, 0) & demand->mask[0];
        return mix(0, *values) >> 32;
    }
    return extract_words(udp, size, demand, values);
}

static void
gtpu_tracker_publish(struct gtpu_tracker *tracker)
{
    struct gtpu_demand new = {.map = 0};
    struct gtpu_demand *old;

    for (size_t i = 0; i < GTPU_KEY_U64S; i++) {
        for (size_t bit = 0; bit < 64; bit++) {
            if (tracker->n_flows[i][bit]) {
                new.mask[i] |= UINT64_C(1) << bit;
                new.map |= 1U << i;
            }
        }
    }

    old = ovsrcu_get_protected(struct gtpu_demand *, &tracker->demand);
    ovsrcu_set(&tracker->demand, new.map ? xmemdup(&new, sizeof new) : NULL);
    if (old) {
        ovsrcu_postpone(free, old);
    }
}

static void
gtpu_tracker_update(struct gtpu_tracker *tracker, const struct miniflow *mask,
                    int delta)
{
    bool changed = false;

    for (size_t i = 0; i < GTPU_KEY_U64S; i++) {
        size_t bit;

        ULLONG_FOR_EACH_1 (bit, miniflow_get(mask, KEY_INDEX + i)) {
            uint32_t *n = &tracker->n_flows[i][bit];

            changed |= !*n;
            *n += delta;
            changed |= !*n;
        }
    }
    if (changed) {
        gtpu_tracker_publish(tracker);
    }
}

/* To be called before a flow with 'mask' becomes visible to lookups. */
void
gtpu_tracker_add(struct gtpu_tracker *tracker, const struct miniflow *mask)
{
    gtpu_tracker_update(tracker, mask, 1);
}

/* To be called after a flow with 'mask' has ceased to be visible. */
void
gtpu_tracker_remove(struct gtpu_tracker *tracker, const struct miniflow *mask)
{
    gtpu_tracker_update(tracker, mask, -1);
}
