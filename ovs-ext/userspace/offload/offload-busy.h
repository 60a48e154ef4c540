/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the busy QoS flows among the packets that reach the processor.
 *
 * Each thread samples one packet in 16 at random, or fewer, so as to take no
 * more than about 16,000 samples a second.  A table of a fixed size counts the
 * samples by the hash of their QoS flow.  A sample that finds another hash in
 * its slot takes one off that count, so a flood of random TEIDs seldom makes a
 * count grow.  A count starts over after 8 seconds. */

#ifndef OFFLOAD_BUSY_H
#define OFFLOAD_BUSY_H 1

#include <stdint.h>

struct dp_packet;
struct dp_packet_batch;

struct dp_packet *offload_busy_pick(const struct dp_packet_batch *,
                                    long long int now_usec, uint32_t *weight);

/* The caller must keep other threads out of these two. */
uint64_t offload_busy_count(uint32_t hash, uint32_t weight);
void offload_busy_forget(uint32_t hash);

#endif /* offload-busy.h */
