/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/session/tunnel-qos.h"

#include "byte-order.h"
#include "hash.h"
#include "openvswitch/hmap.h"
#include "ovs-ext/userspace/session/rate-limiter.h"
#include "ovs-rcu.h"

/* Where the part that tells one plan from another starts. */
#define CONTENT offsetof(struct session_plan, dnn)

/* The plans without rates.  Each follows its node in memory. */
static struct hmap shared = HMAP_INITIALIZER(&shared);

static size_t n_plans;

BUILD_ASSERT_DECL(sizeof(struct session_plan) % 8 == 0);
BUILD_ASSERT_DECL(sizeof(struct session_entry) % 8 == 0);

static struct rate_limiter **
get_limiters(const struct session_plan *plan)
{
    return (void *) &plan->entries[plan->n_entries];
}

static size_t
count_limiters(const struct session_plan *plan)
{
    return plan->n_ambrs + (plan->has_mbrs ? plan->n_entries : 0);
}

static struct packet_filter *
get_filters(const struct session_plan *plan)
{
    return (void *) &get_limiters(plan)[count_limiters(plan)];
}

/* Returns the first entry of 'plan' that takes the packet at 'user', which
 * 'key' describes in full, or NULL. */
const struct session_entry *
session_plan_match_key(const struct session_plan *plan,
                       const struct gtpu_key *key, const uint8_t *user)
{
    const struct packet_filter *filter = get_filters(plan);

    for (size_t i = 0; i < plan->n_entries; i++) {
        const struct session_entry *entry = &plan->entries[i];
        bool has_filter = entry->flags & ENTRY_HAS_FILTER;

        if (session_entry_takes_qfi(entry, key)
            && (!has_filter || packet_filter_matches(filter, key, user))) {
            return entry;
        }
        filter += has_filter;
    }
    return NULL;
}

/* session_plan_match(), for when it takes a look at the user's packet. */
const struct session_entry *
session_plan_match_filters(const struct session_plan *plan,
                           const struct gtpu_message *msg, uint8_t by_dscp)
{
    struct gtpu_key key = {0};

    gtpu_key_from_message(&key, msg, GTPU_DEPTH_INNER);
    session_restore_dscp(&key, by_dscp);
    return session_plan_match_key(plan, &key, msg->payload);
}

/* Returns true, and charges them, if 'n_bytes' are within the rates of 'entry'
 * in 'plan', which must have some, as 'bridge' has used them. */
bool
session_plan_admit(const struct session_plan *plan,
                   const struct session_entry *entry, uint16_t bridge,
                   size_t n_bytes, long long int now_usec)
{
    struct rate_limiter **all = get_limiters(plan);
    struct rate_limiter *limiters[3];
    size_t n = 0;

    if (plan->has_mbrs) {
        limiters[n++] = all[plan->n_ambrs + (entry - plan->entries)];
    }
    if (entry->flags & ENTRY_IN_AMBR) {
        limiters[n++] = all[0];
    }
    if (entry->flags & ENTRY_IN_NODE_AMBR && plan->n_ambrs > 1) {
        limiters[n++] = all[1];
    }
    for (size_t i = 0; i < n; i++) {
        if (!rate_limiter_has_room(limiters[i], bridge, now_usec,
                                   entry->burst_msec)) {
            return false;
        }
    }
    for (size_t i = 0; i < n; i++) {
        rate_limiter_charge(limiters[i], bridge, now_usec, n_bytes);
    }
    return true;
}

/* Returns the size of a plan like 'plan' that has 'n_filters'. */
static size_t
size_with_filters(const struct session_plan *plan, size_t n_filters)
{
    return sizeof *plan + plan->n_entries * sizeof *plan->entries
           + count_limiters(plan) * sizeof(struct rate_limiter *)
           + n_filters * sizeof(struct packet_filter);
}

static size_t
get_size(const struct session_plan *plan)
{
    size_t n_filters = 0;

    for (size_t i = 0; i < plan->n_entries; i++) {
        n_filters += (plan->entries[i].flags & ENTRY_HAS_FILTER) != 0;
    }
    return size_with_filters(plan, n_filters);
}

static struct session_plan *
plan_create(const struct tunnel_spec *spec)
{
    const struct rate_spec *ambrs[] = {&spec->ambr, &spec->node_ambr};
    struct session_plan head = {.n_entries = spec->n_entries};
    bool by_dscp = false;
    size_t n_filters = 0;

    for (size_t i = 0; i < spec->n_entries; i++) {
        const struct entry_spec *e = &spec->entries[i];

        head.has_mbrs |= e->mbr.kbps != 0;
        if (e->flags & ENTRY_HAS_FILTER) {
            by_dscp |= e->filter.tos_mask || e->filter.ranges & RANGE_DSCP;
            n_filters++;
        }
    }
    head.n_ambrs = spec->node_ambr.kbps ? 2 : spec->ambr.kbps || head.has_mbrs;

    /* Plans are compared byte by byte, so the spare bits must be zero. */
    struct session_plan *plan = xzalloc(size_with_filters(&head, n_filters));
    plan->dnn = htonl(spec->dnn);
    memcpy(plan->address, spec->id.address, sizeof plan->address);
    plan->realm = spec->id.realm;
    plan->n_entries = head.n_entries;
    plan->direction = spec->direction;
    plan->n_ambrs = head.n_ambrs;
    plan->has_mbrs = head.has_mbrs;
    plan->charges_by_dscp = head.n_ambrs && by_dscp;

    struct packet_filter *filter = get_filters(plan);
    for (size_t i = 0; i < spec->n_entries; i++) {
        const struct entry_spec *e = &spec->entries[i];

        plan->entries[i] = session_entry_make(e, spec->burst_msec);
        if (e->flags & ENTRY_HAS_FILTER) {
            *filter++ = e->filter;
        }
    }

    struct rate_limiter **limiter = get_limiters(plan);
    for (size_t i = 0; i < head.n_ambrs; i++) {
        *limiter++ = rate_limiter_ref(ambrs[i]);
    }
    for (size_t i = 0; head.has_mbrs && i < spec->n_entries; i++) {
        *limiter++ = rate_limiter_ref(&spec->entries[i].mbr);
    }
    return plan;
}

/* Returns the shared plan that equals 'new', which has no references yet. */
static struct session_plan *
share(const struct session_plan *new)
{
    const char *content = (const char *) new + CONTENT;
    size_t size = get_size(new);
    uint32_t hash = hash_bytes(content, size - CONTENT, 0);
    struct hmap_node *node;

    for (node = hmap_first_with_hash(&shared, hash); node;
         node = hmap_next_with_hash(node)) {
        struct session_plan *plan = (void *) (node + 1);

        if (plan->owners == new->owners
            && plan->stale == new->stale &&get_size(plan) == size
            && !memcmp((char *) plan + CONTENT, content, size - CONTENT)) {
            return plan;
        }
    }
    node = xmalloc(sizeof *node + size);
    hmap_insert(&shared, node, hash);
    return memcpy(node + 1, new, size);
}

/* Takes 'new', and returns a reference to it or to its equal. */
static struct session_plan *
adopt(struct session_plan *new, uint32_t owners, uint32_t stale)
{
    struct session_plan *plan = new;

    new->n_refs = 0;
    new->owners = owners;
    new->stale = stale;
    if (!new->n_ambrs) {
        plan = share(new);
        free(new);
    }
    n_plans += !plan->n_refs++;
    return plan;
}

/* Returns the plan for 'spec' that has these 'owners' and 'stale' ones. */
struct session_plan *
session_plan_ref(const struct tunnel_spec *spec, uint32_t owners,
                 uint32_t stale)
{
    return adopt(plan_create(spec), owners, stale);
}

/* Returns a plan like 'old' but without 'owners', who must not be all. */
struct session_plan *
session_plan_ref_without(const struct session_plan *old, uint32_t owners)
{
    struct session_plan *plan = xmemdup(old, get_size(old));

    for (size_t i = 0; i < count_limiters(plan); i++) {
        rate_limiter_share(get_limiters(plan)[i]);
    }
    return adopt(plan, old->owners & ~owners, old->stale & ~owners);
}

void
session_plan_unref(struct session_plan *plan)
{
    if (--plan->n_refs) {
        return;
    }
    n_plans--;
    if (plan->n_ambrs) {
        for (size_t i = 0; i < count_limiters(plan); i++) {
            rate_limiter_unref(get_limiters(plan)[i]);
        }
        ovsrcu_postpone(free, plan);
    } else {
        struct hmap_node *node = (struct hmap_node *) plan - 1;

        hmap_remove(&shared, node);
        ovsrcu_postpone(free, node);
    }
}

size_t
session_plan_count(void)
{
    return n_plans;
}
