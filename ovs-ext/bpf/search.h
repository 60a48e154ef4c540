/* SPDX-License-Identifier: Apache-2.0 */

/* Gathers a packet's match fields as "facts", and looks them up in the
 * decision trees of the policy's stages. */

#ifndef BPF_SEARCH_H
#define BPF_SEARCH_H 1

#include "ovs-ext/bpf/read.h"

MAP(nodes, ARRAY, uint32_t, struct marker_node, 1, 0);

/* Most searches end within one round, and so need no bpf_loop(). */
#define STEPS_PER_ROUND 24

enum {
    TCP_OFFSET = 12,
    TCP_SIZE = 20,
    SCTP_SIZE = 12,
};

struct search {
    uint32_t node;
    uint32_t rank;
    uint32_t result;
};

/* Returns true if the search is over. */
STAGE
search_round(const struct packet *p, struct search *s)
{
    if (!p || !s) {
        return true;
    }

    GTPU_UNROLL
    for (int i = 0; i < STEPS_PER_ROUND && s->node; i++) {
        const struct marker_node *n =
            bpf_map_lookup_elem(&nodes, &(uint32_t) {s->node});

        if (!n) {
            return true;
        }
        if (n->fact != FACT_RESULT) {
            uint32_t value = p->facts[n->fact % MARKER_N_FACTS];

            s->node = value - n->min <= n->span ? n->yes : n->no;
            continue;
        }
        if (n->min < s->rank) {
            s->rank = n->min;
            s->result = n->span;
        }
        s->node = n->yes;
    }
    return !s->node;
}

struct search_loop {
    const struct packet *p;
    struct search search;
};

static long
search_cb(uint32_t i __attribute__((unused)), struct search_loop *loop)
{
    return loop_result(search_round(loop->p, &loop->search));
}

STAGE
search_from(const struct packet *p, uint32_t root)
{
    struct search_loop loop = {p, {.node = root, .rank = UINT32_MAX}};

    if (!search_round(p, &loop.search)) {
        bpf_loop(MARKER_MAX_NODES / STEPS_PER_ROUND, search_cb, &loop, 0);
    }
    return (int) loop.search.result;
}

/* Returns the result of 'stage', or 0.  'variant' is an index into its roots.
 */
GTPU_INLINE uint32_t
search_stage(const struct packet *p, enum policy_stage stage, uint32_t variant)
{
    uint32_t traffic = config.searches[stage].traffic;

    return traffic && traffic & 1U << p->facts[FACT_TRAFFIC]
               ? search_from(p, config.searches[stage].roots[variant % 4])
               : 0;
}

/* These two return MARKER_END_*. */

GTPU_INLINE uint32_t
find_gateway_ends(const struct packet *p)
{
    return search_stage(p, STAGE_TO_GATEWAY, 0)
           | search_stage(p, STAGE_FROM_GATEWAY, 0);
}

GTPU_INLINE uint32_t
find_ue_ends(const struct packet *p)
{
    return search_stage(p, STAGE_FROM_UE, 0) | search_stage(p, STAGE_TO_UE, 0);
}

GTPU_INLINE void
put_address(uint32_t facts[4], const void *address, int version)
{
    for (int i = 0; i < (version == 4 ? 1 : 4); i++) {
        facts[i] = GTPU_NTOHL(((const uint32_t *) address)[i]);
    }
}

GTPU_INLINE void
put_outer_addresses(struct __sk_buff *skb, struct packet *p)
{
    packet_ptr ip = ptr_open(skb, p->l3, INNER_IPV4_SIZE, p->spares);
    uint32_t *words = &p->facts[FACT_OUTER_WORDS];
    uint32_t both[8];

    p->facts[MATCH_OUTER_SRC] = p->version;
    if (p->version == 4) {
        gtpu_copy(&both[0], gtpu_at(ip, INNER_IPV4_SRC), 4);
        gtpu_copy(&both[4], gtpu_at(ip, INNER_IPV4_DST), 4);
        put_address(&words[0], &both[0], 4);
        put_address(&words[4], &both[4], 4);
    } else {
        gtpu_copy(both, gtpu_at(ip, INNER_IPV6_SRC), sizeof both);
        put_address(&words[0], &both[0], 6);
        put_address(&words[4], &both[4], 6);
    }
}

GTPU_INLINE void
put_inner_facts(struct packet *p)
{
    const struct gtpu_key *key = &p->key;
    uint32_t *words = &p->facts[FACT_INNER_WORDS];
    bool has_ports = key->inner_present & INNER_HAS_TP_SRC;

    p->facts[MATCH_INNER_SRC] = key->ip_version;
    if (key->ip_version == 4) {
        put_address(&words[0], &key->ipv4_src, 4);
        put_address(&words[4], &key->ipv4_dst, 4);
    } else {
        put_address(&words[0], key->ipv6_src, 6);
        put_address(&words[4], key->ipv6_dst, 6);
    }
    p->facts[MATCH_INNER_PROTOCOL] =
        key->inner_present & INNER_HAS_PROTO ? key->ip_proto : MATCH_ABSENT;
    p->facts[MATCH_INNER_SRC_PORT] =
        has_ports ? GTPU_NTOHS(key->tp_src) : MATCH_ABSENT;
    p->facts[MATCH_INNER_DST_PORT] =
        has_ports ? GTPU_NTOHS(key->tp_dst) : MATCH_ABSENT;
}

/* As in Open vSwitch, a header that is cut short has the ports 0. */
GTPU_INLINE void
put_outer_transport(struct __sk_buff *skb, struct packet *p)
{
    packet_ptr l4 = ptr_at(skb, p->l4);
    uint32_t size = p->protocol == INNER_UDP    ? GTPU_UDP_SIZE
                    : p->protocol == INNER_SCTP ? SCTP_SIZE
                    : p->protocol == INNER_TCP
                        ? (gtpu_get_u8(l4, TCP_OFFSET) >> 4) * 4
                        : 0;
    bool is_whole =
        size <= p->l4_size && (p->protocol != INNER_TCP || size >= TCP_SIZE);

    p->facts[MATCH_OUTER_PROTOCOL] = p->protocol;
    if (p->fragment || (!size && p->protocol != INNER_TCP)) {
        p->facts[MATCH_OUTER_SRC_PORT] = p->facts[MATCH_OUTER_DST_PORT] =
            MATCH_ABSENT;
    } else {
        p->facts[MATCH_OUTER_SRC_PORT] = is_whole ? gtpu_get_u16(l4, 0) : 0;
        p->facts[MATCH_OUTER_DST_PORT] = is_whole ? gtpu_get_u16(l4, 2) : 0;
    }
}

/* Fills in the facts that the searches need, but for FACT_TRAFFIC, MATCH_DNN
 * and the port's.  A packet without an inner header keeps stale inner facts,
 * which no row for its kind of traffic tests. */
STAGE
gather_facts(struct __sk_buff *skb, struct packet *p)
{
    if (UNLIKELY(!p)) {
        return 0;
    }
    p->facts[MATCH_VLAN] = p->vlan;
    p->facts[MATCH_TEID] = GTPU_NTOHL(p->key.teid);
    p->facts[MATCH_QFI] = p->key.has_qfi ? p->key.qfi : QFI_NONE;
    p->facts[MATCH_SESSION_DNN] = p->key.session_dnn;
    if (config.facts & MATCH_BIT(MATCH_ENCAP_KEY)) {
        p->facts[FACT_HAS_ENCAP_KEY] = p->key.encap_present & ENCAP_HAS_KEY;
        p->facts[MATCH_ENCAP_KEY] = GTPU_NTOHL(p->key.encap_key);
    }
    if (config.facts & MATCH_OUTER_ADDRESSES) {
        put_outer_addresses(skb, p);
    }
    if (config.facts & MATCH_OUTER_L4 && !p->key.valid) {
        put_outer_transport(skb, p);
    }
    if (config.facts & MATCH_INNER_TUPLE && (p->key.valid || is_in_encap(p))) {
        read_user(skb, p);
        put_inner_facts(p);
    }
    return 0;
}

#endif /* bpf/search.h */
