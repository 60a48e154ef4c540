/* SPDX-License-Identifier: Apache-2.0 */

/* Finds whether a packet goes between two of the network's nodes, and whether
 * it is their signalling. */

#ifndef BPF_NODES_H
#define BPF_NODES_H 1

#include "ovs-ext/bpf/search.h"

/* Sets MATCH_BETWEEN_NODES for a packet whose FACT_TRAFFIC is set.  Returns
 * true if the packet is signalling. */
STAGE
find_nodes(struct __sk_buff *skb, struct packet *p)
{
    if (!config.node_traffic || !p) {
        return false;
    }

    put_outer_addresses(skb, p);
    p->facts[MATCH_FROM_NODE] = search_stage(p, STAGE_FROM_NODE, 0);
    p->facts[MATCH_BETWEEN_NODES] =
        p->facts[MATCH_FROM_NODE] ? search_stage(p, STAGE_TO_NODE, 0) : false;
    if (!p->facts[MATCH_BETWEEN_NODES]) {
        return false;
    }

    packet_ptr udp = ptr_at(skb, p->l4);
    bool is_udp = p->protocol == INNER_UDP && p->l4_size >= GTPU_UDP_SIZE;
    p->facts[MATCH_OUTER_PROTOCOL] = p->protocol;
    p->facts[MATCH_UDP_SRC] =
        is_udp ? gtpu_get_u16(udp, GTPU_UDP_SRC) : MATCH_ABSENT;
    p->facts[MATCH_UDP_DST] =
        is_udp ? gtpu_get_u16(udp, GTPU_UDP_DST) : MATCH_ABSENT;
    return (int) search_stage(p, STAGE_SIGNALLING, 0);
}

#endif /* bpf/nodes.h */
