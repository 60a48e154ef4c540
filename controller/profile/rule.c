/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/rule.h"

#include <ctype.h>

#include "flow.h"
#include "openflow/openflow.h"
#include "profile/dnn.h"
#include "util.h"

enum {
    KEY_TRAFFIC,
    KEY_DIRECTION,
    KEY_PORT,
    KEY_VLAN,
    KEY_PEER,
    KEY_TEID,
    KEY_QFI,
    KEY_GRE_KEY,
    KEY_SPI,
    KEY_DNN,
    KEY_PROTOCOL,
    KEY_UE_ADDRESS,
    KEY_UE_PORT,
    KEY_REMOTE_ADDRESS,
    KEY_REMOTE_PORT,
    N_MATCH_KEYS,
};
BUILD_ASSERT_DECL(N_MATCH_KEYS == RULE_N_KEYS);

static const struct key match_keys[] = {
    [KEY_TRAFFIC] = {.name = "traffic"},
    [KEY_DIRECTION] = {.name = "direction"},
    [KEY_PORT] = {.name = "port", .synonym = "in-port"},
    [KEY_VLAN] = {.name = "vlan"},
    [KEY_PEER] = {.name = "peer"},
    [KEY_TEID] = {.name = "teid"},
    [KEY_QFI] = {.name = "qfi"},
    [KEY_GRE_KEY] = {.name = "gre-key"},
    [KEY_SPI] = {.name = "spi"},
    [KEY_DNN] = {.name = "dnn"},
    [KEY_PROTOCOL] = {.name = "protocol"},
    [KEY_UE_ADDRESS] = {.name = "ue-address"},
    [KEY_UE_PORT] = {.name = "ue-port"},
    [KEY_REMOTE_ADDRESS] = {.name = "remote-address"},
    [KEY_REMOTE_PORT] = {.name = "remote-port"},
    {0},
};

static const struct keyword traffic_words[] = {
    {"g-pdu", TRAFFIC_G_PDU},
    {"echo", TRAFFIC_ECHO},
    {"error-indication", TRAFFIC_ERROR_INDICATION},
    {"end-marker", TRAFFIC_END_MARKER},
    {"ip", TRAFFIC_IP},
    {"ip-in-ip", TRAFFIC_IP_IN_IP},
    {"gre", TRAFFIC_GRE},
    {"pmip-udp", TRAFFIC_PMIP_UDP},
    {"esp", TRAFFIC_ESP},
    {"ike", TRAFFIC_IKE},
    {"nat-keepalive", TRAFFIC_NAT_KEEPALIVE},
    {0},
};
static const struct keyword direction_words[] = {
    {"uplink", UPLINK},
    {"downlink", DOWNLINK},
    {0},
};
static const struct keyword protocol_words[] = {
    {"icmp", IPPROTO_ICMP}, {"tcp", IPPROTO_TCP},
    {"udp", IPPROTO_UDP},   {"gre", IPPROTO_GRE},
    {"esp", IPPROTO_ESP},   {"icmpv6", IPPROTO_ICMPV6},
    {"sctp", IPPROTO_SCTP}, {0},
};
static const struct keyword vlan_words[] = {{"none", VLAN_NONE}, {0}};
static const struct keyword qfi_words[] = {{"none", QFI_NONE}, {0}};

const struct value_spec traffic_spec = {"kind of traffic", 1, 0,
                                        traffic_words};
const struct value_spec direction_spec = {"direction", 1, 0, direction_words};
const struct value_spec vlan_spec = {"VLAN", 0, VLAN_MAX, vlan_words};
const struct value_spec teid_spec = {"TEID", 0, UINT32_MAX, NULL};
const struct value_spec qfi_spec = {"QFI", 0, GTPU_QFI_MAX, qfi_words};
const struct value_spec gre_key_spec = {"GRE key", 0, UINT32_MAX, NULL};
const struct value_spec spi_spec = {"SPI", 1, UINT32_MAX, NULL};
const struct value_spec protocol_spec = {"protocol", 0, UINT8_MAX,
                                         protocol_words};
const struct value_spec l4_port_spec = {"port", 0, UINT16_MAX, NULL};

const char *
traffic_name(enum traffic traffic)
{
    return traffic_words[traffic].name;
}

/* Returns the one spelling of the switch port 'text', which the caller must
 * free, or NULL if it is neither an OpenFlow port number nor a name. */
char *
port_normalize(const char *text)
{
    uint64_t number;

    if (parse_number(text, &number)) {
        return number && number < ofp_to_u16(OFPP_MAX)
                   ? xasprintf("%" PRIu64, number)
                   : NULL;
    }
    if (!strcasecmp(text, "local")) {
        return xstrdup("LOCAL");
    }

    /* OpenFlow reports no more of a name than this, and other characters
     * would end the name in a flow. */
    for (const char *p = text; *p; p++) {
        if (!isalnum((unsigned char) *p) && !strchr("-_.@", *p)) {
            return NULL;
        }
    }
    return isalnum((unsigned char) *text)
                   && strlen(text) < OFP_MAX_PORT_NAME_LEN
               ? xstrdup(text)
               : NULL;
}

/* Returns true if 'port', from port_normalize(), has to be looked up. */
bool
port_is_name(const char *port)
{
    return port[strspn(port, "0123456789")] && strcmp(port, "LOCAL") != 0;
}

static void
read_ports(struct diags *diags, const struct node *node, struct svec *ports)
{
    size_t n;
    const struct node *const *items =
        read_one_or_more(diags, &node, "port", &n);

    for (size_t i = 0; i < n; i++) {
        const char *text = read_text(diags, items[i], "port");
        char *port = text ? port_normalize(text) : NULL;

        if (port) {
            svec_add_nocopy(ports, port);
        } else if (text) {
            diag_error(diags, items[i]->loc,
                       "\"%s\" is not a switch port; use its OpenFlow number, "
                       "or its name of up to 15 letters, digits and \"-_.@\"",
                       text);
        }
    }
    svec_sort_unique(ports);
}

static void
read_dnn_names(struct diags *diags, const struct node *node,
               const struct dnn *dnns, size_t n_dnns, struct ranges *set)
{
    size_t n;
    const struct node *const *items =
        read_one_or_more(diags, &node, "dnn", &n);

    set->items = n ? xcalloc(n, sizeof *set->items) : NULL;
    for (size_t i = 0; i < n && diags->n_errors <= DIAG_MAX; i++) {
        const char *name = read_text(diags, items[i], "dnn");
        char *error = NULL;
        const struct dnn *dnn =
            name ? dnn_find(dnns, n_dnns, name, &error) : NULL;

        if (dnn) {
            uint32_t number = dnn - dnns + 1;

            set->items[set->n++] = (struct range){number, number};
        } else if (error) {
            diag_error(diags, items[i]->loc, "%s", error);
        }
        free(error);
    }
    ranges_normalize(set);
}

static bool
have_version_in_common(const struct prefixes *a, const struct prefixes *b)
{
    unsigned int versions[2] = {0, 0};

    for (size_t i = 0; i < a->n; i++) {
        versions[0] |= 1U << a->items[i].version;
    }
    for (size_t i = 0; i < b->n; i++) {
        versions[1] |= 1U << b->items[i].version;
    }
    return !a->n || !b->n || versions[0] & versions[1];
}

/* Returns the kinds of traffic that have what 'key' asks about. */
static unsigned int
traffic_with(int key)
{
    switch (key) {
    case KEY_TEID:
    case KEY_QFI:
        return TRAFFIC_OF_GTPU;
    case KEY_GRE_KEY:
        return 1U << TRAFFIC_GRE;
    case KEY_SPI:
        return TRAFFIC_OF_ESP;
    case KEY_DNN:
        return TRAFFIC_OF_USERS | TRAFFIC_OF_IPSEC;
    default:
        return TRAFFIC_OF_USERS;
    }
}

/* Refuses conditions that the packets in question cannot meet. */
static void
check_match(struct diags *diags, const struct node *const values[],
            const struct rule *rule)
{
    for (int key = KEY_TEID; key < N_MATCH_KEYS; key++) {
        unsigned int having = traffic_with(key);
        unsigned int lacking = values[key] ? rule->traffic & ~having : 0;

        if (lacking && !values[KEY_TRAFFIC]) {
            diag_error(diags, values[key]->loc,
                       "a G-PDU has no %s; add \"traffic: %s\"",
                       match_keys[key].name, traffic_name(raw_ctz(having)));
        } else if (lacking) {
            diag_error(diags, values[key]->loc, "%s traffic has no %s; %s",
                       traffic_name(raw_ctz(lacking)), match_keys[key].name,
                       rule->traffic & having ? "give it a rule of its own"
                                              : "remove that condition");
        }
    }

    if (rule_has_l4_ports(rule)
        && !ranges_contain(&rule->protocols, IPPROTO_TCP)
        && !ranges_contain(&rule->protocols, IPPROTO_UDP)
        && !ranges_contain(&rule->protocols, IPPROTO_SCTP)) {
        diag_error(diags, values[KEY_PROTOCOL]->loc,
                   "only tcp, udp and sctp have ports; change the protocol or "
                   "remove the ports");
    }
    if (!have_version_in_common(&rule->ue.addresses,
                                &rule->remote.addresses)) {
        diag_error(diags, values[KEY_REMOTE_ADDRESS]->loc,
                   "no packet has an IPv4 address at one end and an IPv6 "
                   "address at the other; use one version for both");
    }
}

/* Reads the conditions in 'node' into 'rule'. */
void
read_rule_match(struct diags *diags, const struct node *node,
                const struct dnn *dnns, size_t n_dnns, struct rule *rule)
{
    const struct node *values[N_MATCH_KEYS];

    if (node && node->type == NODE_NULL) {
        diag_error(diags, node->loc,
                   "match is empty; indent its conditions below it, or write "
                   "\"match: {}\" for every G-PDU");
    }
    read_keys(diags, node, "match", match_keys, values);
    for (int key = 0; key < N_MATCH_KEYS; key++) {
        if (values[key]) {
            rule->key_locs[key] = values[key]->loc;
        }
    }

    rule->traffic = read_flags(diags, values[KEY_TRAFFIC], &traffic_spec,
                               TRAFFIC_OF_G_PDU);
    rule->directions = read_flags(diags, values[KEY_DIRECTION],
                                  &direction_spec, BOTH_DIRECTIONS);
    read_ports(diags, values[KEY_PORT], &rule->ports);
    read_ranges(diags, values[KEY_VLAN], &vlan_spec, &rule->vlans);
    read_prefixes(diags, values[KEY_PEER], "peer", &rule->peers);
    read_ranges(diags, values[KEY_TEID], &teid_spec, &rule->teids);
    read_ranges(diags, values[KEY_QFI], &qfi_spec, &rule->qfis);
    read_ranges(diags, values[values[KEY_SPI] ? KEY_SPI : KEY_GRE_KEY],
                values[KEY_SPI] ? &spi_spec : &gre_key_spec,
                &rule->encap_keys);
    read_dnn_names(diags, values[KEY_DNN], dnns, n_dnns, &rule->dnns);
    read_ranges(diags, values[KEY_PROTOCOL], &protocol_spec, &rule->protocols);
    read_prefixes(diags, values[KEY_UE_ADDRESS], "ue-address",
                  &rule->ue.addresses);
    read_ranges(diags, values[KEY_UE_PORT], &l4_port_spec, &rule->ue.ports);
    read_prefixes(diags, values[KEY_REMOTE_ADDRESS], "remote-address",
                  &rule->remote.addresses);
    read_ranges(diags, values[KEY_REMOTE_PORT], &l4_port_spec,
                &rule->remote.ports);
    check_match(diags, values, rule);
}

/* Returns where the match of 'rule' has 'key', or line 0. */
struct loc
rule_find_key(const struct rule *rule, const char *key)
{
    for (int i = 0; i < N_MATCH_KEYS; i++) {
        if (!strcmp(match_keys[i].name, key)) {
            return rule->key_locs[i];
        }
    }
    OVS_NOT_REACHED();
}

static void
check_markings(struct diags *diags, const struct rule *rule)
{
    unsigned int others = rule->traffic & ~TRAFFIC_WITH_INNER;

    for (int direction = 0; others && direction < N_DIRECTIONS; direction++) {
        for (int header = 0; header < N_HEADERS; header++) {
            const struct marking *m = &rule->markings.at[direction][header];

            if (m->mark.op == DSCP_KEEP
                || (header == OUTER && m->mark.op == DSCP_SET)) {
                continue;
            }
            if (others & TRAFFIC_OF_ESP) {
                diag_error(diags, m->loc,
                           "ESP hides its inner header; give \"outer\" a "
                           "DSCP, or mark the packets on the clear side of "
                           "the IPsec gateway");
            } else {
                diag_error(diags, m->loc,
                           "%s traffic has no inner header; give \"outer\" a "
                           "DSCP instead",
                           traffic_name(raw_ctz(others)));
            }
        }
    }
}

/* Reads 'node' into 'rule', which must be all zeros. */
void
read_rule(struct diags *diags, const struct node *node, const struct dnn *dnns,
          size_t n_dnns, struct rule *rule)
{
    enum {
        KEY_MATCH = N_MARKING_KEYS,
        N_KEYS
    };
    static const struct key keys[] = {
        MARKING_KEYS,
        [KEY_MATCH] = {.name = "match", .required = true},
        {0},
    };
    const struct node *values[N_KEYS];

    rule->loc = node->loc;
    read_keys(diags, node, "a rule", keys, values);
    read_rule_match(diags, values[KEY_MATCH], dnns, n_dnns, rule);
    read_markings(diags, values, &rule->markings);
    require_markings(diags, node, &rule->markings);
    check_markings(diags, rule);

    /* A rule that marks only one direction is about that direction. */
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!markings_give(&rule->markings, direction)) {
            rule->directions &= ~(1U << direction);
        }
    }
    if (!rule->directions && !diags->n_errors) {
        diag_error(diags, node->loc,
                   "this rule matches one direction and marks the other; "
                   "remove \"direction\"");
    }
}

void
rule_destroy(struct rule *rule)
{
    svec_destroy(&rule->ports);
    free(rule->vlans.items);
    free(rule->peers.items);
    free(rule->teids.items);
    free(rule->qfis.items);
    free(rule->encap_keys.items);
    free(rule->dnns.items);
    free(rule->protocols.items);
    free(rule->ue.addresses.items);
    free(rule->ue.ports.items);
    free(rule->remote.addresses.items);
    free(rule->remote.ports.items);
}
