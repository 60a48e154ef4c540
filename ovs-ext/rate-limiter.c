/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "rate-limiter.h"

#include "hash.h"
#include "openvswitch/hmap.h"
#include "ovs-atomic.h"
#include "ovs-rcu.h"
#include "util.h"

/* Fine enough for small packets at 100 Gbit/s, and good for 35 years. */
#define TICKS_PER_USEC UINT64_C(16384)

#define NO_BRIDGE UINT32_MAX

struct bucket {
    ATOMIC(struct bucket *) next;
    atomic_uint64_t full_at; /* In ticks. */
    atomic_uint32_t bridge;  /* NO_BRIDGE until a packet comes. */
};

struct rate_limiter {
    struct hmap_node node;
    uint64_t id;
    uint32_t n_refs;
    atomic_uint32_t kbps;
    struct bucket first;
};

static struct hmap limiters = HMAP_INITIALIZER(&limiters);

/* Returns the limiter for 'spec', which from now on has its rate, or NULL if
 * that is no limit. */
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
        atomic_init(&limiter->first.bridge, NO_BRIDGE);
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

static void
free_limiter(struct rate_limiter *limiter)
{
    struct bucket *next;

    atomic_read_relaxed(&limiter->first.next, &next);
    while (next) {
        struct bucket *bucket = next;

        atomic_read_relaxed(&bucket->next, &next);
        free(bucket);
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

/* Returns the bucket of 'bridge' in 'limiter', which is full if it is new. */
static struct bucket *
get_bucket(struct rate_limiter *limiter, uint16_t bridge)
{
    for (struct bucket *bucket = &limiter->first;;) {
        struct bucket *next;
        uint32_t owner;

        atomic_read_relaxed(&bucket->bridge, &owner);
        if (OVS_LIKELY(owner == bridge)) {
            return bucket;
        }
        if (owner == NO_BRIDGE) {
            atomic_compare_exchange_strong(&bucket->bridge, &owner, bridge);
            continue;
        }

        atomic_read(&bucket->next, &next);
        if (next) {
            bucket = next;
        } else {
            struct bucket *new = xzalloc(sizeof *new);

            atomic_init(&new->bridge, bridge);
            if (!atomic_compare_exchange_strong(&bucket->next, &next, new)) {
                free(new);
            }
        }
    }
}

bool
rate_limiter_has_room(struct rate_limiter *limiter, uint16_t bridge,
                      long long int now_usec, unsigned int burst_msec)
{
    uint64_t full_at = 0;

    if (limiter) {
        atomic_read_relaxed(&get_bucket(limiter, bridge)->full_at, &full_at);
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
    uint64_t old;
    uint32_t kbps;

    if (!limiter) {
        return;
    }

    struct bucket *bucket = get_bucket(limiter, bridge);
    atomic_read_relaxed(&limiter->kbps, &kbps);
    atomic_read_relaxed(&bucket->full_at, &old);

    uint64_t cost = n_bytes * 8 * 1000 * TICKS_PER_USEC / kbps;
    while (!atomic_compare_exchange_weak_relaxed(&bucket->full_at, &old,
                                                 MAX(old, now) + cost)) {
    }
}
