/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/packet.h"

#include "flow.h"

static void
read_outer(struct packet_fields *packet, const struct flow *flow)
{
    bool has_ports = !flow->nw_frag && protocol_has_ports(flow->nw_proto);
    bool is_udp = flow->nw_proto == IPPROTO_UDP;
    ovs_be16 tci = flow->vlans[0].tci;
    uint32_t *n = packet->numbers;

    if (flow->dl_type == htons(ETH_TYPE_IP)) {
        packet->addresses[OUTER][0] = prefix_from_address(4, &flow->nw_src);
        packet->addresses[OUTER][1] = prefix_from_address(4, &flow->nw_dst);
    } else {
        packet->addresses[OUTER][0] = prefix_from_address(6, &flow->ipv6_src);
        packet->addresses[OUTER][1] = prefix_from_address(6, &flow->ipv6_dst);
    }
    n[MATCH_OUTER_PROTOCOL] = flow->nw_proto;
    n[MATCH_OUTER_SRC_PORT] = has_ports ? ntohs(flow->tp_src) : MATCH_ABSENT;
    n[MATCH_OUTER_DST_PORT] = has_ports ? ntohs(flow->tp_dst) : MATCH_ABSENT;
    n[MATCH_UDP_SRC] = is_udp ? ntohs(flow->tp_src) : MATCH_ABSENT;
    n[MATCH_UDP_DST] = is_udp ? ntohs(flow->tp_dst) : MATCH_ABSENT;
    n[MATCH_VLAN] = tci ? vlan_tci_to_vid(tci) : VLAN_NONE;
    n[MATCH_REFLECTED_OUTER] = flow->gtpu.reflected_outer;
    n[MATCH_REFLECTED_INNER] = flow->gtpu.reflected_inner;
}

static void
read_tunnel(struct packet_fields *packet, const struct gtpu_key *key)
{
    uint32_t *n = packet->numbers;

    n[MATCH_TEID] = ntohl(key->teid);
    n[MATCH_QFI] = key->has_qfi ? key->qfi : QFI_NONE;
    n[MATCH_PDU_TYPE] =
        key->present & GTPU_HAS_PDU_TYPE ? key->pdu_type : PDU_TYPE_NONE;
    n[MATCH_ENCAP_KEY] = ntohl(key->encap_key);
    packet->has_encap_key = key->encap_present & ENCAP_HAS_KEY;

    n[MATCH_SESSION_DNN] = ntohl(key->session_dnn);
    n[MATCH_SESSION_HAS_5QI] = key->session_has_5qi;
    n[MATCH_SESSION_GUARANTEE] = key->session_guarantee;
    n[MATCH_SESSION_OUTER] = key->session_outer;
    n[MATCH_SESSION_INNER] = key->session_inner;
    packet->session_qos = (struct qos) {key->session_5qi, key->session_arp};
}

static void
read_inner(struct packet_fields *packet, const struct gtpu_key *key)
{
    bool has_ports = key->inner_present & INNER_HAS_TP_SRC;
    uint32_t *n = packet->numbers;

    if (key->ip_version == 4) {
        packet->addresses[INNER][0] = prefix_from_address(4, &key->ipv4_src);
        packet->addresses[INNER][1] = prefix_from_address(4, &key->ipv4_dst);
    } else if (key->ip_version == 6) {
        packet->addresses[INNER][0] = prefix_from_address(6, key->ipv6_src);
        packet->addresses[INNER][1] = prefix_from_address(6, key->ipv6_dst);
    }
    n[MATCH_INNER_DSCP] = key->ip_version ? key->ip_dscp : MATCH_ABSENT;
    n[MATCH_INNER_PROTOCOL] =
        key->inner_present & INNER_HAS_PROTO ? key->ip_proto : MATCH_ABSENT;
    n[MATCH_INNER_SRC_PORT] = has_ports ? ntohs(key->tp_src) : MATCH_ABSENT;
    n[MATCH_INNER_DST_PORT] = has_ports ? ntohs(key->tp_dst) : MATCH_ABSENT;
}

/* Fills in 'packet' from 'flow', which is IP and is taken to be of the kind
 * 'traffic'.  Leaves 'in_port' and the results of stages as they are.
 * 'sees_encap' is the profile's. */
void
packet_fields_read(struct packet_fields *packet, const struct flow *flow,
                   enum traffic traffic, bool sees_encap)
{
    /* Plain IP shows no tunnel, whatever it carries.  Only STAGE_TUNNEL needs
     * to know a little of that. */
    static const struct gtpu_key no_tunnel;
    const struct gtpu_key *key =
        traffic == TRAFFIC_IP ? &no_tunnel : &flow->gtpu;
    const struct gtpu_key *encap = sees_encap ? &flow->gtpu : key;

    packet->traffic = traffic;
    packet->numbers[MATCH_ENCAP_TYPE] = encap->encap_type;
    packet->numbers[MATCH_SESSION_DIRECTION] = encap->session_direction;
    read_outer(packet, flow);
    read_tunnel(packet, key);
    read_inner(packet, key);
}
