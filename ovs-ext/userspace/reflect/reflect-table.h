/* SPDX-License-Identifier: Apache-2.0 */

/* The userspace datapath's table of reflective QoS rules.
 *
 * As with sessions, the lookup is a part of flow extraction.  So cached flows
 * depend on a rule's DSCP and not on its tuple, and rules come and go without
 * an upcall.  A tuple hashes like its reverse, so the same lookup refreshes a
 * downlink packet's rule, and only a connection's first packet needs the
 * action.
 *
 * Each bridge has its own rules, counts and limits.  Extraction cannot know
 * which bridges a packet will cross, so it looks up the rules of them all.
 * The result for the first bridge ever to create a rule goes in the key's
 * "reflected_" fields, and the other results in its 'other_bridges'.
 * Translation then shows each bridge its own result.
 *
 * Readers use RCU, and writers take a mutex.  A packet that a limit leaves
 * without a rule is only a reader.  The number of hash chains is fixed, so
 * that no packet waits for the table to grow.  An expired rule matches
 * nothing, and is freed when rules are next added or counted. */

#ifndef REFLECT_TABLE_H
#define REFLECT_TABLE_H 1

#include "ovs-ext/common/reflect-key.h"
#include "ovs-rcu.h"

#define REFLECT_CHAIN_BITS 20
#define REFLECT_N_CHAINS (1U << REFLECT_CHAIN_BITS)

typedef OVSRCU_TYPE(struct reflect_node *) reflect_chain;

/* The 'bridge' of a rule that a newer rule has replaced. */
#define REFLECT_SUPERSEDED UINT32_MAX

struct reflect_node {
    reflect_chain next;
    struct reflect_key key;
    struct reflect_rule rule;
    atomic_uint32_t bridge;       /* REFLECT_SUPERSEDED, or the bridge's ID. */
    struct reflect_node *sibling; /* The owner's next rule.  For writers. */
};

struct reflect_chains {
    uint64_t seeds[4]; /* Secret, so that no sender can fill one chain. */
    uint32_t first_bridge;
    atomic_bool has_other_bridges;
    reflect_chain heads[REFLECT_N_CHAINS];
};

/* 'chains' is NULL until the first rule. */
extern struct reflect_table {
    OVSRCU_TYPE(struct reflect_chains *) chains;
    atomic_uint32_t now; /* As of the last reflect_table_tick(). */
} reflect_table;

static inline struct reflect_chains *
reflect_table_chains(void)
{
    return ovsrcu_get(struct reflect_chains *, &reflect_table.chains);
}

static inline uint32_t
reflect_table_now(void)
{
    uint32_t now;

    atomic_read_relaxed(&reflect_table.now, &now);
    return now;
}

GTPU_INLINE uint64_t
reflect_hash_end(const uint64_t seeds[4], const uint64_t address[2],
                 uint32_t id)
{
    uint64_t hash = (address[0] ^ address[0] >> 32) * seeds[0]
                    + (address[1] ^ address[1] >> 32) * seeds[1]
                    + id * seeds[2];

    return hash ^ hash >> 32;
}

GTPU_INLINE reflect_chain *
reflect_chain_of(struct reflect_chains *chains, const struct reflect_key *key)
{
    const uint64_t *seeds = chains->seeds;
    uint64_t sum = reflect_hash_end(seeds, key->ue, key->ue_port)
                   + reflect_hash_end(seeds, key->remote, key->remote_id)
                   + key->protocol;

    return &chains->heads[sum * seeds[3] >> (64 - REFLECT_CHAIN_BITS)];
}

#define REFLECT_FOR_EACH(NODE, CHAIN)                               \
    for ((NODE) = ovsrcu_get(struct reflect_node *, CHAIN); (NODE); \
         (NODE) = ovsrcu_get(struct reflect_node *, &(NODE)->next))

/* Like reflect_key_equals(), without a branch. */
GTPU_INLINE bool
reflect_key_is(const struct reflect_key *a, const struct reflect_key *b)
{
    return !((a->ue[0] ^ b->ue[0]) | (a->ue[1] ^ b->ue[1])
             | (a->remote[0] ^ b->remote[0]) | (a->remote[1] ^ b->remote[1])
             | (a->remote_id ^ b->remote_id) | (a->ue_port ^ b->ue_port)
             | (a->protocol ^ b->protocol) | (a->kind ^ b->kind));
}

GTPU_INLINE bool
reflect_node_is_of(struct reflect_node *node, uint32_t bridge)
{
    uint32_t id;

    atomic_read_relaxed(&node->bridge, &id);
    return id == bridge;
}

/* Returns the REFLECTED_* bits that the rules of 'bridge' give a packet with
 * the tuple 'key', whose source is taken for the UE.  Tries both directions.
 * The direction cannot be predicted, so no branch depends on it. */
GTPU_INLINE uint8_t
reflect_table_match(struct reflect_chains *chains, uint32_t bridge,
                    const struct reflect_key *key)
{
    struct reflect_key reverse = reflect_key_reverse(key);
    uint32_t now = reflect_table_now();
    struct reflect_node *node;
    uint8_t result = 0;

    /* Between two UEs, a packet is uplink for one and downlink for the other.
     */
    REFLECT_FOR_EACH (node, reflect_chain_of(chains, key)) {
        uint8_t found =
            reflect_key_is(&node->key, key)
                * (REFLECTED_MATCH | REFLECT_LOAD(node->rule.dscp))
            | reflect_key_is(&node->key, &reverse) * REFLECTED_KNOWN;

        if (found && reflect_node_is_of(node, bridge)
            && reflect_rule_use(&node->rule, now)) {
            result |= found;
        }
    }
    return result;
}

uint8_t reflect_table_match_esp(uint32_t bridge, const struct reflect_key *,
                                uint32_t spi);

#define REFLECT_NOT_ESP (-1)

/* Looks up a packet's 'outer' and 'inner' tuples, whose sources are taken for
 * the UE, in the rules of 'bridge'.  One of the two may be NULL.  'spi' is the
 * SPI of an ESP packet, or else REFLECT_NOT_ESP. */
GTPU_INLINE struct reflected
reflect_table_look_up(struct reflect_chains *chains, uint16_t bridge,
                      const struct reflect_key *outer,
                      const struct reflect_key *inner, int64_t spi)
{
    struct reflected result = {.bridge = bridge};

    if (outer) {
        result.outer = spi == REFLECT_NOT_ESP
                           ? reflect_table_match(chains, bridge, outer)
                           : reflect_table_match_esp(bridge, outer, spi);
    }
    if (inner) {
        result.inner = reflect_table_match(chains, bridge, inner);
    }
    return result;
}

struct reflect_others {
    struct reflected results[2];
};

struct reflect_others
reflect_table_look_up_others(const struct reflect_key *outer,
                             const struct reflect_key *inner, int64_t spi);

/* Calls reflect_table_look_up() for each bridge, and puts the results in
 * 'key'. */
GTPU_INLINE void
reflect_table_put_key(struct reflect_chains *chains,
                      const struct reflect_key *outer,
                      const struct reflect_key *inner, int64_t spi,
                      struct gtpu_key *key)
{
    struct reflected first =
        reflect_table_look_up(chains, chains->first_bridge, outer, inner, spi);
    bool has_other_bridges;

    key->reflected_outer = first.outer;
    key->reflected_inner = first.inner;
    atomic_read_relaxed(&chains->has_other_bridges, &has_other_bridges);
    if (OVS_UNLIKELY(has_other_bridges)) {
        /* With copies, the common case keeps its tuples in registers. */
        struct reflect_key copies[2] = {outer ? *outer : *inner,
                                        inner ? *inner : *outer};
        struct reflect_others others = reflect_table_look_up_others(
            outer ? &copies[0] : NULL, inner ? &copies[1] : NULL, spi);

        key->other_bridges[0] = others.results[0];
        key->other_bridges[1] = others.results[1];
        if (others.results[0].outer || others.results[0].inner) {
            key->encap_present |= ENCAP_HAS_OTHER_BRIDGES;
        }
    }
}

struct reflected reflect_table_get_result(const struct gtpu_key *,
                                          uint16_t bridge);

void reflect_table_tick(void);
void reflect_table_set_clock(uint64_t msec);

/* A packet that may create rules.  Whatever the packet's direction, 'key' has
 * the UE in its 'ue' members. */
struct reflect_packet {
    struct reflect_key key;
    uint32_t spi; /* 0 unless the packet is ESP. */
    uint8_t dscp;
    uint16_t bridge;
    struct tunnel_id owner;
};

void reflect_table_record(const struct reflect_packet *,
                          const struct reflection *);

bool reflect_table_has_rules(const struct tunnel_id *owner);
void reflect_table_forget(const struct tunnel_id *owner);
void reflect_table_flush(uint16_t bridge);
struct reflect_stats reflect_table_get_stats(uint16_t bridge);

#endif /* reflect-table.h */
