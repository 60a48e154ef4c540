/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "reflect-table.h"

#include "hash.h"
#include "heap.h"
#include "openvswitch/hmap.h"
#include "ovs-thread.h"
#include "random.h"
#include "reflect-steps.h"
#include "timeval.h"

/* How many owners a new rule may sweep besides its own. */
#define MAX_SWEEPS 4

struct owner {
    struct hmap_node node;
    struct heap_node due; /* None of its rules ends before that. */
    struct tunnel_id id;
    uint32_t n_rules;
    struct reflect_node *rules;
};

struct reflect_context {
    const struct reflect_packet *packet;
    const struct reflection *reflection;
};

struct reflect_table reflect_table;

static atomic_bool follows_capture;

static struct ovs_mutex mutex = OVS_ADAPTIVE_MUTEX_INITIALIZER;
static struct hmap owners = HMAP_INITIALIZER(&owners);
static struct heap dues;
static struct reflect_stats stats;

/* Brings the table's time up to date. */
void
reflect_table_tick(void)
{
    uint32_t now = time_msec() / (1000 / REFLECT_TICKS_PER_SEC);
    bool is_stopped;

    atomic_read_relaxed(&follows_capture, &is_stopped);
    if (now > reflect_table_now() && !is_stopped) {
        atomic_store_relaxed(&reflect_table.now, now);
    }
}

/* For a table that follows a capture: its time is 'msec' until the next call.
 */
void
reflect_table_set_clock(uint64_t msec)
{
    atomic_store_relaxed(&follows_capture, true);
    atomic_store_relaxed(&reflect_table.now,
                         msec / (1000 / REFLECT_TICKS_PER_SEC));
}

static inline struct reflect_rule *
reflect_find(struct reflect_context *ctx OVS_UNUSED,
             const struct reflect_key *key)
{
    struct reflect_chains *chains = reflect_table_chains();
    struct reflect_node *node;

    if (!chains) {
        return NULL;
    }
    REFLECT_FOR_EACH (node, reflect_chain_of(chains, key)) {
        if (reflect_key_equals(&node->key, key)
            && reflect_rule_use(&node->rule, reflect_table_now())) {
            return &node->rule;
        }
    }
    return NULL;
}

/* Like reflect_table_match(), for ESP. */
uint8_t
reflect_table_match_esp(const struct reflect_key *key, uint32_t spi)
{
    return reflect_match_esp(NULL, key, spi);
}

/* The functions from here to reflect_add() need the mutex. */

/* The heap has the highest priority on top.  This is its own inverse. */
static uint32_t
flip(uint64_t tick)
{
    return UINT32_MAX - tick;
}

static bool
is_due(const struct owner *owner)
{
    return flip(owner->due.priority) <= reflect_table_now();
}

static struct owner *
first_owner(void)
{
    return heap_is_empty(&dues)
               ? NULL
               : CONTAINER_OF(heap_max(&dues), struct owner, due);
}

static uint32_t
hash_owner(const struct tunnel_id *id)
{
    return hash_bytes(id, sizeof *id, reflect_table_chains()->seeds[0] >> 32);
}

static struct owner *
find_owner(const struct tunnel_id *id)
{
    struct owner *owner;

    /* The hash has no seed until the first rule is made. */
    if (hmap_is_empty(&owners)) {
        return NULL;
    }
    HMAP_FOR_EACH_WITH_HASH (owner, node, hash_owner(id), &owners) {
        if (!memcmp(&owner->id, id, sizeof *id)) {
            return owner;
        }
    }
    return NULL;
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
    stats.n_rules--;
}

/* Frees those rules of 'owner' that are gone by 'now', and 'owner' with the
 * last.  It is not due again for a second. */
static void
sweep(struct owner *owner, uint32_t now)
{
    uint32_t due = UINT32_MAX;

    for (struct reflect_node **link = &owner->rules; *link;) {
        struct reflect_node *node = *link;
        uint32_t end = reflect_rule_end(&node->rule);

        if (end <= now) {
            *link = node->sibling;
            remove_node(node);
            owner->n_rules--;
        } else {
            link = &node->sibling;
            due = MIN(due, end);
        }
    }
    if (owner->rules) {
        heap_change(&dues, &owner->due,
                    flip(MAX(due, now + REFLECT_TICKS_PER_SEC)));
    } else {
        heap_remove(&dues, &owner->due);
        hmap_remove(&owners, &owner->node);
        free(owner);
    }
}

/* Returns false if 'owner' is NULL or not due. */
static bool
sweep_if_due(struct owner *owner)
{
    bool due = owner && is_due(owner);

    if (due) {
        sweep(owner, reflect_table_now());
    }
    return due;
}

static void
create_chains(void)
{
    struct reflect_chains *chains = xzalloc(sizeof *chains);

    random_bytes(chains->seeds, sizeof chains->seeds);
    for (size_t i = 0; i < ARRAY_SIZE(chains->seeds); i++) {
        chains->seeds[i] |= 1;
    }
    ovsrcu_set(&reflect_table.chains, chains);
}

static void
give_to_owner(struct reflect_node *node, struct owner *owner,
              const struct tunnel_id *id)
{
    uint32_t priority = flip(reflect_rule_end(&node->rule));

    if (!owner) {
        owner = xzalloc(sizeof *owner);
        owner->id = *id;
        hmap_insert(&owners, &owner->node, hash_owner(id));
        heap_insert(&dues, &owner->due, priority);
    } else if (priority > owner->due.priority) {
        heap_change(&dues, &owner->due, priority);
    }
    node->sibling = owner->rules;
    owner->rules = node;
    owner->n_rules++;
}

static struct reflect_rule *
add_rule(const struct reflect_key *key, uint8_t dscp,
         const struct tunnel_id *id, const struct reflection *reflection)
{
    if (!reflect_table_chains()) {
        create_chains();
    }
    sweep_if_due(find_owner(id));
    for (int i = 0; i < MAX_SWEEPS && sweep_if_due(first_owner()); i++) {
    }

    struct owner *owner = find_owner(id);
    if (owner && owner->n_rules >= reflection->subscriber_limit) {
        stats.n_over_subscriber_limit++;
        return NULL;
    }
    if (stats.n_rules >= reflection->limit) {
        stats.n_over_limit++;
        return NULL;
    }

    reflect_chain *chain = reflect_chain_of(reflect_table_chains(), key);
    struct reflect_node *node = xmalloc(sizeof *node);
    node->key = *key;
    node->rule =
        (struct reflect_rule){.used_at = reflect_table_now(),
                              .idle_timeout = reflection->idle_timeout,
                              .dscp = dscp};
    give_to_owner(node, owner, id);
    ovsrcu_init(&node->next, get_next(chain));
    ovsrcu_set(chain, node);
    stats.n_rules++;
    stats.n_created++;
    return &node->rule;
}

static inline struct reflect_rule *
reflect_add(struct reflect_context *ctx, const struct reflect_key *key,
            uint8_t dscp)
{
    ovs_mutex_lock(&mutex);

    /* Another thread may have been first. */
    struct reflect_rule *rule = reflect_find(ctx, key);
    if (!rule) {
        rule = add_rule(key, dscp, &ctx->packet->owner, ctx->reflection);
    }
    ovs_mutex_unlock(&mutex);
    return rule;
}

/* Makes the rules that 'packet' calls for, as far as there is room. */
void
reflect_table_record(const struct reflect_packet *packet,
                     const struct reflection *reflection)
{
    struct reflect_context ctx = {packet, reflection};

    if (reflection->op == REFLECT_SA) {
        reflect_claim(&ctx, &packet->key, packet->spi);
    } else {
        reflect_downlink(&ctx, &packet->key, packet->spi, packet->dscp);
    }
}

/* It may count rules that have been gone for up to a second. */
bool
reflect_table_has_rules(const struct tunnel_id *id)
{
    reflect_table_tick();
    ovs_mutex_lock(&mutex);
    sweep_if_due(find_owner(id));

    bool has_rules = find_owner(id);
    ovs_mutex_unlock(&mutex);
    return has_rules;
}

/* Ends the rules of 'id'. */
void
reflect_table_forget(const struct tunnel_id *id)
{
    if (reflect_table_chains()) {
        ovs_mutex_lock(&mutex);

        struct owner *owner = find_owner(id);
        if (owner) {
            sweep(owner, UINT32_MAX);
        }
        ovs_mutex_unlock(&mutex);
    }
}

/* The next two let go of the mutex between owners, as packets may need it. */

void
reflect_table_flush(void)
{
    ovs_mutex_lock(&mutex);
    for (size_t n = heap_count(&dues); n && first_owner(); n--) {
        sweep(first_owner(), UINT32_MAX);
        ovs_mutex_unlock(&mutex);
        ovs_mutex_lock(&mutex);
    }
    ovs_mutex_unlock(&mutex);
}

/* The count may include rules that have been gone for up to a second. */
struct reflect_stats
reflect_table_get_stats(void)
{
    reflect_table_tick();
    ovs_mutex_lock(&mutex);
    for (size_t n = heap_count(&dues); n && sweep_if_due(first_owner()); n--) {
        ovs_mutex_unlock(&mutex);
        ovs_mutex_lock(&mutex);
    }

    struct reflect_stats result = stats;
    ovs_mutex_unlock(&mutex);
    return result;
}
