/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "gtpu-extract.h"

#include "flow.h"
#include "session-table.h"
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
             UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX},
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
    case 8:
        return PLACE(session_direction) | PLACE(session_has_5qi)
               | PLACE(session_5qi) | PLACE(session_arp) | PLACE(session_outer)
               | PLACE(session_inner);
    case 9:
        return PLACE(session_dnn);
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

/* A miniflow that is being extended. */
struct output {
    const struct gtpu_demand *demand;
    struct miniflow *mf;
    uint64_t *values;
    uint64_t hash;
};

/* Appends those of the words from 'first' up to 'end' that are in demand. */
GTPU_INLINE void
put_words(struct output *out, const struct gtpu_key *key, size_t first,
          size_t end)
{
    unsigned int map = out->demand->map & ((1U << end) - (1U << first));

    out->mf->map.bits[KEY_UNIT] |= (map_t) map << KEY_SHIFT;
#pragma GCC unroll 8
    for (size_t i = first; i < end; i++) {
        if (map & (1U << i)) {
            uint64_t word = get_word(key, i) & out->demand->mask[i];

            *out->values++ = word;
            out->hash = mix(out->hash, word);
        }
    }
}

/* A miniflow may leave out words that are zero, as these are without one. */
GTPU_INLINE void
put_session(struct output *out, const struct dp_packet *packet,
            const struct gtpu_message *msg)
{
    bool is_ipv4 = FLOWMAP_HAS_FIELD(&out->mf->map, nw_dst);
    const struct session_plan *plan =
        session_table_find(dp_packet_l3(packet), is_ipv4 ? 4 : 6, msg);

    if (plan) {
        const struct session_entry *entry = session_plan_match(plan, msg);
        struct gtpu_key key = {.session_direction = plan->direction,
                               .session_dnn = plan->dnn};

        if (entry) {
            key.session_has_5qi = entry->qi != 0;
            key.session_5qi = entry->qi;
            key.session_arp = entry->arp;
            key.session_outer = entry->outer;
            key.session_inner = entry->inner;
        }
        put_words(out, &key, GTPU_KEY_PACKET_U64S, GTPU_KEY_U64S);
    }
}

GTPU_INLINE uint32_t
extract(const struct dp_packet *packet, const uint8_t *udp, size_t size,
        struct output out, enum gtpu_depth depth, bool with_session)
{
    struct gtpu_key key = {0};
    struct gtpu_message msg;
    bool valid = gtpu_parse(udp, size, &msg);

    if (OVS_LIKELY(valid)) {
        gtpu_key_from_message(&key, &msg, depth);
    } else {
        key.error = msg.error;
    }
    put_words(&out, &key, 0,
              depth == GTPU_DEPTH_INNER ? GTPU_KEY_PACKET_U64S : 1);
    if (with_session && OVS_LIKELY(valid)) {
        put_session(&out, packet, &msg);
    }
    return out.hash >> 32;
}

/* Returns how far into a packet the first word of 'demand' looks. */
static inline enum gtpu_depth
first_word_depth(const struct gtpu_demand *demand)
{
    struct gtpu_key key = {.ip_version = UINT8_MAX};

    return demand->mask[0] & get_word(&key, 0) ? GTPU_DEPTH_VERSION
                                               : GTPU_DEPTH_TUNNEL;
}

/* These two are apart so that the common case saves no registers for them. */
static uint32_t __attribute__((noinline))
extract_inner(const struct dp_packet *packet, const uint8_t *udp, size_t size,
              const struct gtpu_demand *demand, struct miniflow *mf,
              uint64_t *values)
{
    return extract(packet, udp, size, (struct output){demand, mf, values, 0},
                   GTPU_DEPTH_INNER,
                   gtpu_demands_sessions(demand) && session_table_array());
}

static uint32_t __attribute__((noinline))
extract_session(const struct dp_packet *packet, const uint8_t *udp,
                size_t size, const struct gtpu_demand *demand,
                struct miniflow *mf, uint64_t *values)
{
    return extract(packet, udp, size, (struct output){demand, mf, values, 0},
                   first_word_depth(demand), true);
}

/* Appends to 'mf', whose next value belongs at 'values', what 'demand' asks
 * for of the 'size'-byte UDP datagram at 'udp' in 'packet'.  Returns a hash of
 * that. */
uint32_t
gtpu_extract(const struct dp_packet *packet, const uint8_t *udp, size_t size,
             const struct gtpu_demand *demand, struct miniflow *mf,
             uint64_t *values)
{
    /* Marking by QFI needs only the first word. */
    if (OVS_UNLIKELY(demand->map & ((1U << GTPU_KEY_PACKET_U64S) - 2))) {
        return extract_inner(packet, udp, size, demand, mf, values);
    }
    if (session_table_array() && gtpu_demands_sessions(demand)) {
        return extract_session(packet, udp, size, demand, mf, values);
    }
    return extract(packet, udp, size, (struct output){demand, mf, values, 0},
                   first_word_depth(demand), false);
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
