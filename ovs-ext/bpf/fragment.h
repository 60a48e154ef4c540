/* SPDX-License-Identifier: Apache-2.0 */

/* Remembers the outer DSCP of a datagram's first fragment, so that its later
 * fragments can get the same. */

#ifndef BPF_FRAGMENT_H
#define BPF_FRAGMENT_H 1

#include "ovs-ext/bpf/session.h"
#include "ovs-ext/common/fragment-set.h"

MAP(fragments_v2, ARRAY, uint32_t, struct fragment_set, FRAGMENT_N_SETS,
    BPF_F_MMAPABLE); /* Aligns the elements. */
MAP(fragment_seed, ARRAY, uint32_t, uint64_t, 1, 0);

/* Hashes the identity of the packet's datagram. */
GTPU_INLINE uint64_t
hash_datagram(struct __sk_buff *skb, const struct packet *p)
{
    const uint64_t *seed =
        bpf_map_lookup_elem(&fragment_seed, &(uint32_t) {0});
    uint32_t words[10] = {p->fragment_id, p->version};
    uint64_t hash = seed ? *seed : 0;

    if (p->version == 4) {
        gtpu_copy(&words[2], ptr_at(skb, p->l3 + INNER_IPV4_SRC), 8);
    } else {
        gtpu_copy(&words[2], ptr_at(skb, p->l3 + INNER_IPV6_SRC), 32);
    }
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        hash = (hash ^ words[i]) * MARKER_ODD;
        hash ^= hash >> 32;
    }
    return hash;
}

GTPU_INLINE struct fragment_set *
get_fragment_set(uint64_t hash)
{
    return bpf_map_lookup_elem(&fragments_v2,
                               &(uint32_t) {hash % FRAGMENT_N_SETS});
}

STAGE
try_remember(uint64_t hash, uint64_t msec, uint8_t dscp)
{
    struct fragment_set *set = get_fragment_set(hash);

    return !set || fragment_set_try_put(set, hash, msec, dscp);
}

/* Applies 'op', an "enum fragment_op", to the new outer DSCP of 'p'. */
STAGE
track_fragment(struct __sk_buff *skb, struct packet *p, int op)
{
    if (UNLIKELY(!p)) {
        return 0;
    }

    uint64_t hash = hash_datagram(skb, p);
    uint64_t msec = get_coarse_nsec() / NSEC_PER_MSEC;
    struct fragment_set *set = get_fragment_set(hash);
    if (op == FRAGMENTS_REMEMBER) {
        GTPU_UNROLL
        for (int i = 0; i < FRAGMENT_N_WAYS; i++) {
            if (try_remember(hash, msec, p->fate.dscp)) {
                break;
            }
        }
    } else if (set && op == FRAGMENTS_FORGET) {
        fragment_set_remove(set, hash);
    } else if (set) {
        int dscp = fragment_set_get(set, hash, msec);

        p->fate.dscp = dscp < 0 ? p->fate.dscp : dscp;
    }
    return 0;
}

#endif /* bpf/fragment.h */
