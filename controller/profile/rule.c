/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/rule.h"

#include <ctype.h>

#include "flow.h"
#include "openflow/openflow.h"
#include "profile/dnn.h"
#include "util.h"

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
    {"signalling", TRAFFIC_SIGNALLING},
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
static const struct keyword between_words[] = {{"nodes", true}, {0}};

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
static const struct value_spec between_spec = {"value of between", 1, 0,
                                               between_words};

/* The keys of a match, besides "traffic" and "direction". */
static const struct match_key {
    struct key key;
    enum match_field field;
    unsigned int traffic;          /* The kinds that have the field. */
    const struct value_spec *spec; /* If its values are numbers. */
} match_keys[] = {
    {{.name = "port", .synonym = "in-port"}, MATCH_IN_PORT, TRAFFIC_ANY, NULL},
    {{.name = "vlan"}, MATCH_VLAN, TRAFFIC_ANY, &vlan_spec},
    {{.name = "peer"}, MATCH_PEER, TRAFFIC_ANY, NULL},
    {{.name = "between"},
     MATCH_BETWEEN_NODES,
     TRAFFIC_OF_MESSAGES | TRAFFIC_OF_SIGNALLING,
     &between_spec},
    {{.name = "teid"}, MATCH_TEID, TRAFFIC_OF_GTPU, &teid_spec},
    {{.name = "qfi"}, MATCH_QFI, TRAFFIC_OF_GTPU, &qfi_spec},
    {{.name = "gre-key"}, MATCH_ENCAP_KEY, 1 << TRAFFIC_GRE, &gre_key_spec},
    {{.name = "spi"}, MATCH_ENCAP_KEY, TRAFFIC_OF_ESP, &spi_spec},
    {{.name = "dnn"}, MATCH_DNN, TRAFFIC_OF_USERS | TRAFFIC_OF_IPSEC, NULL},
    {{.name = "protocol"}, MATCH_PROTOCOL, TRAFFIC_OF_USERS, &protocol_spec},
    {{.name = "ue-address"}, MATCH_UE_ADDRESS, TRAFFIC_OF_USERS, NULL},
    {{.name = "ue-port"}, MATCH_UE_PORT, TRAFFIC_OF_USERS, &l4_port_spec},
    {{.name = "remote-address"}, MATCH_REMOTE_ADDRESS, TRAFFIC_OF_USERS, NULL},
    {{.name = "remote-port"},
     MATCH_REMOTE_PORT,
     TRAFFIC_OF_USERS,
     &l4_port_spec},
};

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

            set->items[set->n++] = (struct range) {number, number};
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

/* Reports an error if some kind of traffic of 'rule' lacks the field of 'key',
 * which is at 'loc'. */
static void
check_traffic(struct diags *diags, const struct rule *rule,
              const struct match_key *key, struct loc loc)
{
    unsigned int lacking = rule->traffic & ~key->traffic;

    if (lacking && key->field == MATCH_BETWEEN_NODES) {
        diag_error(diags, loc,
                   "\"between\" is for signalling, echo, error-indication and "
                   "end-marker; match %s traffic by \"peer\" instead",
                   traffic_name(raw_ctz(lacking)));
    } else if (lacking && !rule->traffic_loc.line) {
        diag_error(diags, loc, "a G-PDU has no %s; add \"traffic: %s\"",
                   key->key.name, traffic_name(raw_ctz(key->traffic)));
    } else if (lacking) {
        diag_error(diags, loc, "%s traffic has no %s; %s",
                   traffic_name(raw_ctz(lacking)), key->key.name,
                   rule->traffic & key->traffic ? "give it a rule of its own"
                                                : "remove that condition");
    }
}

/* Adds to 'rule' the condition that 'node', the value of 'key', states. */
static void
read_condition(struct diags *diags, const struct node *node,
               const struct match_key *key, const struct dnn *dnns,
               size_t n_dnns, struct rule *rule)
{
    rule->conditions = xrealloc(
        rule->conditions, (rule->n_conditions + 1) * sizeof *rule->conditions);

    struct rule_condition *c = &rule->conditions[rule->n_conditions++];
    *c = (struct rule_condition) {key->field, key->key.name, node->loc,
                                  .ports = SVEC_EMPTY_INITIALIZER};
    rule->fields |= MATCH_BIT(c->field);

    if (c->field == MATCH_IN_PORT) {
        read_ports(diags, node, &c->ports);
    } else if (c->field == MATCH_DNN) {
        read_dnn_names(diags, node, dnns, n_dnns, &c->ranges);
    } else if (match_field_is_address(c->field)) {
        read_prefixes(diags, node, c->key, &c->prefixes);
    } else {
        read_ranges(diags, node, key->spec, &c->ranges);
    }
    check_traffic(diags, rule, key, node->loc);
}

/* Reports the conditions of 'rule' that contradict each other. */
static void
check_conditions(struct diags *diags, const struct rule *rule)
{
    if (rule->fields & MATCH_INNER_PORTS
        && !rule_takes_protocol(rule, IPPROTO_TCP)
        && !rule_takes_protocol(rule, IPPROTO_UDP)
        && !rule_takes_protocol(rule, IPPROTO_SCTP)) {
        diag_error(diags, rule_get(rule, MATCH_PROTOCOL)->loc,
                   "only tcp, udp and sctp have ports; change the protocol or "
                   "remove the ports");
    }
    if (!have_version_in_common(rule_prefixes(rule, MATCH_UE_ADDRESS),
                                rule_prefixes(rule, MATCH_REMOTE_ADDRESS))) {
        diag_error(diags, rule_get(rule, MATCH_REMOTE_ADDRESS)->loc,
                   "no packet has an IPv4 address at one end and an IPv6 "
                   "address at the other; use one version for both");
    }
}

/* Reads the match in 'node' into 'rule'. */
void
read_rule_match(struct diags *diags, const struct node *node,
                const struct dnn *dnns, size_t n_dnns, struct rule *rule)
{
    enum {
        KEY_TRAFFIC,
        KEY_DIRECTION,
        KEY_CONDITIONS,
        N_KEYS = KEY_CONDITIONS + ARRAY_SIZE(match_keys),
    };
    struct key keys[N_KEYS + 1] = {{.name = "traffic"}, {.name = "direction"}};
    const struct node *values[N_KEYS];

    if (node && node->type == NODE_NULL) {
        diag_error(diags, node->loc,
                   "match is empty; indent its conditions below it, or write "
                   "\"match: {}\" for every G-PDU");
    }
    for (size_t i = 0; i < ARRAY_SIZE(match_keys); i++) {
        keys[KEY_CONDITIONS + i] = match_keys[i].key;
    }
    read_keys(diags, node, "match", keys, values);

    rule->traffic = read_flags(diags, values[KEY_TRAFFIC], &traffic_spec,
                               TRAFFIC_OF_G_PDU);
    rule->directions = read_flags(diags, values[KEY_DIRECTION],
                                  &direction_spec, BOTH_DIRECTIONS);
    if (values[KEY_TRAFFIC]) {
        rule->traffic_loc = values[KEY_TRAFFIC]->loc;
    }
    if (values[KEY_DIRECTION]) {
        rule->direction_loc = values[KEY_DIRECTION]->loc;
    }
    for (size_t i = 0; i < ARRAY_SIZE(match_keys); i++) {
        if (values[KEY_CONDITIONS + i]) {
            read_condition(diags, values[KEY_CONDITIONS + i], &match_keys[i],
                           dnns, n_dnns, rule);
        }
    }
    check_conditions(diags, rule);
}

/* Returns the condition that 'rule' has on 'field'.  If it has none, returns
 * one whose set is empty and whose line is 0. */
const struct rule_condition *
rule_get(const struct rule *rule, enum match_field field)
{
    static const struct rule_condition none;

    for (size_t i = 0; i < rule->n_conditions; i++) {
        if (rule->conditions[i].field == field) {
            return &rule->conditions[i];
        }
    }
    return &none;
}

/* Returns true if a user's packet of 'protocol' can match 'rule'. */
bool
rule_takes_protocol(const struct rule *rule, uint8_t protocol)
{
    return ranges_contain(rule_ranges(rule, MATCH_PROTOCOL), protocol)
           && (!(rule->fields & MATCH_INNER_PORTS)
               || protocol_has_ports(protocol));
}

/* Returns the kinds of packet that may match 'rule' only if they go between
 * nodes.  Until that is known, signalling is TRAFFIC_IP. */
unsigned int
rule_get_node_traffic(const struct rule *rule)
{
    return (rule->traffic & TRAFFIC_OF_SIGNALLING ? TRAFFIC_OF_IP : 0)
           | (rule_has(rule, MATCH_BETWEEN_NODES)
                  ? rule->traffic & TRAFFIC_OF_MESSAGES
                  : 0);
}

/* Reports the markings of 'rule' that need an inner header, if some of its
 * traffic has none. */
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
    for (size_t i = 0; i < rule->n_conditions; i++) {
        struct rule_condition *c = &rule->conditions[i];

        if (c->field == MATCH_IN_PORT) {
            svec_destroy(&c->ports);
        } else if (match_field_is_address(c->field)) {
            free(c->prefixes.items);
        } else {
            free(c->ranges.items);
        }
    }
    free(rule->conditions);
}
