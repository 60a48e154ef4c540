/* SPDX-License-Identifier: Apache-2.0 */

/* The counts that mark_dscp's "count" keeps for a bridge: its packets by outer
 * DSCP, and its busiest tunnels without a class.  OpenFlow's own counters
 * would need a datapath flow for each DSCP and each tunnel.
 *
 * A bridge has no counts until a controller begins a sync there.  Until then,
 * translation leaves "count" out, so that it costs nothing. */

#ifndef BRIDGE_COUNTS_H
#define BRIDGE_COUNTS_H 1

#include "ovs-ext/common/unknown-table.h"

struct dp_packet_batch;

/* Only for the main thread. */
void bridge_counts_create(uint16_t bridge);
void bridge_counts_destroy(uint16_t bridge);
void bridge_counts_read(uint16_t bridge, uint64_t dscps[64],
                        struct unknown_list *);

bool bridge_counts_exist(uint16_t bridge);
void bridge_counts_add(uint16_t bridge, const struct dp_packet_batch *,
                       unsigned int what);
void bridge_counts_add_offloaded(uint16_t bridge, uint8_t dscp, uint64_t n);

#endif /* bridge-counts.h */
