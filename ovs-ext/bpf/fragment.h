/* SPDX-License-Identifier: Apache-2.0 */

/* Remembers the outer DSCP of a datagram's first fragment, so that its later
 * fragments can get the same. */

#ifndef BPF_FRAGMENT_H
#define BPF_FRAGMENT_H 1

#include "ovs-ext/bpf/session.h"

struct datagram {
    uint8_t addresses[32];
    uint32_t id;
    uint32_t version;
};

struct first_fragment {
    uint64_t expires;
    uint64_t dscp;
};

MAP(fragments, LRU_HASH, struct datagram, struct first_fragment,
    FRAGMENT_CACHE_ENTRIES, 0);

/* Applies 'op', an "enum fragment_op", to the new outer DSCP of 'p'. */
STAGE
track_fragment(struct __sk_buff *skb, struct packet *p, int op)
{
    if (UNLIKELY(!p)) {
        return 0;
    }

    struct datagram datagram = {.id = p->fragment_id, .version = p->version};
    if (p->version == 4) {
        gtpu_copy(datagram.addresses, ptr_at(skb, p->l3 + INNER_IPV4_SRC), 8);
    } else {
        gtpu_copy(datagram.addresses, ptr_at(skb, p->l3 + INNER_IPV6_SRC), 32);
    }

    uint64_t now = bpf_ktime_get_coarse_ns();
    if (op == FRAGMENTS_REMEMBER) {
        struct first_fragment first = {
            now + FRAGMENT_CACHE_SECONDS * NSEC_PER_SEC, p->fate.dscp};

        bpf_map_update_elem(&fragments, &datagram, &first, BPF_ANY);
    } else if (op == FRAGMENTS_FORGET) {
        bpf_map_delete_elem(&fragments, &datagram);
    } else {
        const struct first_fragment *first =
            bpf_map_lookup_elem(&fragments, &datagram);

        if (first && now <= first->expires) {
            p->fate.dscp = first->dscp;
        }
    }
    return 0;
}

#endif /* bpf/fragment.h */
