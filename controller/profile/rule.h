/* SPDX-License-Identifier: Apache-2.0 */

/* An entry of "rules": an operator's override. */

#ifndef PROFILE_RULE_H
#define PROFILE_RULE_H 1

#include "profile/marking.h"
#include "qosmap/gtpu-key.h"
#include "svec.h"

struct dnn;

#define RULES_MAX 200000
#define RULE_N_KEYS 15 /* Of a match. */

/* The kinds of packet that a rule can name. */
enum traffic {
    TRAFFIC_G_PDU,
    TRAFFIC_ECHO,
    TRAFFIC_ERROR_INDICATION,
    TRAFFIC_END_MARKER,
    TRAFFIC_IP, /* In a rule, any IP packet that is not GTP-U. */

    /* Each is TRAFFIC_IP plus its "enum encap_type". */
    TRAFFIC_IP_IN_IP,
    TRAFFIC_GRE,
    TRAFFIC_PMIP_UDP,
    TRAFFIC_ESP,
    TRAFFIC_IKE,
    TRAFFIC_NAT_KEEPALIVE,
    N_TRAFFIC,
};
_Static_assert(TRAFFIC_NAT_KEEPALIVE == TRAFFIC_IP + ENCAP_NAT_KEEPALIVE, "");

/* Sets of kinds, as a 1-bit for each. */
enum {
    TRAFFIC_OF_G_PDU = 1 << TRAFFIC_G_PDU,
    TRAFFIC_OF_IP = 1 << TRAFFIC_IP,
    TRAFFIC_OF_ESP = 1 << TRAFFIC_ESP,

    TRAFFIC_OF_GTPU = (1 << TRAFFIC_IP) - 1,
    TRAFFIC_OF_CLEAR_TUNNELS =
        1 << TRAFFIC_IP_IN_IP | 1 << TRAFFIC_GRE | 1 << TRAFFIC_PMIP_UDP,
    TRAFFIC_OF_IPSEC =
        1 << TRAFFIC_ESP | 1 << TRAFFIC_IKE | 1 << TRAFFIC_NAT_KEEPALIVE,
    TRAFFIC_OF_ENCAP = TRAFFIC_OF_CLEAR_TUNNELS | TRAFFIC_OF_IPSEC,

    /* Those with an inner header, and those with a user's packet to read. */
    TRAFFIC_WITH_INNER = TRAFFIC_OF_G_PDU | TRAFFIC_OF_CLEAR_TUNNELS,
    TRAFFIC_OF_USERS = TRAFFIC_WITH_INNER | TRAFFIC_OF_IP,
};

static inline bool
traffic_has_inner(enum traffic traffic)
{
    return TRAFFIC_WITH_INNER & (1U << traffic);
}

const char *traffic_name(enum traffic);

/* What "none" stands for in a set of QFIs or of VLANs. */
#define QFI_NONE (GTPU_QFI_MAX + 1)
#define VLAN_MAX 4095
#define VLAN_NONE (VLAN_MAX + 1)

extern const struct value_spec traffic_spec, direction_spec, vlan_spec,
    teid_spec, qfi_spec, gre_key_spec, spi_spec, protocol_spec, l4_port_spec;

/* One end of the user's packet. */
struct rule_end {
    struct prefixes addresses;
    struct ranges ports;
};

#define BOTH_DIRECTIONS (1U << UPLINK | 1U << DOWNLINK)

/* A packet must meet every condition.  An empty set is no condition. */
struct rule {
    struct loc loc;
    unsigned int traffic;    /* A 1-bit for each "enum traffic". */
    unsigned int directions; /* A 1-bit for each "enum direction". */
    struct svec ports;       /* OpenFlow port numbers and names, sorted. */
    struct ranges vlans;
    struct prefixes peers; /* Either outer address. */
    struct ranges teids;
    struct ranges qfis;
    struct ranges encap_keys; /* GRE keys or SPIs, as 'traffic' says. */
    struct ranges dnns;       /* By profile_dnn_number(). */
    struct ranges protocols;
    struct rule_end ue;
    struct rule_end remote;
    struct loc key_locs[RULE_N_KEYS]; /* For rule_find_key(). */

    struct markings markings;
};

void read_rule(struct diags *, const struct node *, const struct dnn *dnns,
               size_t n_dnns, struct rule *);
void read_rule_match(struct diags *, const struct node *,
                     const struct dnn *dnns, size_t n_dnns, struct rule *);
void rule_destroy(struct rule *);
struct loc rule_find_key(const struct rule *, const char *key);

char *port_normalize(const char *);
bool port_is_name(const char *);

static inline bool
rule_has_l4_ports(const struct rule *rule)
{
    return rule->ue.ports.n || rule->remote.ports.n;
}

static inline bool
protocol_has_ports(uint8_t protocol)
{
    return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP
           || protocol == IPPROTO_SCTP;
}

/* Returns true if a user packet of 'protocol' can match 'rule'. */
static inline bool
rule_takes_protocol(const struct rule *rule, uint8_t protocol)
{
    return ranges_contain(&rule->protocols, protocol)
           && (!rule_has_l4_ports(rule) || protocol_has_ports(protocol));
}

static inline bool
rule_has_ends(const struct rule *rule)
{
    return rule_has_l4_ports(rule) || rule->ue.addresses.n
           || rule->remote.addresses.n;
}

/* Returns true if 'rule' looks at the user's packet beyond its IP header. */
static inline bool
rule_has_l4(const struct rule *rule)
{
    return rule->protocols.n || rule_has_l4_ports(rule);
}

/* Returns true if 'rule' looks at any of the user's 5-tuple.  "ip" takes in
 * the other tunnels but goes by their outer headers, so only without this does
 * it match all the packets that naming them would. */
static inline bool
rule_has_tuple(const struct rule *rule)
{
    return rule->protocols.n || rule_has_ends(rule);
}

/* Returns true if 'rule' treats uplink and downlink alike. */
static inline bool
rule_is_symmetric(const struct rule *rule)
{
    return rule->directions == BOTH_DIRECTIONS && !rule_has_ends(rule)
           && markings_are_symmetric(&rule->markings);
}

#endif /* profile/rule.h */
