/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/describe.h"

#include "dp-packet.h"
#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "ovs-ext/gtpu-parse.h"
#include "profile/rule.h"
#include "qosmap/dscp.h"

enum {
    KEY_TRAFFIC,
    KEY_VLAN,
    KEY_SRC,
    KEY_DST,
    KEY_DSCP,
    KEY_TEID, /* From here on, only in a tunnel. */
    KEY_QFI,
    KEY_DIRECTION,
    KEY_INNER_SRC,
    KEY_INNER_DST,
    KEY_INNER_DSCP,
    KEY_PROTOCOL, /* From here on, of the user's packet. */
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
    [KEY_TEID] = {.name = "teid"},
    [KEY_QFI] = {.name = "qfi"},
    [KEY_DIRECTION] = {.name = "direction"},
    [KEY_INNER_SRC] = {.name = "inner-src"},
    [KEY_INNER_DST] = {.name = "inner-dst"},
    [KEY_INNER_DSCP] = {.name = "inner-dscp"},
    [KEY_PROTOCOL] = {.name = "protocol"},
    [KEY_SRC_PORT] = {.name = "src-port"},
    [KEY_DST_PORT] = {.name = "dst-port"},
    {0},
};

struct description {
    struct diags diags;
    const struct node *values[N_KEYS];
};

static uint32_t
get_number(struct description *d, int key, const struct domain *domain,
           uint32_t value)
{
    read_number(&d->diags, d->values[key], domain, &value);
    return value;
}

/* Reads the addresses and DSCP, whose keys start at 'first'.  An address that
 * is left out is all zeros. */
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

    *flow = (struct flow){.packet_type = htonl(PT_ETH),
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
    flow->nw_proto =
        get_number(d, KEY_PROTOCOL, &protocol_domain, IPPROTO_UDP);
    flow->tp_src = htons(get_number(d, KEY_SRC_PORT, &l4_port_domain, 0));
    flow->tp_dst = htons(get_number(d, KEY_DST_PORT, &l4_port_domain, 0));
}

static void
put_gtpu(struct description *d, enum traffic traffic, struct dp_packet *b)
{
    static const uint8_t types[] = {GTPU_G_PDU, GTPU_ECHO_REQUEST,
                                    GTPU_ERROR_INDICATION, GTPU_END_MARKER};
    uint32_t qfi = get_number(d, KEY_QFI, &qfi_domain, QFI_NONE);
    uint32_t direction =
        get_number(d, KEY_DIRECTION, &direction_domain, UPLINK);
    ovs_be32 teid = htonl(get_number(d, KEY_TEID, &teid_domain, 0));
    uint8_t header[GTPU_FIXED_SIZE] = {GTPU_F_GTP_V1, types[traffic]};

    if (traffic == TRAFFIC_G_PDU) {
        struct flow inner;

        get_ip(d, KEY_INNER_SRC, &inner);
        get_l4(d, &inner);
        flow_compose(b, &inner, NULL, 0);
        dp_packet_pull(b, ETH_HEADER_LEN);
    }
    if (qfi != QFI_NONE) {
        uint8_t type =
            direction == UPLINK ? GTPU_PDU_UPLINK : GTPU_PDU_DOWNLINK;
        uint8_t rest[] = {0, 0,         0,   GTPU_EXTENSION_CONTAINER,
                          1, type << 4, qfi, 0};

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
compose(struct description *d, struct dp_packet *packet)
{
    enum traffic traffic =
        get_number(d, KEY_TRAFFIC, &traffic_domain, TRAFFIC_G_PDU);
    uint32_t vlan = get_number(d, KEY_VLAN, &vlan_domain, VLAN_NONE);
    struct dp_packet payload;
    struct flow outer;

    for (int key = KEY_TEID; key < N_KEYS; key++) {
        if (d->values[key] && traffic != TRAFFIC_G_PDU
            && (traffic == TRAFFIC_IP ? key < KEY_PROTOCOL
                                      : key >= KEY_INNER_SRC)) {
            diag_error(&d->diags, d->values[key]->loc, "%s traffic has no %s",
                       traffic_name(traffic), keys[key].name);
        }
    }

    dp_packet_init(&payload, 0);
    get_ip(d, KEY_SRC, &outer);
    if (traffic == TRAFFIC_IP) {
        get_l4(d, &outer);
    } else {
        outer.tp_src = outer.tp_dst = htons(GTPU_PORT);
        put_gtpu(d, traffic, &payload);
    }
    if (vlan != VLAN_NONE) {
        outer.vlans[0].tpid = htons(ETH_TYPE_VLAN);
        outer.vlans[0].tci = htons(VLAN_CFI | vlan);
    }
    flow_compose(packet, &outer, dp_packet_data(&payload),
                 dp_packet_size(&payload));
    dp_packet_uninit(&payload);
}

/* The profile's reader does the checking, so the words become its tree. */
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

/* Puts in 'packet', which must be empty, the frame that 'words' describe, and
 * destroys them.  Returns NULL, or an error that the caller must free. */
char *
describe_packet(char *words[], int n_words, struct dp_packet *packet)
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
