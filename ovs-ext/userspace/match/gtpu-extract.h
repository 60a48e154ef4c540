/* SPDX-License-Identifier: Apache-2.0 */

/* Extracts the GTP-U fields of the datapath's flow keys, as far as the cached
 * flows match on them.
 *
 * All the traffic between two GTP-U nodes shares one 5-tuple, hence one RSS
 * hash and one slot of the exact match cache.  A key with every inner field
 * would make each user's flow fight for that slot.  So each forwarding thread
 * tracks the union of its cached flows' masks, its "demand", extracts only
 * those bits, and folds them into the cache's hash.  Such a key decides every
 * cached flow just as a whole one would.
 *
 * A packet that misses has its key extracted again, whole, before translation
 * sees it.  The flow that results widens the demand.
 *
 * Packets that are not GTP-U cost nothing until some cached flow tells them
 * apart by their other tunnels or their reflective rules. */

#ifndef GTPU_EXTRACT_H
#define GTPU_EXTRACT_H 1

#include "dp-packet.h"
#include "flow.h"
#include "ovs-ext/common/gtpu-parse.h"
#include "ovs-ext/userspace/match/gtpu-demand.h"
#include "ovs-rcu.h"

uint32_t gtpu_extract(const struct dp_packet *, const uint8_t *udp,
                      size_t size, const struct gtpu_demand *,
                      struct miniflow *, uint64_t *values);
uint32_t gtpu_extract_encap(const struct dp_packet *,
                            const struct gtpu_demand *, struct miniflow *,
                            uint64_t *values);

/* Appends to 'mf', whose next value belongs at 'values', what 'demand' asks
 * for of 'packet', which is IP and no later fragment.  'l4' is its 'size'-byte
 * payload, of protocol 'proto'.  Returns a hash of what it appended. */
GTPU_INLINE uint32_t
gtpu_extract_ip(const struct dp_packet *packet, uint8_t proto,
                const uint8_t *l4, size_t size,
                const struct gtpu_demand *demand, struct miniflow *mf,
                uint64_t *values)
{
    if (proto == IPPROTO_UDP && size >= GTPU_UDP_SIZE && gtpu_has_port(l4)) {
        return gtpu_extract(packet, l4, size, demand, mf, values);
    }
    return demand->sees_encap ? gtpu_extract_encap(packet, demand, mf, values)
                              : 0;
}

/* Returns false if 'packet', whose offsets are set, certainly has nothing that
 * 'demand', which may be NULL, asks for. */
static inline bool
gtpu_demand_applies(const struct gtpu_demand *demand,
                    const struct dp_packet *packet)
{
    size_t l4_ofs = packet->l4_ofs; /* UINT16_MAX if there is none. */

    return demand
           && (demand->sees_encap
               || (l4_ofs + GTPU_UDP_SIZE <= dp_packet_size(packet)
                   && gtpu_has_port((const uint8_t *) dp_packet_data(packet)
                                    + l4_ofs)));
}

/* The demand of one thread's cached flows.  All zeros to begin with, and again
 * once the flows are gone.  Writers exclude each other; readers use RCU. */
struct gtpu_tracker {
    OVSRCU_TYPE(struct gtpu_demand *) demand;
    uint32_t n_flows[GTPU_ALL_U64S][64]; /* How many flows match each bit. */
    uint32_t n_seeing_encap;
};

void gtpu_tracker_add(struct gtpu_tracker *, const struct gtpu_key *,
                      const struct miniflow *mask);
void gtpu_tracker_remove(struct gtpu_tracker *, const struct gtpu_key *,
                         const struct miniflow *mask);

/* Returns the demand, or NULL if no cached flow looks at GTP-U. */
static inline const struct gtpu_demand *
gtpu_tracker_get(struct gtpu_tracker *tracker)
{
    const struct gtpu_demand *demand;

    /* Whoever sees a narrower demand must also see that the flows which
     * needed the wider one are gone. */
    demand = ovsrcu_get(struct gtpu_demand *, &tracker->demand);
    atomic_thread_fence(memory_order_acquire);
    return demand;
}

#endif /* gtpu-extract.h */
