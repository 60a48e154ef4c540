/* SPDX-License-Identifier: Apache-2.0 */

/* The reflective rules of a switch, for all of its bridges.
 *
 * As with sessions, the lookup is a part of flow extraction.  So cached flows
 * depend on a rule's DSCP and not on its tuple, and rules come and go without
 * an upcall.  A tuple hashes like its reverse, so the same lookup refreshes a
 * downlink packet's rule, and only a flow's first packet needs the action.
 *
 * Readers use RCU, and writers take turns.  The number of chains is fixed, so
 * that no packet waits for the table to grow.  A rule that has been idle for
 * too long matches nothing, and is freed when someone adds or counts rules. */

#ifndef REFLECT_TABLE_H
#define REFLECT_TABLE_H 1

#include "ovs-rcu.h"
#include "reflect-key.h"

#define REFLECT_CHAIN_BITS 20
#define REFLECT_N_CHAINS (1U << REFLECT_CHAIN_BITS)

typedef OVSRCU_TYPE(struct reflect_node *) reflect_chain;

struct reflect_node {
    reflect_chain next;
    struct reflect_key key;
    struct reflect_rule rule;
    struct reflect_node *sibling; /* The writers': the owner's next rule. */
};

struct reflect_chains {
    uint64_t seeds[4]; /* Secret, so that no sender can aim at one chain. */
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

/* Returns REFLECTED_* for a packet that has 'key' if it is uplink.  Which way
 * it goes cannot be predicted, so no branch depends on that. */
GTPU_INLINE uint8_t
reflect_table_match(struct reflect_chains *chains,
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
                * (REFLECTED_MATCH | node->rule.dscp)
            | reflect_key_is(&node->key, &reverse) * REFLECTED_KNOWN;

        if (found && reflect_rule_use(&node->rule, now)) {
            result |= found;
        }
    }
    return result;
}

uint8_t reflect_table_match_esp(const struct reflect_key *, uint32_t spi);

void reflect_table_tick(void);
void reflect_table_set_clock(uint64_t msec);

/* What the action knows of a packet.  'key' has the UE at its own end. */
struct reflect_packet {
    struct reflect_key key;
    uint32_t spi; /* 0 unless it is ESP. */
    uint8_t dscp;
    struct tunnel_id owner;
};

void reflect_table_record(const struct reflect_packet *,
                          const struct reflection *);

bool reflect_table_has_rules(const struct tunnel_id *owner);
void reflect_table_forget(const struct tunnel_id *owner);
void reflect_table_flush(void);
struct reflect_stats reflect_table_get_stats(void);

#endif /* reflect-table.h */
