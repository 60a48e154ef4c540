/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/truncation.h"

#include "dp-packet.h"
#include "flow.h"
#include "ovs-ext/common/encap-parse.h"
#include "policy/interpreter.h"
#include "replay/local-datapath.h"

/* A truncated IP packet. */
struct part {
    const struct flow *flow; /* With zeros in place of the missing bytes. */
    const uint8_t *l3;
    const uint8_t *l4;
    size_t size; /* How many bytes were captured from 'l4' on. */
};

/* Returns true if 'key', parsed from the captured bytes of 'p', has all the
 * inner fields that 'needs' and the packet's session depend on. */
static bool
has_enough_of_user(struct part p, const struct gtpu_key *key,
                   struct needs needs)
{
    const struct gtpu_key *whole = &p.flow->gtpu;
    int version = p.flow->dl_type == htons(ETH_TYPE_IP) ? 4 : 6;
    struct local_tunnel tunnel =
        local_datapath_find_tunnel(p.l3, version, key);

    if (key->valid && !tunnel.may_carry_ip) {
        return true;
    }
    needs.user_l4 |= tunnel.has_filters;
    needs.user_ip |= needs.user_l4 || whole->session_inner
                     || whole->session_outer == SESSION_MARK_COPY;

    /* The session may be keyed by the UE's address. */
    needs.user_ip |=
        key->encap_type && !tunnel.is_known && local_datapath_has_tunnels();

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
        return !p.flow->gtpu.valid && !key.error;
    }
    return key.msg_type != GTPU_G_PDU || has_enough_of_user(p, &key, *needs);
}

static bool
has_port(const struct flow *flow, uint16_t port)
{
    return flow->tp_src == htons(port) || flow->tp_dst == htons(port);
}

/* Returns how many bytes after the IP header it takes to tell the tunnel type
 * of 'p', and its SPI.  This is for a packet in which encap_parse() finds no
 * tunnel, perhaps because it is too short. */
static size_t
size_for_kind(struct part p)
{
    const size_t spi = sizeof(ovs_be32);
    const size_t ike = ENCAP_IKE_VERSION + 1;
    const struct flow *flow = p.flow;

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

/* Returns true if only the DNNs' address pools can tell the direction of
 * 'flow'. */
static bool
needs_pools(const struct flow *flow, const struct policy *policy)
{
    struct verdict v;

    policy_classify(policy, flow, NULL, &v);
    return policy_direction_needs_pools(policy, &v.fields[UPLINK]);
}

static bool
has_enough_of_encap(struct part p, const struct policy *policy)
{
    struct needs needs = policy->needs;
    struct gtpu_key key = {0};
    struct encap encap;

    encap_parse(p.flow->nw_proto, p.l4, p.size, true, &encap);
    if (!encap_is_clear(encap.type)) {
        return encap.type || p.size >= size_for_kind(p);
    }
    encap_put_key(&key, &encap);
    needs.user_ip |= needs_pools(p.flow, policy);
    return has_enough_of_user(p, &key, needs);
}

/* Returns true if the marking of the IP packet 'packet', whose key is 'flow',
 * depends only on its first 'captured' bytes. */
bool
truncation_is_harmless(const struct dp_packet *packet, size_t captured,
                       const struct flow *flow, const struct policy *policy)
{
    if (packet->l4_ofs > captured) {
        return false;
    }

    struct part p = {flow, dp_packet_l3(packet), dp_packet_l4(packet),
                     captured - packet->l4_ofs};
    if (flow->nw_frag & FLOW_NW_FRAG_LATER
        || p.size >= dp_packet_l4_size(packet)) {
        return true;
    }
    if (flow->nw_proto == IPPROTO_UDP) {
        if (p.size < UDP_HEADER_LEN
            || !has_enough_of_gtpu(p, &policy->needs)) {
            return false;
        }
    } else if (policy->needs.user_l4 && protocol_has_ports(flow->nw_proto)) {
        return p.size >= TCP_HEADER_LEN;
    }
    return flow->gtpu.valid || !policy->profile->sees_encap
           || has_enough_of_encap(p, policy);
}
