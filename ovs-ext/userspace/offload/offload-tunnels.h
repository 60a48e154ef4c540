/* SPDX-License-Identifier: Apache-2.0 */

/* Gives a NIC rules for the busy QoS flows of single tunnels, which is how
 * G-PDUs are offloaded while there are sessions.
 *
 * Such a rule belongs to a cached flow.  It has that flow's actions, counts
 * for it, and goes when the flow changes or goes.  It also goes when its
 * session no longer fits, before the switch answers the next OpenFlow message.
 * Its packets keep its session in use.  There is no partial offload, which
 * would have no counter.
 *
 * A forwarding thread nominates a QoS flow that offload-busy.h finds, and then
 * asks Open vSwitch to offload the cached flow again.  So rules are created by
 * the offload threads, under their locks.  Once the capacity is reached or the
 * NIC has no room, a nominee must be more than twice as busy as the least busy
 * QoS flow in the NIC, whose place it takes. */

#ifndef OFFLOAD_TUNNELS_H
#define OFFLOAD_TUNNELS_H 1

#include "openvswitch/types.h"
#include "ovs-atomic.h"
#include "ovs-ext/userspace/session/session-table.h"

struct dpif_flow_stats;
struct miniflow;
struct offload_spec;
struct smap;

/* For the main thread. */
void offload_tunnels_configure(const struct smap *other_config);

/* The tunnels of one cached flow.  Only offload_tunnels_poll() may run at the
 * same time as offload_tunnels_run(). */
struct offload_tunnels *offload_tunnels_create(const ovs_u128 *ufid,
                                               const struct offload_spec *);
void offload_tunnels_destroy(struct offload_tunnels *,
                             struct dpif_flow_stats *);
void offload_tunnels_run(struct offload_tunnels *);
bool offload_tunnels_poll(struct offload_tunnels *, struct dpif_flow_stats *);
size_t offload_tunnels_count_rules(const struct offload_tunnels *);

/* For forwarding threads. */

/* True if the capacity is not 0, and rte_flow has a cached flow of ours. */
extern atomic_bool offload_tunnels_enabled;

static inline bool
offload_tunnels_want_samples(void)
{
    bool enabled;

    atomic_read_relaxed(&offload_tunnels_enabled, &enabled);
    return enabled && session_table_array();
}

bool offload_tunnels_sample(const ovs_u128 *ufid,
                            const struct miniflow *packet, uint32_t weight);

#endif /* offload-tunnels.h */
