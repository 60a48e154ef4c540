/* SPDX-License-Identifier: Apache-2.0 */

/* Parses the tunnels other than GTP-U, and finds their sessions. */

#ifndef BPF_ENCAP_H
#define BPF_ENCAP_H 1

#include "ovs-ext/bpf/search.h"
#include "ovs-ext/bpf/session.h"

GTPU_INLINE bool
has_pmip_port(packet_ptr udp)
{
    return config.sees_encap
           && (gtpu_get_u16(udp, GTPU_UDP_DST) == ENCAP_PORT_PMIP
               || gtpu_get_u16(udp, GTPU_UDP_SRC) == ENCAP_PORT_PMIP);
}

/* Fills in 'p->key', as far as the inner DSCP, for a packet that is not GTP-U.
 * If 'size' is nonzero, the arguments are as for find_message(). */
STAGE
find_encap(struct __sk_buff *skb, struct packet *p, uint32_t ofs,
           uint32_t length, uint32_t size)
{
    struct encap e = {.type = ENCAP_NONE};

    if (!config.sees_encap || !p) {
        return 0;
    }

    packet_ptr l4 = ptr_open(skb, p->l4, GTPU_UDP_SIZE, p->spares);
    if (size) {
        encap_parse_segment(l4, ptr_at(skb, ofs), length, size, &e);
    } else {
        encap_parse(p->protocol, l4, p->l4_size, p->fragment, &e);
    }

    p->key.encap_type = e.type;
    p->key.encap_present = e.has_key ? ENCAP_HAS_KEY : 0;
    p->key.encap_key = e.key;
    p->key.ip_version = e.version;
    p->payload = e.payload.ofs;
    p->payload_size = e.payload_size;
    p->whole_size = e.whole_size;
    p->gre_checksum = e.checksum.ofs;
    if (e.version) {
        p->key.ip_dscp = gtpu_ip_dscp(ptr_at(skb, p->payload), e.version);
    }
    return 0;
}

/* Returns true if no row of STAGE_TUNNEL matches the packet, which is of a
 * clear tunnel. */
STAGE
is_own_tunnel(struct __sk_buff *skb, struct packet *p)
{
    if (!config.sees_encap || !p) {
        return false;
    }

    const volatile uint8_t *by_ends =
        config.is_tunnel[p->key.encap_type % 4][p->key.session_direction % 4];
    uint32_t ends = 0;
    if (by_ends[0] & MARKER_NEEDS_ENDS) {
        p->facts[FACT_TRAFFIC] = TRAFFIC_IP;
        put_outer_addresses(skb, p);
        ends = find_gateway_ends(p) | find_ue_ends(p);
    }
    return !(by_ends[ends % MARKER_N_ENDS] & ~MARKER_NEEDS_ENDS);
}

/* Finds the session of the packet's tunnel.  A tunnel that a subscriber has
 * set up itself counts as plain IP. */
GTPU_INLINE void
enter_encap(struct __sk_buff *skb, struct packet *p)
{
    if (is_in_encap(p)) {
        if (has_sessions()) {
            find_encap_session(skb, p);
            search_list(skb, p);
        }
        if (is_own_tunnel(skb, p)) {
            clear_key(p);
        }
    }
}

#endif /* bpf/encap.h */
