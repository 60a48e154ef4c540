/* SPDX-License-Identifier: Apache-2.0 */

/* Hides the wait for memory when the session table is too large for the
 * processor's cache.
 *
 * While the datapath works on one packet of a batch, this fetches the slot of
 * a later one, and if plans are many, the plan of one in between. */

#ifndef PREFETCH_H
#define PREFETCH_H 1

#include "ovs-ext/userspace/action/mark-reflect.h"
#include "ovs-ext/userspace/match/gtpu-extract.h"
#include "ovs-ext/userspace/session/session-table.h"

#define LOOKAHEAD_PLAN 4
#define LOOKAHEAD_SLOT 8

struct session_lookahead {
    bool is_active;
    bool is_varied;
    struct session_slot *slots[NETDEV_MAX_BURST + LOOKAHEAD_SLOT];
};

void session_lookahead_prime(struct session_lookahead *,
                             const struct dp_packet_batch *);

/* 'demand' may be NULL. */
static inline void
session_lookahead_begin(struct session_lookahead *ahead,
                        const struct gtpu_demand *demand,
                        const struct dp_packet_batch *batch)
{
    ahead->is_active = false;
    if (OVS_UNLIKELY(demand && demand->reflects)) {
        reflect_prefetch(batch);
    }
    if (session_table_array() && gtpu_demands_sessions(demand)) {
        session_lookahead_prime(ahead, batch);
    }
}

static inline void
session_lookahead_fetch_plan(struct session_slot *slot)
{
    uintptr_t plan =
        (uintptr_t) ovsrcu_get(struct session_plan *, &slot->plan);

    /* A prefetch of no plan at all does no harm. */
    OVS_PREFETCH((void *) (plan + offsetof(struct session_plan, dnn)));
    OVS_PREFETCH((void *) (plan + offsetof(struct session_plan, entries[1])));
}

/* To be called before the extraction of each packet 'i'. */
static inline void
session_lookahead_step(struct session_lookahead *ahead, size_t i)
{
    if (ahead->is_active) {
        OVS_PREFETCH(ahead->slots[i + LOOKAHEAD_SLOT]);
        if (ahead->is_varied) {
            session_lookahead_fetch_plan(ahead->slots[i + LOOKAHEAD_PLAN]);
        }
    }
}

#endif /* prefetch.h */
