/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/truncation.h"

#include "ovs-ext/userspace/packet-headers.h"
#include "ovs-ext/userspace/session/session-table.h"
#include "policy/packet.h"

/* The 'size' bytes at 'l4' are what was captured after the IP header. */
struct part {
    const struct frame *frame;
    const uint8_t *l4;
    size_t size;
};

/* Returns true if 'key', which is from the captured part of 'frame', says all
 * of the user's packet that 'needs' and the frame's session ask for. */
static bool
has_enough_of_user(const struct frame *frame, const struct gtpu_key *key,
                   struct needs needs)
{
    const struct gtpu_key *whole = &frame->flow.gtpu;
    struct ip_ref outer = headers_find_outer(&frame->packet);
    struct tunnel_id id;
    const struct tunnel_qos *qos =
        session_table_find_tunnel(outer.header, outer.version, key, &id);

    if (key->valid && !tunnel_qos_may_carry_ip(qos)) {
        return true;
    }
    for (size_t i = 0; qos && i < qos->n_entries; i++) {
        needs.user_l4 |= qos->entries[i].flags & ENTRY_HAS_FILTER
                         && session_entry_takes_qfi(&qos->entries[i], whole);
    }
    needs.user_ip |= needs.user_l4 || whole->session_inner
                     || whole->session_outer == SESSION_MARK_COPY;

    /* The UE's address may be what names the session. */
    needs.user_ip |= key->encap_type && !qos && session_table_array();

    return (!needs.user_ip || key->ip_version)
           && (!needs.user_l4
               || (key->inner_present & INNER_HAS_PROTO
                   && key->inner_present == whole->inner_present));
}

static bool
has_enough_of_gtpu(struct part p, const struct needs *needs)
{
    struct gtpu_key key = {0};

    gtpu_key_from_udp(&key, p.l4, p.size, GTPU_DEPTH_INNER);
    if (!key.valid) {
        return !p.frame->flow.gtpu.valid && !key.error;
    }
    return key.msg_type != GTPU_G_PDU
           || has_enough_of_user(p.frame, &key, *needs);
}

static bool
has_port(const struct flow *flow, uint16_t port)
{
    return flow->tp_src == htons(port) || flow->tp_dst == htons(port);
}

/* Returns how many bytes after the IP header settle the kind of a packet, and
 * its SPI, if 'p' is too short for encap_parse() to tell. */
static size_t
size_for_kind(struct part p)
{
    const size_t spi = sizeof(ovs_be32);
    const size_t ike = ENCAP_IKE_VERSION + 1;
    const struct flow *flow = &p.frame->flow;

    if (flow->nw_proto == IPPROTO_ESP) {
        return spi;
    }
    if (flow->nw_proto == IPPROTO_GRE) {
        return ENCAP_GRE_SIZE + 3 * ENCAP_GRE_OPTION_SIZE;
    }
    if (flow->nw_proto != IPPROTO_UDP) {
        return 0;
    }
    if (has_port(flow, ENCAP_PORT_NAT_T)) {
        return UDP_HEADER_LEN + spi
               + (flow->gtpu.encap_type == ENCAP_ESP ? 0 : ike);
    }
    if (has_port(flow, ENCAP_PORT_IKE)) {
        return UDP_HEADER_LEN + ike;
    }
    return has_port(flow, ENCAP_PORT_PMIP)
               ? UDP_HEADER_LEN + INNER_IPV4_MAX_SIZE
               : 0;
}

/* Returns true if only the pools can say which way 'frame' goes. */
static bool
goes_by_pools(const struct frame *frame, const struct profile *profile)
{
    const struct flow *flow = &frame->flow;
    struct tuple outer = tuple_of_outer(flow);
    bool has_pools = false;

    for (size_t i = 0; !has_pools && i < profile->n_dnns; i++) {
        has_pools = profile->dnns[i].pools.n;
    }
    return has_pools && !flow->gtpu.session_direction
           && prefixes_cover(&profile->gateways, &outer.addresses[END_SRC])
                  == prefixes_cover(&profile->gateways,
                                    &outer.addresses[END_DST]);
}

static bool
has_enough_of_encap(struct part p, const struct profile *profile,
                    struct needs needs)
{
    struct gtpu_key key = {0};
    struct encap encap;

    encap_parse(p.frame->flow.nw_proto, p.l4, p.size, true, &encap);
    if (!encap_is_clear(encap.type)) {
        return encap.type || p.size >= size_for_kind(p);
    }
    encap_put_key(&key, &encap);
    needs.user_ip |= goes_by_pools(p.frame, profile);
    return has_enough_of_user(p.frame, &key, needs);
}

/* Returns true if the marking of 'frame', which is IP, does not depend on the
 * part that is missing.  'needs' are those of 'profile'. */
bool
truncation_is_harmless(const struct frame *frame,
                       const struct profile *profile,
                       const struct needs *needs)
{
    const struct flow *flow = &frame->flow;
    size_t l4_ofs = frame->packet.l4_ofs;

    if (l4_ofs > frame->captured) {
        return false;
    }

    struct part p = {frame, dp_packet_l4(&frame->packet),
                     frame->captured - l4_ofs};
    if (flow->nw_frag & FLOW_NW_FRAG_LATER
        || p.size >= dp_packet_l4_size(&frame->packet)) {
        return true;
    }
    if (flow->nw_proto == IPPROTO_UDP) {
        if (p.size < UDP_HEADER_LEN || !has_enough_of_gtpu(p, needs)) {
            return false;
        }
    } else if (needs->user_l4 && protocol_has_ports(flow->nw_proto)) {
        return p.size >= TCP_HEADER_LEN;
    }
    return flow->gtpu.valid || !profile->sees_encap
           || has_enough_of_encap(p, profile, *needs);
}
