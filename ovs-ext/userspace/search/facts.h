/* SPDX-License-Identifier: Apache-2.0 */

/* The fields that the switch's searches test, as the "facts" of
 * ovs-ext/common/search-node.h: in a packet, and in a flow's match. */

#ifndef SEARCH_FACTS_H
#define SEARCH_FACTS_H 1

#include "dp-packet.h"
#include "flow.h"
#include "ovs-ext/common/search-graph.h"

struct frame;
struct match;

/* The "wide" fields, which have too many values for a cached flow each: the
 * addresses, protocol and ports of each header, and the tunnel's key.  The
 * outer ones include that key. */
extern const struct flow facts_wide_inner;
extern const struct flow facts_wide_outer;

/* The facts of a batch of packets.  One that a packet lacks is 0. */
struct facts {
    uint32_t values[MARKER_N_FACTS][NETDEV_MAX_BURST];
};

/* Each of these stores at least the facts that have a 1-bit in 'wanted'. */
void facts_from_key(struct facts *, const struct miniflow *);
void facts_from_packets(struct facts *, uint64_t wanted,
                        const struct miniflow *const[],
                        struct dp_packet *const[], size_t n);
void facts_from_frames(struct facts *, uint64_t wanted, struct frame *,
                       size_t n);

bool facts_are_equal(const struct flow *, const struct flow *);

#define FACTS_MAX_TESTS 48

int facts_pull_tests(struct match *, struct test[FACTS_MAX_TESTS]);

#endif /* facts.h */
