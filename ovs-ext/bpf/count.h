/* SPDX-License-Identifier: Apache-2.0 */

/* Counts what pkt_mark has no room for: packets by their outer DSCP and by
 * whether they have a class, and the busiest tunnels without a class. */

#ifndef BPF_COUNT_H
#define BPF_COUNT_H 1

#include "ovs-ext/bpf/session.h"
#include "ovs-ext/common/unknown-table.h"

MAP(totals, PERCPU_ARRAY, uint32_t, struct marker_totals, 1, 0);
MAP(sampler, PERCPU_ARRAY, uint32_t, struct unknown_sampler, 1, 0);
MAP(unknown, ARRAY, uint32_t, struct unknown_set, 1, 0);

/* A real-time kernel may preempt this, and so lose a count. */
GTPU_INLINE void
count_packet(const struct fate *fate)
{
    struct marker_totals *t = bpf_map_lookup_elem(&totals, &(uint32_t) {0});
    uint64_t total = fate->total;

    if (LIKELY(t && total < MARKER_N_TOTALS)) {
        t->packets[total][fate->dscp % MARKER_N_DSCPS]++;
    }
}

/* Adds the tunnel of a G-PDU without a class to the table of such tunnels, if
 * a controller has begun a sync. */
STAGE
count_unknown(struct __sk_buff *skb, struct packet *p)
{
    const struct marker_status *s = get_status();
    struct unknown_sampler *mine =
        bpf_map_lookup_elem(&sampler, &(uint32_t) {0});

    if (!p || !s || !s->cookie || !mine) {
        return 0;
    }

    uint32_t now = marker_time(get_coarse_nsec());
    uint32_t n = unknown_sample(mine, now);
    if (!n) {
        return 0;
    }

    union unknown_key key = {.teid = GTPU_NTOHL(p->key.teid),
                             .qfi =
                                 p->key.has_qfi ? p->key.qfi : SESSION_NO_QFI};
    copy_outer_address(skb, p, key.address, INNER_IPV4_DST, INNER_IPV6_DST);
    copy_outer_address(skb, p, key.sender, INNER_IPV4_SRC, INNER_IPV6_SRC);

    uint32_t hash = unknown_key_hash(&key);
    struct unknown_set *set =
        bpf_map_lookup_elem(&unknown, &(uint32_t) {hash % UNKNOWN_N_SETS});
    if (set) {
        unknown_set_add(set, &key, hash, n, now);
    }
    return 0;
}

#endif /* bpf/count.h */
