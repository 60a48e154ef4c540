/* SPDX-License-Identifier: Apache-2.0 */

/* Turns a parsed packet into the words of its struct gtpu_key that a demand
 * asks for.  They go into a miniflow, or into the key of a shortcut. */

#ifndef GTPU_WORDS_H
#define GTPU_WORDS_H 1

#include "ovs-ext/userspace/match/gtpu-demand.h"
#include "ovs-ext/userspace/packet-headers.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-ext/userspace/session/session-table.h"

/* MEMBER of 'key', shifted to its position in its 64-bit word.  Assembling the
 * words in registers avoids the stall of loading a word that was just stored
 * byte by byte. */
#ifdef WORDS_BIGENDIAN
#define GTPU_SHIFT(OFS, SIZE) (8 * (8 - (OFS) % 8 - (SIZE)))
#else
#define GTPU_SHIFT(OFS, SIZE) (8 * ((OFS) % 8))
#endif
#define GTPU_IN_WORD(MEMBER) \
    ((uint64_t) key->MEMBER  \
     << GTPU_SHIFT(offsetof(struct gtpu_key, MEMBER), sizeof key->MEMBER))

GTPU_INLINE uint64_t
gtpu_key_word(const struct gtpu_key *key, size_t i)
{
    uint64_t word;

    switch (i) {
    case 0:
        return GTPU_IN_WORD(present) | GTPU_IN_WORD(valid)
               | GTPU_IN_WORD(error) | GTPU_IN_WORD(msg_type)
               | GTPU_IN_WORD(has_qfi) | GTPU_IN_WORD(qfi)
               | GTPU_IN_WORD(pdu_type) | GTPU_IN_WORD(ip_version);
    case 1:
        return GTPU_IN_WORD(teid) | GTPU_IN_WORD(inner_present)
               | GTPU_IN_WORD(rqi) | GTPU_IN_WORD(ip_dscp)
               | GTPU_IN_WORD(ip_proto);
    case 2:
        return GTPU_IN_WORD(tp_src) | GTPU_IN_WORD(tp_dst);
    case 3:
        return GTPU_IN_WORD(ipv4_src) | GTPU_IN_WORD(ipv4_dst);
    case GTPU_KEY_BRIDGES_U64:
        return GTPU_IN_WORD(other_bridges[0].bridge)
               | GTPU_IN_WORD(other_bridges[0].outer)
               | GTPU_IN_WORD(other_bridges[0].inner)
               | GTPU_IN_WORD(other_bridges[1].bridge)
               | GTPU_IN_WORD(other_bridges[1].outer)
               | GTPU_IN_WORD(other_bridges[1].inner);
    case GTPU_KEY_ENCAP_U64:
        return GTPU_IN_WORD(encap_key) | GTPU_IN_WORD(encap_type)
               | GTPU_IN_WORD(encap_present) | GTPU_IN_WORD(reflected_outer)
               | GTPU_IN_WORD(reflected_inner);
    case GTPU_KEY_SESSION_U64:
        return GTPU_IN_WORD(session_direction) | GTPU_IN_WORD(session_has_5qi)
               | GTPU_IN_WORD(session_5qi) | GTPU_IN_WORD(session_arp)
               | GTPU_IN_WORD(session_outer) | GTPU_IN_WORD(session_inner)
               | GTPU_IN_WORD(session_guarantee)
               | GTPU_IN_WORD(session_by_dscp);
    case GTPU_KEY_SESSION_U64 + 1:
        return GTPU_IN_WORD(session_dnn);
    default:
        memcpy(&word, (i < 6 ? key->ipv6_src : key->ipv6_dst) + i % 2 * 8, 8);
        return word;
    }
}

/* A list of words that is being extended. */
struct gtpu_words {
    const struct gtpu_demand *demand;
    uint64_t *next;
    unsigned int map; /* A 1-bit for each word of the key that it has. */
    uint64_t hash;    /* The upper half is the result. */
};

/* Appends 'word', with one round of Fibonacci hashing.  The hash only picks a
 * cache slot, and hash_add64() costs several times as much. */
GTPU_INLINE void
gtpu_words_append(struct gtpu_words *out, uint64_t word)
{
    uint64_t hash = out->hash ^ word;

    *out->next++ = word;
    out->hash = (hash ^ (hash >> 32)) * UINT64_C(0x9e3779b97f4a7c15);
}

/* Appends the words of 'key' from 'first' up to 'end', as far as the demand
 * includes them. */
GTPU_INLINE void
gtpu_words_put(struct gtpu_words *out, const struct gtpu_key *key,
               size_t first, size_t end)
{
    unsigned int map = out->demand->map & ((1U << end) - (1U << first));

    out->map |= map;
#pragma GCC unroll 16
    for (size_t i = first; i < end; i++) {
        if (map & (1U << i)) {
            gtpu_words_append(out,
                              gtpu_key_word(key, i) & out->demand->mask[i]);
        }
    }
}

/* Appends the "session_" fields.  'entry' may be NULL.  A packet without a
 * session needs no call, since words that are zero may be left out. */
GTPU_INLINE void
gtpu_words_put_session(struct gtpu_words *out, const struct tunnel_qos *qos,
                       const struct session_entry *entry, uint8_t by_dscp)
{
    struct gtpu_key key = {.session_direction = qos->direction,
                           .session_by_dscp = by_dscp,
                           .session_dnn = qos->dnn};

    if (entry) {
        session_entry_put_key(entry, &key);
    }
    gtpu_words_put(out, &key, GTPU_KEY_SESSION_U64, GTPU_KEY_U64S);
}

/* Returns NULL if 'demand' has no use for the reflective rules. */
GTPU_INLINE struct reflect_chains *
gtpu_demand_chains(const struct gtpu_demand *demand)
{
    struct reflect_chains *chains =
        demand->reflects ? reflect_table_chains() : NULL;

    /* With any other demand, the datapath ticks once for each batch. */
    if (OVS_UNLIKELY(chains && demand == &gtpu_demand_all)) {
        reflect_table_tick();
    }
    return chains;
}

/* Returns how much of a message 'demand' needs to have parsed. */
static inline enum gtpu_depth
gtpu_demand_depth(const struct gtpu_demand *demand)
{
    struct gtpu_key key = {.ip_version = UINT8_MAX};

    /* Marking by QFI needs only the first word. */
    if (OVS_UNLIKELY(demand->map & ((1U << GTPU_KEY_SESSION_U64) - 2))) {
        return GTPU_DEPTH_INNER;
    }
    return demand->mask[0] & gtpu_key_word(&key, 0) ? GTPU_DEPTH_VERSION
                                                    : GTPU_DEPTH_TUNNEL;
}

/* Returns true if 'demand', of the given 'depth', needs a message's tunnel
 * looked up: for its class, or to learn that its payload is not IP. */
static inline bool
gtpu_demand_needs_tunnel(const struct gtpu_demand *demand,
                         enum gtpu_depth depth)
{
    return session_table_array()
           && (depth > GTPU_DEPTH_TUNNEL || gtpu_demands_sessions(demand));
}

/* Appends the words of 'msg', a valid message in the IP packet 'outer'.  If
 * 'with_session', looks in the session table, which may limit 'msg'.
 *
 * Returns the IP version of the user's packet, if 'depth' reaches that. */
GTPU_INLINE uint8_t
gtpu_words_put_message(struct gtpu_words *out, struct ip_ref outer,
                       struct gtpu_message *msg, enum gtpu_depth depth,
                       bool with_session)
{
    struct session_slot *slot = NULL;
    struct tunnel_qos *qos = NULL;
    struct gtpu_key key;

    if (depth == GTPU_DEPTH_INNER) {
        gtpu_key_clear(&key);
    } else {
        key = (struct gtpu_key) {0}; /* This one stays in registers. */
    }
    if (with_session) {
        slot = session_table_find_slot(outer.header, outer.version, msg, &qos);
        tunnel_qos_limit_message(qos, msg);
    }
    gtpu_key_from_message(&key, msg, depth);
    if (depth == GTPU_DEPTH_INNER) {
        struct reflect_chains *chains = gtpu_demand_chains(out->demand);
        struct reflect_key tuple;

        if (chains && reflect_key_make(&tuple, &key)) {
            reflect_table_put_key(chains, NULL, &tuple, REFLECT_NOT_ESP, &key);
        }
    }
    gtpu_words_put(out, &key, 0,
                   depth == GTPU_DEPTH_INNER ? GTPU_KEY_SESSION_U64 : 1);

    if (qos && gtpu_demands_sessions(out->demand)) {
        uint32_t use_bit;
        const struct session_entry *entry =
            tunnel_qos_match(qos, msg, 0, &use_bit);

        session_slot_use(slot, qos, entry, use_bit);
        gtpu_words_put_session(
            out, qos, entry,
            OVS_UNLIKELY(qos->charges_by_dscp)
                ? session_by_dscp(msg->payload, gtpu_inner_version(msg))
                : 0);
    }
    return key.ip_version;
}

/* Appends the words of a packet that is in no tunnel and has 'tuple'. */
GTPU_INLINE void
gtpu_words_put_plain(struct gtpu_words *out, struct reflect_chains *chains,
                     const struct reflect_key *tuple)
{
    struct gtpu_key key = {0};

    reflect_table_put_key(chains, tuple, NULL, REFLECT_NOT_ESP, &key);
    gtpu_words_put(out, &key, GTPU_KEY_BRIDGES_U64, GTPU_KEY_SESSION_U64);
}

#endif /* gtpu-words.h */
