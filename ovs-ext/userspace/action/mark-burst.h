/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps a burst of packets in order although they are marked differently.
 *
 * The userspace datapath sorts each burst into one batch per cached flow and
 * executes the batches one after another.  Packets that would share a flow
 * without qosmap would thus overtake each other once they are marked
 * differently.  So the actions that give a class its treatment (DSCP, meter,
 * queue, VLAN tag) are applied first, as long as they are at the start of a
 * flow's actions, and batches whose remaining actions are the same are put
 * together again, in order of arrival.  That also saves all but one of their
 * trips through the output action. */

#ifndef MARK_BURST_H
#define MARK_BURST_H 1

#include "dp-packet.h"

struct flow;
struct nlattr;

/* The packets of a burst that hit one cached flow. */
struct burst_part {
    struct dp_packet_batch *packets;
    const struct flow *flow;
    const struct nlattr *actions;
    size_t actions_len;
};

/* Executes the actions of a part, leaving its packets with the caller. */
typedef void burst_execute_cb(void *aux, const struct burst_part *);

bool burst_parts_can_merge(const struct burst_part *a,
                           const struct burst_part *b);
size_t mark_burst(struct burst_part[], size_t n_parts,
                  const struct dp_packet_batch *arrival, burst_execute_cb *,
                  void *aux);

/* Makes 'dst' list the packets of 'src', which are at most NETDEV_MAX_BURST.
 * Assignment would not do, since a batch may point into itself. */
static inline void
mark_burst_copy(struct dp_packet_batch *dst, const struct dp_packet_batch *src)
{
    dp_packet_batch_init(dst);
    memcpy(dst->packets, src->packets, sizeof(void *[NETDEV_MAX_BURST]));
    dst->count = src->count;
}

#endif /* mark-burst.h */
