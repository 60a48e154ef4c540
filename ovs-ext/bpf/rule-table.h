/* SPDX-License-Identifier: Apache-2.0 */

/* The BPF program's table of reflective QoS rules, for one bridge.
 *
 * The kernel's hash maps would take more memory, and cannot say which of their
 * elements has expired.  So rules are in an array, and each is on three lists:
 *
 *   - A hash chain, by the rule's key.  Lookups read only the chains.
 *
 *   - The list of its owner, so that the rule can end with its session.
 *
 *   - A slot of a timer wheel, for the tick at which the rule may expire.
 *     Packets advance the wheel, a few steps each, so that no process is
 *     needed.  A rule that has been refreshed moves to a later slot, and any
 *     other is freed.
 *
 * Writers take a spinlock, but give up rather than wait for long.  Readers
 * take no lock, so a rule may move to another chain while a reader is on it.
 * The end marker of each chain has the chain's number, so the reader notices
 * and starts again. */

#ifndef BPF_RULE_TABLE_H
#define BPF_RULE_TABLE_H 1

#include "ovs-ext/bpf/clock.h"
#include "ovs-ext/bpf/read.h"
#include "ovs-ext/common/reflect-key.h"

enum list {
    LIST_OF_SLOT, /* Or of the free rules. */
    LIST_OF_OWNER,
    N_LISTS,
};

/* A rule's list links.  The links of index 0 may be written, and mean
 * nothing. */
struct links {
    uint32_t prev[N_LISTS];
    uint32_t next[N_LISTS];
};

struct owner {
    uint32_t n_rules;
    uint32_t first;
};

MAP(reflector, ARRAY, uint32_t, struct marker_rule_table, 1, 0);
MAP(rules, ARRAY, uint32_t, struct marker_rule, 1,
    BPF_F_MMAPABLE); /* Aligns the elements. */
MAP(links, ARRAY, uint32_t, struct links, 1, 0);
MAP(chains, ARRAY, uint32_t, uint32_t[2], 1, 0); /* Values take 8 bytes. */
MAP(owners, HASH, uint64_t, struct owner, 1, BPF_F_NO_PREALLOC);

/* The longest chain.  With two chains for each rule, about one chain in 10**12
 * would get longer. */
#define MAX_CHAIN 12
#define CHAIN_END (1U << 31) /* Plus the chain's number.  0 if never used. */

#define MAX_SPINS 16384

/* How many steps a packet advances the wheel: normally, and if it needs room
 * for a rule. */
#define USUAL_STEPS 16
#define MAX_STEPS 2048

GTPU_INLINE uint32_t
get_tick(void)
{
    return get_coarse_nsec() / MARKER_NSEC_PER_TICK;
}

/* These lookups cannot fail, but the verifier requires a check for NULL. */

GTPU_INLINE struct marker_rule_table *
get_rule_table(void)
{
    return config.reflection.limit
               ? bpf_map_lookup_elem(&reflector, &(uint32_t) {0})
               : NULL;
}

GTPU_INLINE struct marker_rule *
get_rule(uint32_t index)
{
    return bpf_map_lookup_elem(&rules, &index);
}

GTPU_INLINE struct links *
get_links(uint32_t index)
{
    return bpf_map_lookup_elem(&links, &index);
}

GTPU_INLINE volatile uint32_t *
get_head(uint32_t chain)
{
    uint32_t *pair = bpf_map_lookup_elem(&chains, &(uint32_t) {chain / 2});

    if (!pair) {
        return NULL;
    }
    barrier_var(pair);
    return &pair[chain % 2];
}

/* 'size' is a constant multiple of 4, and no more than a key's. */
GTPU_INLINE uint64_t
hash_words(const struct marker_rule_table *r, const void *data, size_t size)
{
    uint64_t sum = 0;

    GTPU_UNROLL
    for (size_t i = 0; i < size / sizeof(uint32_t); i++) {
        sum += ((const uint32_t *) data)[i] * r->seeds[i];
    }
    return (sum ^ sum >> 32) * MARKER_ODD;
}

/* Returns the hash chain for 'key'.  If this were inline, it would leave the
 * words of the key on its callers' stacks. */
STAGE
chain_of(const struct reflect_key *key)
{
    const struct marker_rule_table *r = get_rule_table();
    uint64_t hash = r && key ? hash_words(r, key, sizeof *key) >> 32 : 0;

    return (int) (hash * 2 * config.reflection.limit >> 32);
}

/* Returns a 64-bit hash that stands for the owner 'id'.  Two owners with the
 * same hash would count as one. */
GTPU_INLINE uint64_t
digest_owner(const struct tunnel_id *id)
{
    const struct marker_rule_table *r = get_rule_table();

    return r ? hash_words(r, id, sizeof *id) : 0;
}

/* Returns the owner with 'digest', or NULL if that owner has no rules. */
GTPU_INLINE struct owner *
get_owner(uint64_t digest)
{
    return bpf_map_lookup_elem(&owners, &digest);
}

GTPU_INLINE bool
is_rule(uint32_t link)
{
    return (int32_t) link > 0;
}

/* Returns the index of the rule for 'key' and restarts its idle timer, or
 * returns 0 if there is none. */
STAGE
find_rule(const struct reflect_key *key)
{
    if (!config.reflection.limit || !key) {
        return 0;
    }

    uint32_t chain = chain_of(key);
    volatile uint32_t *head = get_head(chain);
    uint32_t link = head ? *head : 0;

    GTPU_UNROLL
    for (int i = 0; i < 2 * MAX_CHAIN; i++) {
        if (!is_rule(link)) {
            if (!link || link == (CHAIN_END | chain) || !head) {
                break;
            }
            link = *head;
            continue;
        }

        struct marker_rule *rule = get_rule(link);
        if (!rule) {
            break;
        }
        if (rule->rule.idle_timeout && reflect_key_equals(&rule->key, key)
            && reflect_rule_use(&rule->rule, get_tick())) {
            return (int) link;
        }
        link = rule->next;
        barrier_var(key); /* Keeps its members' addresses off the stack. */
    }
    return 0;
}

GTPU_INLINE bool
try_lock(struct marker_rule_table *r)
{
    return !*(volatile uint32_t *) &r->lock
           && !__sync_val_compare_and_swap(&r->lock, 0, 1);
}

static long
spin_cb(uint32_t i, void *aux __attribute__((unused)))
{
    struct marker_rule_table *r = get_rule_table();

    return i + 1 < MAX_SPINS && r && try_lock(r) ? LOOP_BREAK : LOOP_GO_ON;
}

/* Takes the writers' lock.  Returns false if that takes too long. */
GTPU_INLINE bool
lock(void)
{
    return bpf_loop(MAX_SPINS, spin_cb, NULL, 0) < MAX_SPINS;
}

/* Stores 'value' with release ordering. */
GTPU_INLINE void
publish(volatile uint32_t *word, uint32_t value)
{
    __sync_lock_test_and_set(word, value);
}

GTPU_INLINE void
unlock(struct marker_rule_table *r)
{
    publish(&r->lock, 0);
}

/* The functions from here to sweep() need the lock. */

/* Makes 'next' come after 'prev' in 'list'. */
GTPU_INLINE void
join(enum list list, uint32_t prev, uint32_t next)
{
    struct links *l = get_links(prev);

    if (l) {
        l->next[list] = next;
    }
    l = get_links(next);
    if (l) {
        l->prev[list] = prev;
    }
}

GTPU_INLINE uint32_t
slot_of(uint32_t tick)
{
    return 1 + tick % MARKER_WHEEL_SLOTS;
}

/* Puts the rule 'index' in the wheel's slot for the tick 'end', or in the last
 * slot if 'end' is beyond the wheel. */
GTPU_INLINE void
schedule(const struct marker_rule_table *r, uint32_t index, uint32_t end)
{
    uint32_t last = r->hand + MARKER_WHEEL_SLOTS - 1;
    uint32_t slot = slot_of(end < last ? end : last);
    const struct links *l = get_links(slot);

    if (l) {
        join(LIST_OF_SLOT, index, l->next[LIST_OF_SLOT]);
        join(LIST_OF_SLOT, slot, index);
    }
}

/* Removes the rule 'index', whose successor is 'next', from 'chain'.  Returns
 * the number of rules before it, or the chain's length if 'index' is 0. */
STAGE
remove_from_chain(uint32_t chain, uint32_t index, uint32_t next)
{
    volatile uint32_t *link = config.reflection.limit ? get_head(chain) : NULL;

    if (!link) {
        return MAX_CHAIN;
    }

    GTPU_UNROLL
    for (int i = 0; i < MAX_CHAIN; i++) {
        uint32_t at = *link;
        struct marker_rule *rule = is_rule(at) ? get_rule(at) : NULL;

        if (!rule) {
            return i;
        }
        if (at == index) {
            *link = next;
            return i;
        }
        link = &rule->next;
    }
    return MAX_CHAIN;
}

/* Returns true if 'chain' has no room.  This only reads, so it needs no
 * lock. */
GTPU_INLINE bool
is_full(uint32_t chain)
{
    return remove_from_chain(chain, 0, 0) >= MAX_CHAIN;
}

GTPU_INLINE void
remove_from_owner(uint64_t digest, const struct links *l)
{
    struct owner *owner = get_owner(digest);

    if (!owner) {
        return;
    }
    if (!--owner->n_rules) {
        bpf_map_delete_elem(&owners, &digest);
    } else if (!l->prev[LIST_OF_OWNER]) {
        owner->first = l->next[LIST_OF_OWNER];
    }
    join(LIST_OF_OWNER, l->prev[LIST_OF_OWNER], l->next[LIST_OF_OWNER]);
}

/* Frees the rule 'index', unless it is free already. */
GTPU_INLINE void
free_rule(struct marker_rule_table *r, uint32_t index)
{
    struct marker_rule *rule = get_rule(index);
    struct links *l = rule ? get_links(index) : NULL;

    if (l && rule->rule.idle_timeout) {
        rule->rule.idle_timeout = 0;
        remove_from_chain(chain_of(&rule->key), index, rule->next);
        remove_from_owner(rule->owner, l);
        join(LIST_OF_SLOT, l->prev[LIST_OF_SLOT], l->next[LIST_OF_SLOT]);
        l->next[LIST_OF_SLOT] = r->first_free;
        r->first_free = index;
        r->stats.n_rules--;
    }
}

/* Returns the owner with 'digest', which may be new, or NULL. */
GTPU_INLINE struct owner *
make_owner(uint64_t digest)
{
    bpf_map_update_elem(&owners, &digest, &(struct owner) {0, 0}, BPF_NOEXIST);
    return get_owner(digest);
}

/* Creates a rule and returns its index, or 0 on failure.  The caller must have
 * checked the limits. */
STAGE
insert_rule(const struct reflect_key *key, uint8_t dscp, uint64_t digest)
{
    struct marker_rule_table *r = get_rule_table();

    if (!r || !key) {
        return 0;
    }

    uint32_t chain = chain_of(key);
    uint32_t index =
        r->first_free ? r->first_free : MARKER_FIRST_RULE + r->n_taken;
    volatile uint32_t *head = get_head(chain);
    struct marker_rule *rule = head ? get_rule(index) : NULL;
    const struct links *l = rule ? get_links(index) : NULL;
    struct owner *owner = l && !is_full(chain) ? make_owner(digest) : NULL;
    if (!owner) {
        __sync_fetch_and_add(&r->stats.n_over_limit, 1);
        return 0;
    }

    r->n_taken += !r->first_free;
    r->first_free = l->next[LIST_OF_SLOT];
    r->stats.n_rules++;
    r->stats.n_created++;

    rule->key = *key;
    rule->owner = digest;
    rule->rule.used_at = get_tick();
    rule->rule.spi = 0;
    rule->rule.n_new_sas = 0;
    rule->rule.dscp = dscp;
    publish(&rule->next, *head ? *head : CHAIN_END | chain);
    rule->rule.idle_timeout = config.reflection.idle_timeout;
    publish(head, index);

    join(LIST_OF_OWNER, index, owner->first);
    join(LIST_OF_OWNER, 0, index);
    owner->first = index;
    owner->n_rules++;
    schedule(r, index, reflect_rule_end(&rule->rule));
    return (int) index;
}

/* Frees or reschedules one due rule, or moves past an empty slot.  Returns
 * LOOP_BREAK if nothing is due. */
STAGE
advance_wheel(void)
{
    struct marker_rule_table *r = get_rule_table();
    uint32_t now = get_tick();

    if (!r || r->hand > now) {
        return LOOP_BREAK;
    }
    if (!r->stats.n_rules) {
        r->hand = now;
    } else if (now - r->hand >= MARKER_WHEEL_SLOTS) {
        r->hand = now - MARKER_WHEEL_SLOTS + 1;
    }

    const struct links *l = get_links(slot_of(r->hand));
    uint32_t index = l ? l->next[LIST_OF_SLOT] : 0;
    const struct marker_rule *rule = index ? get_rule(index) : NULL;
    l = rule ? get_links(index) : NULL;
    if (!l) {
        r->hand++;
        return LOOP_GO_ON;
    }

    uint32_t end = reflect_rule_end(&rule->rule);
    if (end <= now) {
        free_rule(r, index);
    } else {
        join(LIST_OF_SLOT, l->prev[LIST_OF_SLOT], l->next[LIST_OF_SLOT]);
        schedule(r, index, end);
    }
    return LOOP_GO_ON;
}

static long
wheel_cb(uint32_t i __attribute__((unused)), void *aux __attribute__((unused)))
{
    return loop_result(advance_wheel());
}

/* Advances the wheel by up to 'n_steps', unless another processor has the
 * lock. */
GTPU_INLINE void
sweep(struct marker_rule_table *r, uint32_t n_steps)
{
    if (UNLIKELY(r->hand <= get_tick()) && try_lock(r)) {
        bpf_loop(n_steps, wheel_cb, NULL, 0);
        unlock(r);
    }
}

/* Returns the counter of the limit that forbids another rule for the owner
 * 'digest', or NULL if no limit does. */
GTPU_INLINE uint64_t *
find_exceeded_limit(struct marker_rule_table *r, uint64_t digest)
{
    const struct owner *owner = get_owner(digest);

    if (owner && owner->n_rules >= config.reflection.subscriber_limit) {
        return &r->stats.n_over_subscriber_limit;
    }
    return r->stats.n_rules >= config.reflection.limit ? &r->stats.n_over_limit
                                                       : NULL;
}

/* Finds or creates the rule for 'key' and returns its index, or 0 if the owner
 * 'digest' may not have another rule.  Checks the limits before locking, so
 * that a flood over a limit leaves the lock to others. */
STAGE
add_rule(const struct reflect_key *key, uint8_t dscp, uint64_t digest)
{
    struct marker_rule_table *r = get_rule_table();
    int index = 0;

    if (!r || !key) {
        return 0;
    }

    /* With few packets the wheel lags, and a connection that keeps coming back
     * fills its chain with its own expired rules. */
    uint64_t *exceeded = find_exceeded_limit(r, digest);
    if (exceeded || is_full(chain_of(key))) {
        sweep(r, MAX_STEPS);
        exceeded = find_exceeded_limit(r, digest);
    }
    if (!exceeded && lock()) {
        /* Another processor may have been first. */
        index = find_rule(key);
        exceeded = index ? NULL : find_exceeded_limit(r, digest);
        index = index || exceeded ? index : insert_rule(key, dscp, digest);
        unlock(r);
    }
    if (exceeded) {
        __sync_fetch_and_add(exceeded, 1);
    }
    return index;
}

#endif /* bpf/rule-table.h */
