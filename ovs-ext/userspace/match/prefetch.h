/* SPDX-License-Identifier: Apache-2.0 */

/* Prefetches the sessions and reflective rules that the packets of a batch
 * will look up, for tables too large for the processor's cache.
 *
 * While the datapath extracts one packet, this fetches the session slot of a
 * later packet.  If the tunnel_qos records are many, it also fetches the
 * record of a packet in between. */

#ifndef PREFETCH_H
#define PREFETCH_H 1

#include "ovs-ext/userspace/match/gtpu-extract.h"
#include "ovs-ext/userspace/session/session-table.h"

/* How many packets ahead to prefetch. */
#define PREFETCH_QOS_AHEAD 4
#define PREFETCH_SLOT_AHEAD 8

struct prefetch {
    bool is_active;
    bool has_many_records;
    struct session_slot *slots[NETDEV_MAX_BURST + PREFETCH_SLOT_AHEAD];
};

void prefetch_reflective_rules(const struct dp_packet_batch *);
void prefetch_sessions(struct prefetch *, const struct dp_packet_batch *);

/* Call this before the extraction of 'batch', which came at 'now_usec'.
 * 'demand' may be NULL. */
static inline void
prefetch_begin(struct prefetch *ahead, const struct gtpu_demand *demand,
               const struct dp_packet_batch *batch, long long int now_usec)
{
    ahead->is_active = false;
    if (OVS_UNLIKELY(demand && demand->reflects)) {
        prefetch_reflective_rules(batch);
    }
    if (session_table_array()) {
        session_table_tick(now_usec);
        if (gtpu_demands_sessions(demand)) {
            prefetch_sessions(ahead, batch);
        }
    }
}

static inline void
prefetch_qos(struct session_slot *slot)
{
    uintptr_t qos = (uintptr_t) ovsrcu_get(struct tunnel_qos *, &slot->qos);

    /* Prefetching a null pointer does no harm. */
    OVS_PREFETCH((void *) (qos + offsetof(struct tunnel_qos, dnn)));
    OVS_PREFETCH((void *) (qos + offsetof(struct tunnel_qos, entries[1])));
}

/* Call this before the extraction of the batch's packet 'i'. */
static inline void
prefetch_step(struct prefetch *ahead, size_t i)
{
    if (ahead->is_active) {
        OVS_PREFETCH(ahead->slots[i + PREFETCH_SLOT_AHEAD]);
        if (ahead->has_many_records) {
            prefetch_qos(ahead->slots[i + PREFETCH_QOS_AHEAD]);
        }
    }
}

#endif /* prefetch.h */
