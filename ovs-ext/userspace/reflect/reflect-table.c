/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/reflect/reflect-table.h"

#include "coverage.h"
#include "hash.h"
#include "heap.h"
#include "ovs-ext/common/reflect-algorithm.h"
#include "ovs-ext/userspace/huge-pages.h"
#include "ovs-thread.h"
#include "random.h"
#include "timeval.h"

COVERAGE_DEFINE(reflect_write);

/* How many other owners' expired rules the creation of a rule may free. */
#define MAX_SWEEPS 4

#define N_OWNER_CHAINS (1U << 18)

typedef OVSRCU_TYPE(struct owner *) owner_chain;

/* What decides whether there is room for a rule.  Readers need no mutex. */
struct usage {
    atomic_uint32_t n_rules;
    atomic_uint32_t due; /* No rule is freed before this tick. */
};

/* A subscriber or tunnel that has rules: see reflect-key.h. */
struct owner {
    owner_chain next;
    struct tunnel_id id;
    struct usage usage;
    struct heap_node due; /* By 'usage.due'. */
    struct reflect_node *rules;
};

/* A bridge that has made a rule.  It is never freed, and only the members up
 * to 'expiry_heap' may be used without the mutex. */
struct bridge {
    OVSRCU_TYPE(struct bridge *) next;
    uint16_t id;
    owner_chain owners[N_OWNER_CHAINS];
    struct usage usage;
    atomic_uint64_t n_over_limit;
    atomic_uint64_t n_over_subscriber_limit;

    struct heap expiry_heap;
    uint64_t n_created;
};

struct reflect_context {
    uint32_t bridge;

    /* Only for reflect_add(). */
    const struct reflect_packet *packet;
    const struct reflection *reflection;
};

struct reflect_table reflect_table;

static atomic_bool follows_capture;

static struct ovs_mutex mutex = OVS_ADAPTIVE_MUTEX_INITIALIZER;
static OVSRCU_TYPE(struct bridge *) bridges;

#define BRIDGE_FOR_EACH(BRIDGE)                                      \
    for ((BRIDGE) = ovsrcu_get(struct bridge *, &bridges); (BRIDGE); \
         (BRIDGE) = ovsrcu_get(struct bridge *, &(BRIDGE)->next))

/* Brings the table's time up to date. */
void
reflect_table_tick(void)
{
    uint32_t now = time_msec() / (1000 / REFLECT_TICKS_PER_SEC);
    uint32_t old = reflect_table_now();
    bool is_stopped;

    /* A thread that was held up must not put the time back. */
    atomic_read_relaxed(&follows_capture, &is_stopped);
    if (now > old && !is_stopped) {
        atomic_compare_exchange_strong_relaxed(&reflect_table.now, &old, now);
    }
}

/* Detaches the table from the system's clock, and sets its time to 'msec'.
 * This is for replaying a capture. */
void
reflect_table_set_clock(uint64_t msec)
{
    atomic_store_relaxed(&follows_capture, true);
    atomic_store_relaxed(&reflect_table.now,
                         msec / (1000 / REFLECT_TICKS_PER_SEC));
}

static inline struct reflect_rule *
reflect_find(struct reflect_context *ctx, const struct reflect_key *key)
{
    struct reflect_chains *chains = reflect_table_chains();
    struct reflect_node *node;

    if (!chains) {
        return NULL;
    }
    REFLECT_FOR_EACH (node, reflect_chain_of(chains, key)) {
        if (reflect_key_equals(&node->key, key)
            && reflect_node_is_of(node, ctx->bridge)
            && reflect_rule_use(&node->rule, reflect_table_now())) {
            return &node->rule;
        }
    }
    return NULL;
}

/* Like reflect_table_match(), for ESP. */
uint8_t
reflect_table_match_esp(uint32_t bridge, const struct reflect_key *key,
                        uint32_t spi)
{
    return reflect_match_esp(&(struct reflect_context) {.bridge = bridge}, key,
                             spi);
}

/* Calls reflect_table_look_up() for all bridges but the first.  Returns the
 * nonzero results, as many as fit. */
struct reflect_others
reflect_table_look_up_others(const struct reflect_key *outer,
                             const struct reflect_key *inner, int64_t spi)
{
    struct reflect_chains *chains = reflect_table_chains();
    struct reflect_others others = {0};
    struct bridge *b;
    size_t n = 0;

    BRIDGE_FOR_EACH (b) {
        if (b->id != chains->first_bridge && n < ARRAY_SIZE(others.results)) {
            struct reflected result =
                reflect_table_look_up(chains, b->id, outer, inner, spi);

            if (result.outer || result.inner) {
                others.results[n++] = result;
            }
        }
    }
    return others;
}

/* Returns the result for 'bridge', among the results that extraction put in
 * 'key'. */
struct reflected
reflect_table_get_result(const struct gtpu_key *key, uint16_t bridge)
{
    struct reflect_chains *chains = reflect_table_chains();

    if (!chains || bridge == chains->first_bridge) {
        return (struct reflected) {bridge, key->reflected_outer,
                                   key->reflected_inner};
    }
    for (size_t i = 0; i < ARRAY_SIZE(key->other_bridges); i++) {
        if (key->other_bridges[i].bridge == bridge) {
            return key->other_bridges[i];
        }
    }
    return (struct reflected) {.bridge = bridge};
}

static struct bridge *
find_bridge(uint16_t id)
{
    struct bridge *b;

    BRIDGE_FOR_EACH (b) {
        if (b->id == id) {
            break;
        }
    }
    return b;
}

/* Returns the owner 'id' of 'b', or NULL.  Stores in '*link' where that is in
 * its chain, or would be. */
static struct owner *
find_owner_link(struct bridge *b, const struct tunnel_id *id,
                owner_chain **link)
{
    uint32_t basis = reflect_table_chains()->seeds[0] >> 32;
    struct owner *owner;

    *link = &b->owners[hash_bytes(id, sizeof *id, basis) % N_OWNER_CHAINS];
    while ((owner = ovsrcu_get(struct owner *, *link))
           && memcmp(&owner->id, id, sizeof *id) != 0) {
        *link = &owner->next;
    }
    return owner;
}

static struct owner *
find_owner(struct bridge *b, const struct tunnel_id *id)
{
    owner_chain *link;

    return find_owner_link(b, id, &link);
}

static uint32_t
load(atomic_uint32_t *src)
{
    uint32_t value;

    atomic_read_relaxed(src, &value);
    return value;
}

static bool
is_due(struct usage *usage)
{
    return load(&usage->due) <= reflect_table_now();
}

/* Returns true, and counts the packet of 'ctx', if a limit leaves no room in
 * 'b' for a rule of its owner.  Unless 'has_swept', returns false where
 * expired rules might make room. */
static bool
refuse(const struct reflect_context *ctx, struct bridge *b, bool has_swept)
{
    struct owner *owner = find_owner(b, &ctx->packet->owner);
    bool by_owner =
        owner
        && load(&owner->usage.n_rules) >= ctx->reflection->subscriber_limit;
    uint64_t old;

    if ((!by_owner && load(&b->usage.n_rules) < ctx->reflection->limit)
        || (!has_swept && is_due(by_owner ? &owner->usage : &b->usage))) {
        return false;
    }
    atomic_add_relaxed(
        by_owner ? &b->n_over_subscriber_limit : &b->n_over_limit, 1, &old);
    return true;
}

/* The functions from here to reflect_add() need the mutex. */

/* Converts between a tick and a heap priority, in either direction.  The heap
 * has the highest priority on top, which must be the earliest tick. */
static uint32_t
invert_tick(uint64_t tick)
{
    return UINT32_MAX - tick;
}

static struct owner *
first_owner(const struct bridge *b)
{
    return heap_is_empty(&b->expiry_heap)
               ? NULL
               : CONTAINER_OF(heap_max(&b->expiry_heap), struct owner, due);
}

/* Adds 'delta', 1 or -1, to the number of rules of 'owner' and of 'b'. */
static void
count_rule(struct bridge *b, struct owner *owner, int delta)
{
    atomic_store_relaxed(&owner->usage.n_rules,
                         load(&owner->usage.n_rules) + delta);
    atomic_store_relaxed(&b->usage.n_rules, load(&b->usage.n_rules) + delta);
}

/* Makes 'tick' the time of the next sweep of 'owner'. */
static void
set_due(struct bridge *b, struct owner *owner, uint32_t tick)
{
    heap_change(&b->expiry_heap, &owner->due, invert_tick(tick));
    atomic_store_relaxed(&owner->usage.due, tick);
    atomic_store_relaxed(&b->usage.due, load(&first_owner(b)->usage.due));
}

static struct reflect_node *
get_next(reflect_chain *link)
{
    return ovsrcu_get_protected(struct reflect_node *, link);
}

static void
remove_node(struct reflect_node *node)
{
    reflect_chain *link = reflect_chain_of(reflect_table_chains(), &node->key);

    while (get_next(link) != node) {
        link = &get_next(link)->next;
    }
    ovsrcu_set(link, get_next(&node->next));
    ovsrcu_postpone(free, node);
}

/* Frees the rules of 'owner' that have expired by 'now', and 'owner' itself if
 * no rule is left.  Otherwise the owner's next sweep is at least a second
 * away. */
static void
sweep(struct bridge *b, struct owner *owner, uint32_t now)
{
    uint32_t due = UINT32_MAX;

    for (struct reflect_node **link = &owner->rules; *link;) {
        struct reflect_node *node = *link;
        uint32_t end = reflect_rule_end(&node->rule);

        if (end <= now) {
            *link = node->sibling;
            remove_node(node);
            count_rule(b, owner, -1);
        } else {
            link = &node->sibling;
            due = MIN(due, end);
        }
    }
    set_due(b, owner, MAX(due, now + REFLECT_TICKS_PER_SEC));
    if (!owner->rules) {
        struct owner *next = ovsrcu_get(struct owner *, &owner->next);
        owner_chain *link;

        heap_remove(&b->expiry_heap, &owner->due);
        find_owner_link(b, &owner->id, &link);
        ovsrcu_set(link, next);
        ovsrcu_postpone(free, owner);
    }
}

/* Sweeps 'owner' and returns true, unless it is NULL or not yet due. */
static bool
sweep_if_due(struct bridge *b, struct owner *owner)
{
    bool due = owner && is_due(&owner->usage);

    if (due) {
        sweep(b, owner, reflect_table_now());
    }
    return due;
}

static void
create_chains(uint16_t first_bridge)
{
    struct reflect_chains *chains = xzalloc_huge(sizeof *chains);

    random_bytes(chains->seeds, sizeof chains->seeds);
    for (size_t i = 0; i < ARRAY_SIZE(chains->seeds); i++) {
        chains->seeds[i] |= 1;
    }
    chains->first_bridge = first_bridge;
    ovsrcu_set(&reflect_table.chains, chains);
}

static struct bridge *
add_bridge(uint16_t id)
{
    struct bridge *b = xzalloc(sizeof *b);

    if (reflect_table_chains()) {
        atomic_store_relaxed(&reflect_table_chains()->has_other_bridges, true);
    } else {
        create_chains(id);
    }
    b->id = id;
    heap_init(&b->expiry_heap);
    ovsrcu_init(&b->next, ovsrcu_get_protected(struct bridge *, &bridges));
    ovsrcu_set(&bridges, b);
    return b;
}

/* Makes sure that no rule in 'chain' for 'key' and 'bridge' matches again.  A
 * thread whose clock lags could otherwise revive a rule that has just
 * expired. */
static void
supersede(reflect_chain *chain, const struct reflect_key *key, uint16_t bridge)
{
    struct reflect_node *node;

    REFLECT_FOR_EACH (node, chain) {
        if (reflect_key_equals(&node->key, key)
            && reflect_node_is_of(node, bridge)) {
            atomic_store_relaxed(&node->bridge, REFLECT_SUPERSEDED);
        }
    }
}

static void
give_to_owner(struct bridge *b, struct reflect_node *node,
              const struct tunnel_id *id)
{
    owner_chain *link;
    struct owner *owner = find_owner_link(b, id, &link);
    uint32_t end = reflect_rule_end(&node->rule);

    if (!owner) {
        owner = xzalloc(sizeof *owner);
        owner->id = *id;
        atomic_init(&owner->usage.due, UINT32_MAX);
        ovsrcu_set(link, owner);
        heap_insert(&b->expiry_heap, &owner->due, invert_tick(UINT32_MAX));
    }
    if (end < load(&owner->usage.due)) {
        set_due(b, owner, end);
    }
    node->sibling = owner->rules;
    owner->rules = node;
    count_rule(b, owner, 1);
}

static inline struct reflect_rule *
reflect_add(struct reflect_context *ctx, const struct reflect_key *key,
            uint8_t dscp)
{
    const struct reflection *reflection = ctx->reflection;
    const struct tunnel_id *id = &ctx->packet->owner;
    struct bridge *b = find_bridge(ctx->bridge);

    b = b ? b : add_bridge(ctx->bridge);
    sweep_if_due(b, find_owner(b, id));
    for (int i = 0; i < MAX_SWEEPS && sweep_if_due(b, first_owner(b)); i++) {
    }
    if (refuse(ctx, b, true)) {
        return NULL;
    }

    reflect_chain *chain = reflect_chain_of(reflect_table_chains(), key);
    struct reflect_node *node = xmalloc(sizeof *node);
    node->key = *key;
    node->rule =
        (struct reflect_rule) {.used_at = reflect_table_now(),
                               .idle_timeout = reflection->idle_timeout,
                               .dscp = dscp};
    atomic_init(&node->bridge, b->id);
    give_to_owner(b, node, id);
    supersede(chain, key, b->id);
    ovsrcu_init(&node->next, get_next(chain));
    ovsrcu_set(chain, node);
    b->n_created++;
    return &node->rule;
}

/* Returns true if the packet of 'ctx', which lacks a rule, may get one. */
static bool
may_add(const struct reflect_context *ctx)
{
    struct bridge *b = find_bridge(ctx->bridge);

    return !b || !refuse(ctx, b, false);
}

/* Returns true if the packet of 'ctx' would change the table.  Otherwise it
 * has all the rules that the limits allow, and this restarts their idle
 * timers.  So a flood past a limit takes no mutex. */
static bool
needs_writer(struct reflect_context *ctx)
{
    const struct reflect_packet *p = ctx->packet;

    if (ctx->reflection->op == REFLECT_SA) {
        const struct reflect_rule *peer =
            reflect_find_unclaimed_peer(ctx, &p->key, p->spi);
        struct reflect_key sa = reflect_key_of_uplink_sa(&p->key, p->spi);

        return peer && !reflect_find(ctx, &sa)
               && (!REFLECT_LOAD(peer->spi) || may_add(ctx));
    }
    if (!p->spi) {
        return !reflect_find(ctx, &p->key) && may_add(ctx);
    }

    struct reflect_key sa = reflect_key_of_downlink_sa(&p->key, p->spi);
    struct reflect_key peer_key = reflect_key_of_peer(&p->key);
    const struct reflect_rule *peer = reflect_find(ctx, &peer_key);
    uint8_t n_new_sas = peer ? REFLECT_LOAD(peer->n_new_sas) : 0;

    if (!reflect_find(ctx, &sa)) {
        return n_new_sas < REFLECT_MAX_NEW_SAS && may_add(ctx);
    }

    /* Only a writer may note that an SA has had its second packet. */
    return peer ? n_new_sas : may_add(ctx);
}

/* Creates the rules for 'packet', as far as the limits in 'reflection'
 * allow. */
void
reflect_table_record(const struct reflect_packet *packet,
                     const struct reflection *reflection)
{
    struct reflect_context ctx = {packet->bridge, packet, reflection};

    if (!needs_writer(&ctx)) {
        return;
    }

    /* An ESP packet's steps touch several rules, and must not interleave. */
    COVERAGE_INC(reflect_write);
    ovs_mutex_lock(&mutex);
    if (reflection->op == REFLECT_SA) {
        reflect_claim(&ctx, &packet->key, packet->spi);
    } else {
        reflect_downlink(&ctx, &packet->key, packet->spi, packet->dscp);
    }
    ovs_mutex_unlock(&mutex);
}

/* Returns true if the owner 'id' has rules on any bridge.  Rules may still
 * count for up to a second after they expire. */
bool
reflect_table_has_rules(const struct tunnel_id *id)
{
    bool has_rules = false;
    struct bridge *b;

    reflect_table_tick();
    ovs_mutex_lock(&mutex);
    BRIDGE_FOR_EACH (b) {
        sweep_if_due(b, find_owner(b, id));
        has_rules |= find_owner(b, id) != NULL;
    }
    ovs_mutex_unlock(&mutex);
    return has_rules;
}

/* Removes the rules of the owner 'id' on all bridges. */
void
reflect_table_forget(const struct tunnel_id *id)
{
    struct bridge *b;

    ovs_mutex_lock(&mutex);
    BRIDGE_FOR_EACH (b) {
        struct owner *owner = find_owner(b, id);

        if (owner) {
            sweep(b, owner, UINT32_MAX);
        }
    }
    ovs_mutex_unlock(&mutex);
}

/* The next two functions release the mutex between owners, because forwarding
 * threads may be waiting for it. */

/* Removes all rules of 'bridge'. */
void
reflect_table_flush(uint16_t bridge)
{
    struct bridge *b = find_bridge(bridge);

    if (!b) {
        return;
    }
    ovs_mutex_lock(&mutex);
    for (size_t n = heap_count(&b->expiry_heap); n && first_owner(b); n--) {
        sweep(b, first_owner(b), UINT32_MAX);
        ovs_mutex_unlock(&mutex);
        ovs_mutex_lock(&mutex);
    }
    ovs_mutex_unlock(&mutex);
}

/* Returns the counts of 'bridge'.  They may include rules that expired up to a
 * second ago. */
struct reflect_stats
reflect_table_get_stats(uint16_t bridge)
{
    struct bridge *b = find_bridge(bridge);

    reflect_table_tick();
    if (!b) {
        return (struct reflect_stats) {0};
    }
    ovs_mutex_lock(&mutex);
    for (size_t n = heap_count(&b->expiry_heap);
         n && sweep_if_due(b, first_owner(b)); n--) {
        ovs_mutex_unlock(&mutex);
        ovs_mutex_lock(&mutex);
    }

    struct reflect_stats result = {.n_rules = load(&b->usage.n_rules),
                                   .n_created = b->n_created};
    ovs_mutex_unlock(&mutex);
    atomic_read_relaxed(&b->n_over_limit, &result.n_over_limit);
    atomic_read_relaxed(&b->n_over_subscriber_limit,
                        &result.n_over_subscriber_limit);
    return result;
}
