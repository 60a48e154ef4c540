/* SPDX-License-Identifier: Apache-2.0 */

/* Classifies and marks a burst of packets, while the thread has datapath flows
 * that match on GTP-U.
 *
 * One pass parses each packet, once, and prefetches its session and reflective
 * rules, so that the waits for memory overlap.  A second pass builds its
 * key, and a third finds its shortcut (see shortcut.h) and sets its DSCPs.
 * Short passes let the processor work on several packets at once.
 *
 * The packets that have no shortcut go through Open vSwitch's own caches, and
 * the flows that those find become shortcuts.  Then mark-burst.h puts all the
 * packets back in order. */

#ifndef BURST_H
#define BURST_H 1

#include "ovs-ext/userspace/burst/shortcut-lookup.h"

/* A packet that had a shortcut, for its flow's statistics. */
struct burst_hit {
    void *flow;
    uint32_t size;
    uint16_t tcp_flags;
    uint8_t index; /* In the burst. */
    uint8_t tail;
};

struct burst {
    const struct gtpu_demand *demand;
    struct dp_packet_batch arrival;

    size_t n_hits;
    struct burst_hit hits[NETDEV_MAX_BURST];

    /* The packets, by the actions that they have yet to get.  'batches' has
     * those of the hits. */
    size_t n_parts;
    struct burst_part parts[NETDEV_MAX_BURST];
    struct dp_packet_batch batches[NETDEV_MAX_BURST];

    uint32_t misses; /* A bitmap of the keys that had no shortcut. */
    struct shortcut_key keys[NETDEV_MAX_BURST];
};

void burst_begin(struct burst *, const struct gtpu_demand *,
                 struct dp_packet_batch *, struct shortcuts *,
                 odp_port_t port);
void burst_learn(struct burst *, struct shortcuts *,
                 const struct shortcut_flow *);

#endif /* burst.h */
