/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/match/gtpu-extract.h"

#include "ovs-ext/userspace/match/gtpu-field.h"
#include "ovs-ext/userspace/match/gtpu-words.h"
#include "util.h"

const struct gtpu_demand gtpu_demand_all = {
    .mask = {[0 ... GTPU_KEY_U64S - 1] = UINT64_MAX},
    .map = (1U << GTPU_KEY_U64S) - 1,
    .sees_encap = true,
    .reflects = true,
};

GTPU_INLINE struct ip_ref
get_outer(const struct miniflow *mf, const struct dp_packet *packet)
{
    return (struct ip_ref) {dp_packet_l3(packet),
                            FLOWMAP_HAS_FIELD(&mf->map, nw_dst) ? 4 : 6};
}

/* Makes the words of 'out' a part of 'mf', and returns their hash. */
GTPU_INLINE uint32_t
finish(const struct gtpu_words *out, struct miniflow *mf)
{
    mf->map.bits[GTPU_KEY_UNIT] |= (map_t) out->map << GTPU_KEY_SHIFT;
    return out->hash >> 32;
}

/* Appends to 'mf', whose next value belongs at 'values', what 'demand' asks
 * for of the 'size'-byte UDP datagram at 'udp' in 'packet'.  Returns a hash of
 * that. */
uint32_t
gtpu_extract(const struct dp_packet *packet, const uint8_t *udp, size_t size,
             const struct gtpu_demand *demand, struct miniflow *mf,
             uint64_t *values)
{
    struct gtpu_words out = {.demand = demand, .next = values};
    enum gtpu_depth depth = gtpu_demand_depth(demand);
    struct gtpu_message msg;

    if (OVS_LIKELY(gtpu_parse(udp, size, &msg))) {
        gtpu_words_put_message(&out, get_outer(mf, packet), &msg, depth,
                               gtpu_demand_needs_tunnel(demand, depth));
    } else if (!msg.error && demand->sees_encap) {
        return gtpu_extract_encap(packet, demand, mf, values);
    } else {
        gtpu_words_put(&out, &(struct gtpu_key) {.error = msg.error}, 0, 1);
    }
    return finish(&out, mf);
}

/* The rest of gtpu_extract_encap(), for a packet that is in a tunnel. */
static void
put_encap(struct gtpu_words *out, const struct dp_packet *packet,
          struct ip_ref outer, const struct encap *encap,
          struct reflect_chains *chains)
{
    struct gtpu_key plain;
    struct gtpu_key key;

    gtpu_key_clear(&plain);
    gtpu_key_clear(&key);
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
    gtpu_words_put(out, &key, 0, GTPU_KEY_SESSION_U64);

    const struct session_entry *entry;
    const struct tunnel_qos *qos =
        gtpu_demands_sessions(out->demand)
            ? session_table_match_encap(outer.header, outer.version, &key,
                                        encap->payload, &entry)
            : NULL;
    if (qos) {
        gtpu_words_put_session(
            out, qos, entry,
            qos->charges_by_dscp
                ? session_by_dscp(encap->payload, encap->version)
                : 0);
    }
}

/* Like gtpu_extract(), for an IP packet that is neither GTP-U nor a later
 * fragment. */
uint32_t
gtpu_extract_encap(const struct dp_packet *packet,
                   const struct gtpu_demand *demand, struct miniflow *mf,
                   uint64_t *values)
{
    struct reflect_chains *chains = gtpu_demand_chains(demand);
    struct gtpu_words out = {.demand = demand, .next = values};
    struct ip_ref outer = get_outer(mf, packet);
    struct encap encap;

    if (OVS_UNLIKELY(headers_find_encap(packet, outer, &encap))) {
        put_encap(&out, packet, outer, &encap, chains);
    } else if (chains) {
        struct gtpu_key plain;
        struct reflect_key tuple;

        gtpu_key_clear(&plain);
        headers_put_outer(&plain, packet, outer);
        if (reflect_key_make(&tuple, &plain)) {
            gtpu_words_put_plain(&out, chains, &tuple);
        }
    }
    return finish(&out, mf);
}

static void
gtpu_tracker_publish(struct gtpu_tracker *tracker)
{
    struct gtpu_key reflected = {.reflected_outer = UINT8_MAX,
                                 .reflected_inner = UINT8_MAX};
    struct gtpu_demand new = {.sees_encap = tracker->n_seeing_encap};
    uint64_t words[GTPU_ALL_U64S] = {0};
    struct gtpu_demand *old;

    for (size_t i = 0; i < GTPU_ALL_U64S; i++) {
        for (size_t bit = 0; bit < 64; bit++) {
            words[i] |= (uint64_t) (tracker->n_flows[i][bit] != 0) << bit;
        }
    }
    for (size_t i = 0; i < GTPU_KEY_U64S; i++) {
        new.mask[i] = words[i];
        new.map |= (words[i] != 0) << i;
    }
    for (size_t i = 0; i < GTPU_CLASSES_U64S; i++) {
        new.class_map |= (words[GTPU_KEY_U64S + i] != 0) << i;
    }
    memcpy(&new.classes, &words[GTPU_KEY_U64S], sizeof new.classes);
    new.reflects = new.mask[GTPU_KEY_ENCAP_U64]
                   & gtpu_key_word(&reflected, GTPU_KEY_ENCAP_U64);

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
        uint64_t words[GTPU_ALL_U64S];
    } ours;
    bool changed = false;

    for (size_t i = 0; i < GTPU_ALL_U64S; i++) {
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
