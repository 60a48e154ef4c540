/* SPDX-License-Identifier: Apache-2.0 */

/* How a packet creates and uses reflective QoS rules (TS 24.139 5.2), for
 * every datapath.
 *
 * A plain connection has one rule, keyed by its 5-tuple.  ESP needs more.  The
 * two security associations (SAs) of a pair have unrelated SPIs, a peer may
 * have several pairs with a DSCP each, and a NAT or MOBIKE changes the peer's
 * address and port.  So:
 *
 *   - The first packet of a downlink SA stores its DSCP in a "peer rule",
 *     which is keyed by the peer's tuple.
 *
 *   - The next uplink SA that has no rule claims the peer rule.  That SA gets
 *     a rule of its own, keyed by SPI, which holds wherever the peer moves.
 *
 *   - After a move, the downlink SA looks new and creates another peer rule.
 *     The uplink SA claims that rule too, so that no other SA can. */

#ifndef REFLECT_ALGORITHM_H
#define REFLECT_ALGORITHM_H 1

#include "ovs-ext/common/reflect-key.h"

/* Other UDP on port 4500 looks like ESP with a new SPI in each packet, and
 * would use up its subscriber's rules.  So a peer gets at most this many new
 * downlink SAs until one of its SAs has had a second packet. */
#define REFLECT_MAX_NEW_SAS 32

/* Each datapath defines this struct and these two functions. */

struct reflect_context;

/* Returns the rule for 'key' and restarts its idle timer.  Returns NULL if
 * there is no such rule or it has expired. */
static inline struct reflect_rule *reflect_find(struct reflect_context *,
                                                const struct reflect_key *);

/* Returns a new rule, or NULL if a limit forbids it. */
static inline struct reflect_rule *reflect_add(struct reflect_context *,
                                               const struct reflect_key *,
                                               uint8_t dscp);

GTPU_INLINE struct reflect_key
reflect_key_of_peer(const struct reflect_key *key)
{
    struct reflect_key peer = *key;

    peer.kind = REFLECT_KIND_ESP_PEER;
    return peer;
}

GTPU_INLINE struct reflect_key
reflect_key_of_uplink_sa(const struct reflect_key *key, uint32_t spi)
{
    return (struct reflect_key) {.remote = {key->remote[0], key->remote[1]},
                                 .remote_id = spi,
                                 .kind = REFLECT_KIND_UPLINK_SA};
}

GTPU_INLINE struct reflect_key
reflect_key_of_downlink_sa(const struct reflect_key *key, uint32_t spi)
{
    struct reflect_key sa = *key;

    sa.kind = REFLECT_KIND_DOWNLINK_SA;
    sa.remote_id = spi;
    return sa;
}

/* Below, the caller has used the packet's direction to put the UE's address
 * and port in the 'ue' members of 'key'. */

/* Returns a hash of the UE's address and port. */
GTPU_INLINE uint32_t
reflect_ue_location(const struct reflect_key *key)
{
    const uint64_t odd = UINT64_C(0x9e3779b97f4a7c15);

    return ((key->ue[0] * odd + key->ue[1]) * odd + key->ue_port) * odd >> 32;
}

/* Returns the peer rule for 'key', or NULL if there is none or an uplink SA
 * other than 'spi' has claimed it. */
GTPU_INLINE struct reflect_rule *
reflect_find_unclaimed_peer(struct reflect_context *ctx,
                            const struct reflect_key *key, uint32_t spi)
{
    struct reflect_key k = reflect_key_of_peer(key);
    struct reflect_rule *peer = reflect_find(ctx, &k);
    uint32_t claimed_by = peer ? REFLECT_LOAD(peer->spi) : 0;

    return !claimed_by || claimed_by == spi ? peer : NULL;
}

/* Reserves 'peer' for the uplink SA 'spi'.  Returns false if another SA, on
 * another thread, was first. */
GTPU_INLINE bool
reflect_reserve_peer(struct reflect_rule *peer, uint32_t spi)
{
    uint32_t claimed_by = __sync_val_compare_and_swap(&peer->spi, 0, spi);

    return !claimed_by || claimed_by == spi;
}

/* Returns REFLECTED_* for an uplink packet of the SA 'spi'. */
GTPU_INLINE uint8_t
reflect_match_esp(struct reflect_context *ctx, const struct reflect_key *key,
                  uint32_t spi)
{
    struct reflect_key k = reflect_key_of_uplink_sa(key, spi);
    struct reflect_rule *sa = reflect_find(ctx, &k);
    struct reflect_rule *peer =
        sa && REFLECT_LOAD(sa->ue_location) == reflect_ue_location(key)
            ? NULL
            : reflect_find_unclaimed_peer(ctx, key, spi);

    if (!sa) {
        return peer ? REFLECTED_MATCH | REFLECT_LOAD(peer->dscp) : 0;
    }

    uint8_t dscp = REFLECT_LOAD(sa->dscp);
    if (peer && REFLECT_LOAD(peer->dscp) == dscp
        && reflect_reserve_peer(peer, spi)) {
        if (REFLECT_LOAD(peer->dscp) == dscp) {
            REFLECT_STORE(sa->ue_location, reflect_ue_location(key));
        } else {
            /* A new downlink SA has just stored its DSCP, which is meant for
             * another uplink SA. */
            __sync_val_compare_and_swap(&peer->spi, spi, 0);
        }
    }
    return REFLECTED_KNOWN | REFLECTED_MATCH | dscp;
}

/* Creates a rule for the uplink SA 'spi', if it can claim a peer rule. */
GTPU_INLINE void
reflect_claim(struct reflect_context *ctx, const struct reflect_key *key,
              uint32_t spi)
{
    struct reflect_key sa = reflect_key_of_uplink_sa(key, spi);
    struct reflect_rule *peer = reflect_find_unclaimed_peer(ctx, key, spi);

    if (peer && !reflect_find(ctx, &sa) && reflect_reserve_peer(peer, spi)) {
        struct reflect_rule *rule =
            reflect_add(ctx, &sa, REFLECT_LOAD(peer->dscp));

        if (rule) {
            REFLECT_STORE(rule->ue_location, reflect_ue_location(key));
        }
    }
}

/* Creates or refreshes the rules for a downlink packet with the outer 'dscp'.
 * 'spi' is 0 unless the packet is ESP. */
GTPU_INLINE void
reflect_downlink(struct reflect_context *ctx, const struct reflect_key *key,
                 uint32_t spi, uint8_t dscp)
{
    if (!spi) {
        if (!reflect_find(ctx, key)) {
            reflect_add(ctx, key, dscp);
        }
        return;
    }

    struct reflect_key k = reflect_key_of_peer(key);
    struct reflect_rule *peer = reflect_find(ctx, &k);
    uint8_t n_new_sas = peer ? REFLECT_LOAD(peer->n_new_sas) : 0;

    k = reflect_key_of_downlink_sa(key, spi);
    const struct reflect_rule *sa = reflect_find(ctx, &k);
    bool is_new = !sa;
    if (is_new && n_new_sas < REFLECT_MAX_NEW_SAS) {
        sa = reflect_add(ctx, &k, dscp);
    }
    if (!sa) {
        return;
    }

    if (!peer) {
        k = reflect_key_of_peer(key);
        reflect_add(ctx, &k, REFLECT_LOAD(sa->dscp));
    } else if (is_new) {
        REFLECT_STORE(peer->n_new_sas, n_new_sas + 1);
        REFLECT_STORE(peer->dscp, dscp);
        REFLECT_STORE(peer->spi, 0);
    } else if (n_new_sas) {
        REFLECT_STORE(peer->n_new_sas, 0);
    }
}

#endif /* reflect-algorithm.h */
