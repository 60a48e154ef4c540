/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/session/rate-limiter.h"

#include "hash.h"
#include "openvswitch/hmap.h"
#include "ovs-atomic.h"
#include "ovs-rcu.h"
#include "util.h"

/* Fine enough for small packets at 100 Gbit/s, and good for 17 years. */
#define TICKS_PER_USEC UINT64_C(16384)

/* A limiter has room for one bucket, that of the first bridge ever to charge a
 * packet.  Once another bridge uses it, 'state' has this bit and the address
 * of a list of buckets instead. */
#define IS_LIST (UINT64_C(1) << 63)

struct rate_limiter {
    struct hmap_node node;
    uint64_t id;
    atomic_uint64_t state; /* When the bucket is full, in ticks, or a list. */
    atomic_uint32_t kbps;
    uint32_t n_refs;
};

struct bucket {
    struct bucket *next;
    atomic_uint64_t full_at;
    uint32_t bridge;
};

#define NO_BRIDGE UINT32_MAX
static atomic_uint32_t first_bridge = NO_BRIDGE;

static struct hmap limiters = HMAP_INITIALIZER(&limiters);

/* Returns a reference to the limiter with the ID in 'spec', and sets its rate
 * from 'spec'.  Returns NULL if 'spec' has no limit. */
struct rate_limiter *
rate_limiter_ref(const struct rate_spec *spec)
{
    uint32_t hash = hash_uint64(spec->id);
    struct rate_limiter *limiter;

    if (!spec->kbps) {
        return NULL;
    }
    HMAP_FOR_EACH_WITH_HASH (limiter, node, hash, &limiters) {
        if (limiter->id == spec->id) {
            break;
        }
    }
    if (!limiter) {
        limiter = xzalloc(sizeof *limiter);
        limiter->id = spec->id;
        hmap_insert(&limiters, &limiter->node, hash);
    }
    atomic_store_relaxed(&limiter->kbps, spec->kbps);
    limiter->n_refs++;
    return limiter;
}

/* Takes another reference.  'limiter' may be NULL, here and below. */
void
rate_limiter_share(struct rate_limiter *limiter)
{
    if (limiter) {
        limiter->n_refs++;
    }
}

/* Returns the list of buckets in 'state', or NULL if it is a time. */
static struct bucket *
get_list(uint64_t state)
{
    return state & IS_LIST ? (struct bucket *) (uintptr_t) (state & ~IS_LIST)
                           : NULL;
}

static void
free_limiter(struct rate_limiter *limiter)
{
    struct bucket *next;
    uint64_t state;

    atomic_read(&limiter->state, &state);
    for (struct bucket *b = get_list(state); b; b = next) {
        next = b->next;
        free(b);
    }
    free(limiter);
}

void
rate_limiter_unref(struct rate_limiter *limiter)
{
    if (limiter && !--limiter->n_refs) {
        hmap_remove(&limiters, &limiter->node);
        ovsrcu_postpone(free_limiter, limiter);
    }
}

size_t
rate_limiter_count(void)
{
    return hmap_count(&limiters);
}

/* The slow path of get_bucket(). */
static atomic_uint64_t *__attribute__((noinline))
find_or_add_bucket(struct rate_limiter *limiter, uint16_t bridge)
{
    uint32_t first;
    uint64_t state;

    atomic_read_relaxed(&first_bridge, &first);
    if (first == NO_BRIDGE
        && atomic_compare_exchange_strong(&first_bridge, &first, bridge)) {
        first = bridge;
    }

    for (;;) {
        atomic_read(&limiter->state, &state);

        struct bucket *list = get_list(state);
        if (!list && bridge == first) {
            return &limiter->state;
        }
        for (struct bucket *b = list; b; b = b->next) {
            if (b->bridge == bridge) {
                return &b->full_at;
            }
        }

        /* A list starts with what was in the limiter itself. */
        struct bucket *new = xmalloc(sizeof *new);
        new->next = list;
        new->bridge = list ? bridge : first;
        atomic_init(&new->full_at, list ? 0 : state);
        if (!atomic_compare_exchange_strong(&limiter->state, &state,
                                            IS_LIST | (uintptr_t) new)) {
            free(new);
        }
    }
}

/* Returns the bucket of 'bridge' in 'limiter', and stores in '*full_at' when
 * it is full.  A bridge's bucket starts full. */
static inline atomic_uint64_t *
get_bucket(struct rate_limiter *limiter, uint16_t bridge, uint64_t *full_at)
{
    atomic_uint64_t *bucket = &limiter->state;
    uint32_t first;

    atomic_read_relaxed(&first_bridge, &first);
    atomic_read_relaxed(bucket, full_at);
    if (OVS_UNLIKELY(bridge != first || *full_at & IS_LIST)) {
        do {
            bucket = find_or_add_bucket(limiter, bridge);
            atomic_read_relaxed(bucket, full_at);
        } while (*full_at & IS_LIST);
    }
    return bucket;
}

void
rate_limiter_prefetch(const struct rate_limiter *limiter)
{
    if (limiter) {
        OVS_PREFETCH_WRITE(&limiter->state);
        OVS_PREFETCH(&limiter->kbps);
    }
}

bool
rate_limiter_has_room(struct rate_limiter *limiter, uint16_t bridge,
                      long long int now_usec, unsigned int burst_msec)
{
    uint64_t full_at = 0;

    if (limiter) {
        get_bucket(limiter, bridge, &full_at);
    }
    return full_at <= (now_usec + burst_msec * 1000LL) * TICKS_PER_USEC;
}

/* Charges 'n_bytes' to 'limiter'.  Concurrent callers may overdraw it by a
 * packet each, which later packets pay back. */
void
rate_limiter_charge(struct rate_limiter *limiter, uint16_t bridge,
                    long long int now_usec, size_t n_bytes)
{
    uint64_t now = now_usec * TICKS_PER_USEC;
    atomic_uint64_t *bucket;
    uint64_t old;
    uint32_t kbps;

    if (!limiter) {
        return;
    }
    atomic_read_relaxed(&limiter->kbps, &kbps);

    uint64_t cost = n_bytes * 8 * 1000 * TICKS_PER_USEC / kbps;
    do {
        bucket = get_bucket(limiter, bridge, &old);
    } while (!atomic_compare_exchange_weak_relaxed(bucket, &old,
                                                   MAX(old, now) + cost));
}
