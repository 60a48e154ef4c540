/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/match/gtpu-extract.h"

#include "ovs-ext/userspace/match/gtpu-field.h"
#include "ovs-ext/userspace/packet-headers.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-ext/userspace/session/session-table.h"
#include "util.h"

const struct gtpu_demand gtpu_demand_all = {
    .mask = {[0 ... GTPU_KEY_U64S - 1] = UINT64_MAX},
    .map = (1U << GTPU_KEY_U64S) - 1,
    .sees_encap = true,
    .reflects = true,
};

/* MEMBER of 'key', shifted to its position in its 64-bit word.  Assembling the
 * words in registers avoids the stall of loading a word that was just stored
 * byte by byte. */
#ifdef WORDS_BIGENDIAN
#define SHIFT(OFS, SIZE) (8 * (8 - (OFS) % 8 - (SIZE)))
#else
#define SHIFT(OFS, SIZE) (8 * ((OFS) % 8))
#endif
#define IN_WORD(MEMBER)     \
    ((uint64_t) key->MEMBER \
     << SHIFT(offsetof(struct gtpu_key, MEMBER), sizeof key->MEMBER))

GTPU_INLINE uint64_t
get_word(const struct gtpu_key *key, size_t i)
{
    uint64_t word;

    switch (i) {
    case 0:
        return IN_WORD(present) | IN_WORD(valid) | IN_WORD(error)
               | IN_WORD(msg_type) | IN_WORD(has_qfi) | IN_WORD(qfi)
               | IN_WORD(pdu_type) | IN_WORD(ip_version);
    case 1:
        return IN_WORD(teid) | IN_WORD(inner_present) | IN_WORD(rqi)
               | IN_WORD(ip_dscp) | IN_WORD(ip_proto);
    case 2:
        return IN_WORD(tp_src) | IN_WORD(tp_dst);
    case 3:
        return IN_WORD(ipv4_src) | IN_WORD(ipv4_dst);
    case GTPU_KEY_BRIDGES_U64:
        return IN_WORD(other_bridges[0].bridge)
               | IN_WORD(other_bridges[0].outer)
               | IN_WORD(other_bridges[0].inner)
               | IN_WORD(other_bridges[1].bridge)
               | IN_WORD(other_bridges[1].outer)
               | IN_WORD(other_bridges[1].inner);
    case GTPU_KEY_ENCAP_U64:
        return IN_WORD(encap_key) | IN_WORD(encap_type)
               | IN_WORD(encap_present) | IN_WORD(reflected_outer)
               | IN_WORD(reflected_inner);
    case GTPU_KEY_SESSION_U64:
        return IN_WORD(session_direction) | IN_WORD(session_has_5qi)
               | IN_WORD(session_5qi) | IN_WORD(session_arp)
               | IN_WORD(session_outer) | IN_WORD(session_inner)
               | IN_WORD(session_guarantee) | IN_WORD(session_by_dscp);
    case GTPU_KEY_SESSION_U64 + 1:
        return IN_WORD(session_dnn);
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

/* Appends to the miniflow the words of 'key' from 'first' up to 'end', as far
 * as the demand includes them. */
GTPU_INLINE void
put_words(struct output *out, const struct gtpu_key *key, size_t first,
          size_t end)
{
    unsigned int map = out->demand->map & ((1U << end) - (1U << first));

    out->mf->map.bits[GTPU_KEY_UNIT] |= (map_t) map << GTPU_KEY_SHIFT;
#pragma GCC unroll 10
    for (size_t i = first; i < end; i++) {
        if (map & (1U << i)) {
            uint64_t word = get_word(key, i) & out->demand->mask[i];

            *out->values++ = word;
            out->hash = mix(out->hash, word);
        }
    }
}

/* Appends the "session_" fields.  'entry' may be NULL.  A packet without a
 * session needs no call, since a miniflow may leave out words that are
 * zero. */
GTPU_INLINE void
put_session(struct output *out, const struct tunnel_qos *qos,
            const struct session_entry *entry, uint8_t by_dscp)
{
    struct gtpu_key key = {.session_direction = qos->direction,
                           .session_by_dscp = by_dscp,
                           .session_dnn = qos->dnn};

    if (entry) {
        session_entry_put_key(entry, &key);
    }
    put_words(out, &key, GTPU_KEY_SESSION_U64, GTPU_KEY_U64S);
}

GTPU_INLINE struct ip_ref
get_outer(const struct output *out, const struct dp_packet *packet)
{
    return (struct ip_ref) {dp_packet_l3(packet),
                            FLOWMAP_HAS_FIELD(&out->mf->map, nw_dst) ? 4 : 6};
}

GTPU_INLINE void
put_gtpu_session(struct output *out, struct session_slot *slot,
                 const struct tunnel_qos *qos, const struct gtpu_message *msg)
{
    uint32_t use_bit;
    const struct session_entry *entry =
        tunnel_qos_match(qos, msg, 0, &use_bit);

    session_slot_use(slot, qos, entry, use_bit);
    put_session(out, qos, entry,
                OVS_UNLIKELY(qos->charges_by_dscp)
                    ? session_by_dscp(msg->payload, gtpu_inner_version(msg))
                    : 0);
}

/* Returns NULL if 'demand' has no use for the reflective rules. */
GTPU_INLINE struct reflect_chains *
get_chains(const struct gtpu_demand *demand)
{
    struct reflect_chains *chains =
        demand->reflects ? reflect_table_chains() : NULL;

    /* With any other demand, the datapath ticks once for each batch. */
    if (OVS_UNLIKELY(chains && demand == &gtpu_demand_all)) {
        reflect_table_tick();
    }
    return chains;
}

/* The body of gtpu_extract().  If 'with_session', also looks in the session
 * table, which may say that the payload is not IP. */
GTPU_INLINE uint32_t
extract(const struct dp_packet *packet, const uint8_t *udp, size_t size,
        struct output out, enum gtpu_depth depth, bool with_session)
{
    struct session_slot *slot = NULL;
    struct tunnel_qos *qos = NULL;
    struct gtpu_key key = {0};
    struct gtpu_message msg;

    if (OVS_LIKELY(gtpu_parse(udp, size, &msg))) {
        if (with_session) {
            struct ip_ref outer = get_outer(&out, packet);

            slot = session_table_find_slot(outer.header, outer.version, &msg,
                                           &qos);
            tunnel_qos_limit_message(qos, &msg);
        }
        gtpu_key_from_message(&key, &msg, depth);
    } else if (!msg.error && out.demand->sees_encap) {
        return gtpu_extract_encap(packet, out.demand, out.mf, out.values);
    } else {
        key.error = msg.error;
    }
    if (depth == GTPU_DEPTH_INNER) {
        struct reflect_chains *chains = get_chains(out.demand);
        struct reflect_key tuple;

        if (chains && reflect_key_make(&tuple, &key)) {
            reflect_table_put_key(chains, NULL, &tuple, REFLECT_NOT_ESP, &key);
        }
    }
    put_words(&out, &key, 0,
              depth == GTPU_DEPTH_INNER ? GTPU_KEY_SESSION_U64 : 1);
    if (qos && gtpu_demands_sessions(out.demand)) {
        put_gtpu_session(&out, slot, qos, &msg);
    }
    return out.hash >> 32;
}

static inline bool
demands_version(const struct gtpu_demand *demand)
{
    struct gtpu_key key = {.ip_version = UINT8_MAX};

    return demand->mask[0] & get_word(&key, 0);
}

/* Defines NAME as one case of extract().  Each is a function of its own, so
 * that the simpler ones save no registers for the others. */
#define DEFINE_EXTRACT(NAME, DEPTH, WITH_SESSION)                        \
    static uint32_t __attribute__((noinline)) NAME(                      \
        const struct dp_packet *packet, const uint8_t *udp, size_t size, \
        const struct gtpu_demand *demand, struct miniflow *mf,           \
        uint64_t *values)                                                \
    {                                                                    \
        return extract(packet, udp, size,                                \
                       (struct output) {demand, mf, values, 0}, DEPTH,   \
                       WITH_SESSION);                                    \
    }

DEFINE_EXTRACT(extract_tunnel, GTPU_DEPTH_TUNNEL, false)
DEFINE_EXTRACT(extract_session, GTPU_DEPTH_TUNNEL, true)
DEFINE_EXTRACT(extract_version, GTPU_DEPTH_VERSION, false)
DEFINE_EXTRACT(extract_session_version, GTPU_DEPTH_VERSION, true)
DEFINE_EXTRACT(extract_inner, GTPU_DEPTH_INNER, session_table_array())

/* Appends to 'mf', whose next value belongs at 'values', what 'demand' asks
 * for of the 'size'-byte UDP datagram at 'udp' in 'packet'.  Returns a hash of
 * that. */
uint32_t
gtpu_extract(const struct dp_packet *packet, const uint8_t *udp, size_t size,
             const struct gtpu_demand *demand, struct miniflow *mf,
             uint64_t *values)
{
    /* Marking by QFI needs only the first word. */
    if (OVS_UNLIKELY(demand->map & ((1U << GTPU_KEY_SESSION_U64) - 2))) {
        return extract_inner(packet, udp, size, demand, mf, values);
    }
    if (demands_version(demand)) {
        return (session_table_array()
                    ? extract_session_version
                    : extract_version)(packet, udp, size, demand, mf, values);
    }
    return (session_table_array() && gtpu_demands_sessions(demand)
                ? extract_session
                : extract_tunnel)(packet, udp, size, demand, mf, values);
}

/* The rest of gtpu_extract_encap(), for a packet that is in a tunnel. */
static uint32_t __attribute__((noinline))
extract_encap(const struct dp_packet *packet, struct output *out,
              const struct encap *encap, struct reflect_chains *chains)
{
    struct ip_ref outer = get_outer(out, packet);
    struct gtpu_key plain = {0};
    struct gtpu_key key = {0};

    encap_put_key(&key, encap);
    if (chains && !reflect_ignores(encap->type)) {
        struct reflect_key tuples[2];

        headers_put_outer(&plain, packet, outer);
        if (reflect_key_make(&tuples[0], &plain)) {
            reflect_table_put_key(
                chains, &tuples[0],
                reflect_key_make(&tuples[1], &key) ? &tuples[1] : NULL,
                encap->type == ENCAP_ESP ? (int64_t) ntohl(encap->key)
                                         : REFLECT_NOT_ESP,
                &key);
        }
    }
    put_words(out, &key, 0, GTPU_KEY_SESSION_U64);

    const struct session_entry *entry;
    const struct tunnel_qos *qos =
        gtpu_demands_sessions(out->demand)
            ? session_table_match_encap(outer.header, outer.version, &key,
                                        encap->payload, &entry)
            : NULL;
    if (qos) {
        put_session(out, qos, entry,
                    qos->charges_by_dscp
                        ? session_by_dscp(encap->payload, encap->version)
                        : 0);
    }
    return out->hash >> 32;
}

/* Like gtpu_extract(), for an IP packet that is neither GTP-U nor a later
 * fragment. */
uint32_t
gtpu_extract_encap(const struct dp_packet *packet,
                   const struct gtpu_demand *demand, struct miniflow *mf,
                   uint64_t *values)
{
    struct reflect_chains *chains = get_chains(demand);
    struct output out = {demand, mf, values, 0};
    struct ip_ref outer = get_outer(&out, packet);
    struct gtpu_key plain = {0};
    struct encap encap;

    if (OVS_UNLIKELY(headers_find_encap(packet, outer, &encap))) {
        return extract_encap(packet, &(struct output) {demand, mf, values, 0},
                             &encap, chains);
    }
    if (!chains) {
        return 0;
    }
    headers_put_outer(&plain, packet, outer);

    struct reflect_key tuple;
    if (!reflect_key_make(&tuple, &plain)) {
        return 0;
    }

    struct gtpu_key key = {0};
    reflect_table_put_key(chains, &tuple, NULL, REFLECT_NOT_ESP, &key);
    if (OVS_UNLIKELY(key.encap_present)) {
        put_words(&out, &key, GTPU_KEY_BRIDGES_U64, GTPU_KEY_SESSION_U64);
    } else if (key.reflected_outer) {
        put_words(&out, &key, GTPU_KEY_ENCAP_U64, GTPU_KEY_SESSION_U64);
    }
    return out.hash >> 32;
}

static void
gtpu_tracker_publish(struct gtpu_tracker *tracker)
{
    struct gtpu_key reflected = {.reflected_outer = UINT8_MAX,
                                 .reflected_inner = UINT8_MAX};
    struct gtpu_demand new = {.sees_encap = tracker->n_seeing_encap};
    struct gtpu_demand *old;

    for (size_t i = 0; i < GTPU_KEY_U64S; i++) {
        for (size_t bit = 0; bit < 64; bit++) {
            if (tracker->n_flows[i][bit]) {
                new.mask[i] |= UINT64_C(1) << bit;
                new.map |= 1U << i;
            }
        }
    }
    new.reflects = new.mask[GTPU_KEY_ENCAP_U64]
                   & get_word(&reflected, GTPU_KEY_ENCAP_U64);

    old = ovsrcu_get_protected(struct gtpu_demand *, &tracker->demand);
    ovsrcu_set(&tracker->demand, new.map ? xmemdup(&new, sizeof new) : NULL);
    if (old) {
        ovsrcu_postpone(free, old);
    }
}

/* Adds 'delta', 1 or -1, to '*n'.  Returns true if '*n' was or becomes 0. */
static bool
count(uint32_t *n, int delta)
{
    *n += delta;
    return *n == (delta > 0);
}

static void
gtpu_tracker_update(struct gtpu_tracker *tracker, const struct gtpu_key *key,
                    const struct miniflow *mask, int delta)
{
    union {
        struct gtpu_key key;
        uint64_t words[GTPU_KEY_U64S];
    } ours;
    bool changed = false;

    for (size_t i = 0; i < GTPU_KEY_U64S; i++) {
        size_t bit;

        ours.words[i] = miniflow_get(mask, GTPU_KEY_INDEX + i);
        ULLONG_FOR_EACH_1 (bit, ours.words[i]) {
            changed |= count(&tracker->n_flows[i][bit], delta);
        }
    }
    if (gtpu_match_sees_encap(key, &ours.key)) {
        changed |= count(&tracker->n_seeing_encap, delta);
    }
    if (changed) {
        gtpu_tracker_publish(tracker);
    }
}

/* Adds a flow with 'key' and 'mask' to the demand.  Call this before the flow
 * becomes visible to lookups. */
void
gtpu_tracker_add(struct gtpu_tracker *tracker, const struct gtpu_key *key,
                 const struct miniflow *mask)
{
    gtpu_tracker_update(tracker, key, mask, 1);
}

/* Removes a flow from the demand.  Call this after the flow has ceased to be
 * visible. */
void
gtpu_tracker_remove(struct gtpu_tracker *tracker, const struct gtpu_key *key,
                    const struct miniflow *mask)
{
    gtpu_tracker_update(tracker, key, mask, -1);
}
