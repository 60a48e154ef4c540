/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/packet-builder.h"

#include <netinet/ip6.h>

#include "csum.h"
#include "dp-packet.h"
#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "ovs-ext/common/encap-parse.h"
#include "ovs-ext/common/ovs-compat.h"
#include "profile/rule.h"
#include "profile/transports.h"
#include "qosmap/dscp.h"

enum {
    KEY_TRAFFIC,
    KEY_VLAN,
    KEY_SRC,
    KEY_DST,
    KEY_DSCP,
    KEY_GRE_KEY,
    KEY_SPI,
    KEY_TEID,
    KEY_QFI,
    KEY_RQI,
    KEY_DIRECTION,
    KEY_INNER_SRC,
    KEY_INNER_DST,
    KEY_INNER_DSCP,
    KEY_PROTOCOL, /* From here on, of the inner packet if there is one. */
    KEY_SRC_PORT,
    KEY_DST_PORT,
    N_KEYS,
};

static const struct key keys[] = {
    [KEY_TRAFFIC] = {.name = "traffic"},
    [KEY_VLAN] = {.name = "vlan"},
    [KEY_SRC] = {.name = "src"},
    [KEY_DST] = {.name = "dst"},
    [KEY_DSCP] = {.name = "dscp"},
    [KEY_GRE_KEY] = {.name = "gre-key"},
    [KEY_SPI] = {.name = "spi"},
    [KEY_TEID] = {.name = "teid"},
    [KEY_QFI] = {.name = "qfi"},
    [KEY_RQI] = {.name = "rqi"},
    [KEY_DIRECTION] = {.name = "direction"},
    [KEY_INNER_SRC] = {.name = "inner-src"},
    [KEY_INNER_DST] = {.name = "inner-dst"},
    [KEY_INNER_DSCP] = {.name = "inner-dscp"},
    [KEY_PROTOCOL] = {.name = "protocol"},
    [KEY_SRC_PORT] = {.name = "src-port"},
    [KEY_DST_PORT] = {.name = "dst-port"},
    {0},
};

/* Bitmaps of keys. */
enum {
    KEYS_OF_ALL = (1 << KEY_GRE_KEY) - 1,
    KEYS_OF_GTPU =
        1 << KEY_TEID | 1 << KEY_QFI | 1 << KEY_RQI | 1 << KEY_DIRECTION,
    KEYS_OF_PORTS = 1 << KEY_SRC_PORT | 1 << KEY_DST_PORT,
    KEYS_OF_L4 = 1 << KEY_PROTOCOL | KEYS_OF_PORTS,
    KEYS_OF_INNER = 1 << KEY_INNER_SRC | 1 << KEY_INNER_DST
                    | 1 << KEY_INNER_DSCP | KEYS_OF_L4,
};

static const unsigned int keys_of_traffic[N_TRAFFIC] = {
    [TRAFFIC_G_PDU] = KEYS_OF_GTPU | KEYS_OF_INNER,
    [TRAFFIC_ECHO] = KEYS_OF_GTPU,
    [TRAFFIC_ERROR_INDICATION] = KEYS_OF_GTPU,
    [TRAFFIC_END_MARKER] = KEYS_OF_GTPU,
    [TRAFFIC_IP] = KEYS_OF_L4,
    [TRAFFIC_IP_IN_IP] = KEYS_OF_INNER,
    [TRAFFIC_GRE] = 1 << KEY_GRE_KEY | KEYS_OF_INNER,
    [TRAFFIC_PMIP_UDP] = KEYS_OF_INNER,
    [TRAFFIC_ESP] = 1 << KEY_SPI | KEYS_OF_PORTS,
    [TRAFFIC_IKE] = KEYS_OF_PORTS,
    [TRAFFIC_NAT_KEEPALIVE] = KEYS_OF_PORTS,
    [TRAFFIC_SIGNALLING] = KEYS_OF_L4,
};

struct description {
    struct diags diags;
    const struct node *values[N_KEYS];
};

static uint32_t
get_number(struct description *d, int key, const struct value_spec *spec,
           uint32_t value)
{
    read_number(&d->diags, d->values[key], spec, &value);
    return value;
}

/* Initializes 'flow' from the source, destination and DSCP keys, which start
 * at 'first'.  A missing address is all zeros. */
static void
get_ip(struct description *d, int first, struct flow *flow)
{
    struct prefix ends[2] = {{0}};
    uint8_t dscp = 0;

    for (int i = 0; i < 2; i++) {
        const struct node *node = d->values[first + i];

        if (read_prefix(&d->diags, node, "an address", &ends[i])
            && (strchr(node->text, '/')
                || (ends[0].version && ends[0].version != ends[i].version))) {
            diag_error(&d->diags, node->loc,
                       "%s must be one address, of the other end's IP version",
                       keys[first + i].name);
        }
    }
    read_dscp(&d->diags, d->values[first + 2], &dscp);

    *flow = (struct flow) {.packet_type = htonl(PT_ETH),
                           .nw_tos = dscp << 2,
                           .nw_ttl = 64,
                           .nw_proto = IPPROTO_UDP};
    if (ends[0].version == 6 || ends[1].version == 6) {
        flow->dl_type = htons(ETH_TYPE_IPV6);
        memcpy(&flow->ipv6_src, ends[0].bytes, sizeof flow->ipv6_src);
        memcpy(&flow->ipv6_dst, ends[1].bytes, sizeof flow->ipv6_dst);
    } else {
        flow->dl_type = htons(ETH_TYPE_IP);
        memcpy(&flow->nw_src, ends[0].bytes, sizeof flow->nw_src);
        memcpy(&flow->nw_dst, ends[1].bytes, sizeof flow->nw_dst);
    }
}

static void
get_l4(struct description *d, struct flow *flow)
{
    flow->nw_proto = get_number(d, KEY_PROTOCOL, &protocol_spec, IPPROTO_UDP);
    flow->tp_src = htons(get_number(d, KEY_SRC_PORT, &l4_port_spec, 0));
    flow->tp_dst = htons(get_number(d, KEY_DST_PORT, &l4_port_spec, 0));
}

/* Puts the user's packet in 'b', which must be empty.  Returns its Ethertype.
 */
static ovs_be16
put_inner(struct description *d, struct dp_packet *b)
{
    struct flow inner;

    get_ip(d, KEY_INNER_SRC, &inner);
    get_l4(d, &inner);
    flow_compose(b, &inner, NULL, 0, false);
    dp_packet_pull(b, ETH_HEADER_LEN);
    return inner.dl_type;
}

static void
put_gtpu(struct description *d, enum traffic traffic, struct dp_packet *b)
{
    static const uint8_t types[] = {GTPU_G_PDU, GTPU_ECHO_REQUEST,
                                    GTPU_ERROR_INDICATION, GTPU_END_MARKER};
    uint32_t qfi = get_number(d, KEY_QFI, &qfi_spec, QFI_NONE);
    uint32_t direction = get_number(d, KEY_DIRECTION, &direction_spec, UPLINK);
    uint32_t rqi =
        get_number(d, KEY_RQI, &(struct value_spec) {"RQI", 0, 1, NULL}, 0);
    ovs_be32 teid = htonl(get_number(d, KEY_TEID, &teid_spec, 0));
    uint8_t header[GTPU_FIXED_SIZE] = {GTPU_F_GTP_V1, types[traffic]};

    if (traffic == TRAFFIC_G_PDU) {
        put_inner(d, b);
    }
    if (rqi && (qfi == QFI_NONE || direction != DOWNLINK)) {
        diag_error(&d->diags, d->values[KEY_RQI]->loc,
                   "rqi needs a qfi and direction=downlink");
    }
    if (qfi != QFI_NONE) {
        uint8_t type =
            direction == UPLINK ? GTPU_PDU_UPLINK : GTPU_PDU_DOWNLINK;
        uint8_t rest[] = {
            0, 0, 0, GTPU_EXTENSION_CONTAINER, 1, type << 4, rqi << 6 | qfi,
            0};

        header[GTPU_FLAGS] |= GTPU_F_EXTENSION;
        dp_packet_push(b, rest, sizeof rest);
    } else if (d->values[KEY_DIRECTION]) {
        diag_error(&d->diags, d->values[KEY_DIRECTION]->loc,
                   "only a packet with a qfi says its direction; give a "
                   "gateway's address as src or dst instead");
    }
    header[GTPU_LENGTH + 1] = dp_packet_size(b);
    memcpy(&header[GTPU_TEID], &teid, sizeof teid);
    dp_packet_push(b, header, sizeof header);
}

static void
put_gre(struct description *d, struct dp_packet *b)
{
    bool has_key = d->values[KEY_GRE_KEY];
    ovs_be32 key = htonl(get_number(d, KEY_GRE_KEY, &gre_key_spec, 0));
    ovs_be16 header[] = {htons(has_key ? ENCAP_GRE_F_KEY : 0),
                         put_inner(d, b)};

    if (has_key) {
        dp_packet_push(b, &key, sizeof key);
    }
    dp_packet_push(b, header, sizeof header);
}

/* Puts an ESP, IKE or NAT keepalive message in 'b'.  ESP goes in UDP only if
 * the description gives a port.  A NAT may change one of the two ports to any
 * value. */
static void
put_ipsec(struct description *d, enum traffic traffic, struct flow *outer,
          struct dp_packet *b)
{
    const struct node *port =
        d->values[d->values[KEY_SRC_PORT] ? KEY_SRC_PORT : KEY_DST_PORT];
    uint16_t usual =
        traffic == TRAFFIC_IKE ? ENCAP_PORT_IKE : ENCAP_PORT_NAT_T;
    uint16_t src = get_number(d, KEY_SRC_PORT, &l4_port_spec, usual);
    uint16_t dst = get_number(d, KEY_DST_PORT, &l4_port_spec, usual);
    bool is_nat_t = src == ENCAP_PORT_NAT_T || dst == ENCAP_PORT_NAT_T;

    if (port && !is_nat_t && src != usual && dst != usual) {
        diag_error(&d->diags, port->loc, "%s traffic has port %d at one end",
                   traffic_name(traffic), usual);
    }
    outer->tp_src = htons(src);
    outer->tp_dst = htons(dst);

    if (traffic == TRAFFIC_ESP) {
        ovs_be32 spi_and_sequence[] = {
            htonl(get_number(d, KEY_SPI, &spi_spec, 1)), htonl(1)};

        outer->nw_proto = port ? IPPROTO_UDP : IPPROTO_ESP;
        dp_packet_put(b, spi_and_sequence, sizeof spi_and_sequence);
    } else if (traffic == TRAFFIC_IKE) {
        uint8_t header[ENCAP_IKE_SIZE] = {[ENCAP_IKE_VERSION] = 2 << 4};

        dp_packet_put_zeros(b, is_nat_t ? ENCAP_NON_ESP_MARKER_SIZE : 0);
        dp_packet_put(b, header, sizeof header);
    } else {
        dp_packet_put(b, &(uint8_t) {ENCAP_KEEPALIVE_OCTET}, 1);
    }
}

/* Sets the protocol and ports of 'outer', and puts what follows in 'b'. */
static void
put_payload(struct description *d, enum traffic traffic, struct flow *outer,
            struct dp_packet *b)
{
    if (traffic == TRAFFIC_SIGNALLING && !d->values[KEY_PROTOCOL]
        && !d->values[KEY_SRC_PORT] && !d->values[KEY_DST_PORT]) {
        outer->tp_src = outer->tp_dst = htons(PFCP_PORT);
    } else if (TRAFFIC_OF_PLAIN & (1U << traffic)) {
        get_l4(d, outer);
    } else if (traffic == TRAFFIC_IP_IN_IP) {
        outer->nw_proto = put_inner(d, b) == htons(ETH_TYPE_IP)
                              ? ENCAP_PROTO_IPV4
                              : ENCAP_PROTO_IPV6;
    } else if (traffic == TRAFFIC_GRE) {
        outer->nw_proto = ENCAP_PROTO_GRE;
        put_gre(d, b);
    } else if (traffic == TRAFFIC_PMIP_UDP) {
        outer->tp_src = outer->tp_dst = htons(ENCAP_PORT_PMIP);
        put_inner(d, b);
    } else if (TRAFFIC_OF_IPSEC & (1U << traffic)) {
        put_ipsec(d, traffic, outer, b);
    } else {
        outer->tp_src = outer->tp_dst = htons(GTPU_PORT);
        put_gtpu(d, traffic, b);
    }
}

/* Appends 'payload' to the IP 'packet', since flow_compose() leaves out the
 * payload of a protocol that it does not know. */
static void
append_to_ip(struct dp_packet *packet, const struct flow *flow,
             const struct dp_packet *payload)
{
    uint16_t size = dp_packet_size(payload);

    dp_packet_put(packet, dp_packet_data(payload), size);
    if (flow->dl_type == htons(ETH_TYPE_IP)) {
        struct ip_header *ip = dp_packet_l3(packet);
        ovs_be16 length = htons(IP_HEADER_LEN + size);

        ip->ip_csum = recalc_csum16(ip->ip_csum, ip->ip_tot_len, length);
        ip->ip_tot_len = length;
    } else {
        struct ovs_16aligned_ip6_hdr *ip = dp_packet_l3(packet);

        ip->ip6_plen = htons(size);
    }
}

static void
compose(struct description *d, struct dp_packet *packet)
{
    enum traffic traffic =
        get_number(d, KEY_TRAFFIC, &traffic_spec, TRAFFIC_G_PDU);
    uint32_t vlan = get_number(d, KEY_VLAN, &vlan_spec, VLAN_NONE);
    struct dp_packet payload;
    struct flow outer;

    for (int key = 0; key < N_KEYS; key++) {
        if (d->values[key]
            && !((KEYS_OF_ALL | keys_of_traffic[traffic]) & (1U << key))) {
            diag_error(&d->diags, d->values[key]->loc, "%s traffic has no %s",
                       traffic_name(traffic), keys[key].name);
        }
    }

    dp_packet_init(&payload, 0);
    get_ip(d, KEY_SRC, &outer);
    put_payload(d, traffic, &outer, &payload);
    if (vlan != VLAN_NONE) {
        outer.vlans[0].tpid = htons(ETH_TYPE_VLAN);
        outer.vlans[0].tci = htons(VLAN_CFI | vlan);
    }
    flow_compose(packet, &outer, dp_packet_data(&payload),
                 dp_packet_size(&payload), false);
    if (outer.nw_proto != IPPROTO_UDP && dp_packet_size(&payload)) {
        append_to_ip(packet, &outer, &payload);
    }
    dp_packet_uninit(&payload);
}

/* Converts the KEY=VALUE 'words' to a YAML tree, so that the profile's parsers
 * can check the values. */
static struct node *
make_tree(char *words[], int n_words, struct diags *diags)
{
    struct ds yaml = DS_EMPTY_INITIALIZER;

    ds_put_char(&yaml, '{');
    for (int i = 0; i < n_words; i++) {
        char *save = NULL;

        for (char *key = strtok_r(words[i], ", ", &save); key;
             key = strtok_r(NULL, ", ", &save)) {
            char *value = key + strcspn(key, "=");

            if (*value) {
                *value++ = '\0';
            }
            json_string_escape(key, &yaml);
            ds_put_cstr(&yaml, ": ");
            json_string_escape(value, &yaml);
            ds_put_char(&yaml, ',');
        }
    }
    ds_put_char(&yaml, '}');

    struct node *root = tree_parse(yaml.string, yaml.length, diags);
    ds_destroy(&yaml);
    return root;
}

/* Builds in the empty 'packet' the frame that 'words' describe.  Modifies
 * 'words'.  Returns NULL, or an error that the caller must free. */
char *
packet_build(char *words[], int n_words, struct dp_packet *packet)
{
    struct description d = {.diags = {.n = 0}};
    struct node *root = make_tree(words, n_words, &d.diags);

    read_keys(&d.diags, root, "the packet", keys, d.values);
    compose(&d, packet);
    tree_destroy(root);

    char *error = d.diags.n ? xstrdup(d.diags.items[0].message) : NULL;
    diags_destroy(&d.diags);
    return error;
}
