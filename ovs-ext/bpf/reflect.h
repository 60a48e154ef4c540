/* SPDX-License-Identifier: Apache-2.0 */

/* Looks up and creates a packet's reflective rules. */

#ifndef BPF_REFLECT_H
#define BPF_REFLECT_H 1

#include "ovs-ext/bpf/rule-table.h"
#include "ovs-ext/bpf/session.h"
#include "ovs-ext/common/reflect-algorithm.h"

struct reflect_context {
    struct packet packet;
};

GTPU_INLINE struct reflect_rule *
rule_at(int index)
{
    _Static_assert(!offsetof(struct marker_rule, rule), "NULL stays NULL");

    return index ? (struct reflect_rule *) get_rule(index) : NULL;
}

GTPU_INLINE struct reflect_rule *
reflect_find(struct reflect_context *ctx __attribute__((unused)),
             const struct reflect_key *key)
{
    return rule_at(find_rule(key));
}

GTPU_INLINE struct reflect_rule *
reflect_add(struct reflect_context *ctx, const struct reflect_key *key,
            uint8_t dscp)
{
    return rule_at(add_rule(key, dscp, ctx->packet.owner));
}

/* Fills in 'p->plain' from the outer headers, as gtpu_key_put_ip() would.
 * This is for a user's packet that is in no tunnel. */
GTPU_INLINE void
read_plain(struct __sk_buff *skb, struct packet *p)
{
    packet_ptr ip = ptr_open(skb, p->l3, INNER_IPV4_SIZE, &p->spares[0]);
    packet_ptr l4 = ptr_open(skb, p->l4, INNER_PORTS_SIZE, &p->spares[1]);
    struct gtpu_key *key = &p->plain;

    key->ip_version = p->version;
    key->inner_present = key->tp_src = key->tp_dst = 0;
    if (p->n_extensions <= INNER_MAX_IPV6_EXTENSIONS) {
        gtpu_key_put_l4(key, p->protocol, l4, p->l4_size);
    }
    if (p->version == 4) {
        gtpu_copy(&key->ipv4_src, gtpu_at(ip, INNER_IPV4_SRC), 4);
        gtpu_copy(&key->ipv4_dst, gtpu_at(ip, INNER_IPV4_DST), 4);
    } else {
        gtpu_copy(key->ipv6_src, gtpu_at(ip, INNER_IPV6_SRC), 16);
        gtpu_copy(key->ipv6_dst, gtpu_at(ip, INNER_IPV6_DST), 16);
    }
}

/* Sets 'p->tuple', and advances the timer wheel a few steps.  Returns false if
 * the packet has no tuple that a rule can have. */
STAGE
read_tuple(struct __sk_buff *skb, struct packet *p)
{
    struct marker_rule_table *r = get_rule_table();

    if (!r || !p || reflect_ignores(p->key.encap_type)) {
        return false;
    }
    sweep(r, USUAL_STEPS);
    if (p->key.valid || is_in_encap(p)) {
        read_user(skb, p);
        return reflect_key_make(&p->tuple, &p->key);
    }
    read_plain(skb, p);
    return reflect_key_make(&p->tuple, &p->plain);
}

/* Returns 0 unless the packet is ESP. */
GTPU_INLINE uint32_t
get_spi(const struct packet *p)
{
    return p->key.encap_type == ENCAP_ESP ? GTPU_NTOHL(p->key.encap_key) : 0;
}

/* The next two functions refresh a packet's rules, and return its REFLECTED_*
 * bits. */

STAGE
match_sa(const struct packet *p)
{
    return config.reflection.limit && p
               ? reflect_match_esp(NULL, &p->tuple, get_spi(p))
               : 0;
}

STAGE
match_flow(const struct packet *p, uint32_t direction)
{
    if (!config.reflection.limit || !p) {
        return 0;
    }

    const struct reflect_rule *rule =
        direction == DOWNLINK ? NULL : reflect_find(NULL, &p->tuple);
    int reflected = rule ? REFLECTED_MATCH | rule->dscp : 0;
    if (direction != UPLINK) {
        struct reflect_key reverse = reflect_key_reverse(&p->tuple);

        reflected |= find_rule(&reverse) ? REFLECTED_KNOWN : 0;
    }
    return reflected;
}

/* Sets 'p->reflected' to the marking from the packet's reflective rule, and
 * 'p->reflect_op' to the rules that the packet is to create.  If the direction
 * is unknown, 'dnn' and 'other_dnn' are the DNNs for the two directions. */
GTPU_INLINE void
follow_rules(struct __sk_buff *skb, struct packet *p, uint32_t direction,
             uint32_t dnn, uint32_t other_dnn)
{
    p->reflected = SESSION_MARK_NONE;
    if ((!get_spi(p) && !((dnn | other_dnn) & MARKER_DNN_REFLECTS))
        || !read_tuple(skb, p)) {
        return;
    }

    /* An SA keeps its rule even where its peer has moved out of the pools. */
    uint8_t found = get_spi(p) ? match_sa(p) : match_flow(p, direction);
    bool applies = dnn ? dnn & MARKER_DNN_REFLECTS && direction == UPLINK
                       : found & REFLECTED_KNOWN && direction != DOWNLINK;
    if (applies && found & REFLECTED_MATCH) {
        p->reflected = SESSION_MARK_SET | found % MARKER_N_DSCPS;
    }

    if (!(dnn & MARKER_DNN_REFLECTS) || found & REFLECTED_KNOWN) {
        return;
    }
    p->needs_signal = dnn & MARKER_DNN_SIGNALLED;
    if (direction == DOWNLINK) {
        p->reflect_op = REFLECT_OUTER;
    } else if (p->reflected && get_spi(p)) {
        p->reflect_op = REFLECT_SA;
    }
}

/* Puts the UE in the 'ue' members of 'p->tuple', and sets 'p->owner' as
 * reflect-key.h describes.  Returns true if the network has enabled reflective
 * QoS for the packet. */
STAGE
find_owner(struct packet *p)
{
    if (!config.reflection.limit || !p) {
        return false;
    }

    if (p->reflect_op != REFLECT_SA) {
        p->tuple = reflect_key_reverse(&p->tuple);
    }

    struct tunnel_id id =
        reflect_subscriber_id(&p->tuple, reflect_default_length(&p->tuple));
    p->owner = digest_owner(p->has_tunnel ? &p->tunnel.id : &id);
    if (!has_sessions()) {
        return p->key.rqi;
    }

    GTPU_UNROLL
    for (unsigned int i = 0; i < REFLECT_N_LENGTHS; i++) {
        if (i && reflect_key_is_ipv4(&p->tuple)) {
            break;
        }
        id = reflect_subscriber_id(&p->tuple, reflect_nth_length(i));
        if (find_tunnel(p, &id)) {
            p->owner = digest_owner(&id);
            return p->key.rqi || p->tunnel.is_reflective;
        }
    }
    return p->key.rqi;
}

/* Makes the rules that follow_rules() has found missing.  This overwrites the
 * packet's 'tunnel'. */
STAGE
make_rules(struct packet *p)
{
    struct reflect_context *ctx = (struct reflect_context *) p;

    if (!config.reflection.limit || !p
        || (!find_owner(p) && p->needs_signal)) {
        return 0;
    }
    if (p->reflect_op == REFLECT_SA) {
        reflect_claim(ctx, &p->tuple, get_spi(p));
    } else {
        reflect_downlink(ctx, &p->tuple, get_spi(p), p->rule_dscp);
    }
    return 0;
}

#endif /* bpf/reflect.h */
