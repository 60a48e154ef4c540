/* SPDX-License-Identifier: Apache-2.0 */

/* An item of "rules": a "match", and the markings for the packets that meet
 * it.  A boundary has the same kind of match. */

#ifndef PROFILE_RULE_H
#define PROFILE_RULE_H 1

#include "profile/marking.h"
#include "qosmap/gtpu-key.h"
#include "svec.h"

struct dnn;

#define RULES_MAX 200000

const char *traffic_name(enum traffic);

extern const struct value_spec traffic_spec, direction_spec, vlan_spec,
    teid_spec, qfi_spec, gre_key_spec, spi_spec, protocol_spec, l4_port_spec;

/* A rule keeps its conditions as they apply to the uplink of a tunnel.  The
 * policy derives the fields for the downlink and for plain IP. */
#define MATCH_PEER MATCH_OUTER_SRC /* Either outer address. */
#define MATCH_PROTOCOL MATCH_INNER_PROTOCOL
#define MATCH_UE_ADDRESS MATCH_INNER_SRC
#define MATCH_UE_PORT MATCH_INNER_SRC_PORT
#define MATCH_REMOTE_ADDRESS MATCH_INNER_DST
#define MATCH_REMOTE_PORT MATCH_INNER_DST_PORT

/* One key of a match, and the values that it allows. */
struct rule_condition {
    enum match_field field;
    const char *key;
    struct loc loc;
    union {
        struct ranges ranges;
        struct prefixes prefixes; /* For an address. */
        struct svec ports; /* For MATCH_IN_PORT: numbers and names, sorted. */
    };
};

struct rule {
    struct loc loc;
    unsigned int traffic;    /* A 1-bit for each "enum traffic". */
    unsigned int directions; /* A 1-bit for each "enum direction". */
    struct loc traffic_loc;
    struct loc direction_loc;

    /* A packet must meet all of these. */
    struct rule_condition *conditions;
    size_t n_conditions;
    uint64_t fields; /* A MATCH_BIT() for each condition. */

    struct markings markings;
};

void read_rule(struct diags *, const struct node *, const struct dnn *dnns,
               size_t n_dnns, struct rule *);
void read_rule_match(struct diags *, const struct node *,
                     const struct dnn *dnns, size_t n_dnns, struct rule *);
void rule_destroy(struct rule *);

const struct rule_condition *rule_get(const struct rule *, enum match_field);
bool rule_takes_protocol(const struct rule *, uint8_t protocol);
unsigned int rule_get_node_traffic(const struct rule *);

char *port_normalize(const char *);
bool port_is_name(const char *);

/* Returns the numbers that 'rule' allows in 'field'.  An empty set means any.
 */
static inline const struct ranges *
rule_ranges(const struct rule *rule, enum match_field field)
{
    return &rule_get(rule, field)->ranges;
}

/* The same for an address. */
static inline const struct prefixes *
rule_prefixes(const struct rule *rule, enum match_field field)
{
    return &rule_get(rule, field)->prefixes;
}

static inline bool
rule_has(const struct rule *rule, enum match_field field)
{
    return rule->fields & MATCH_BIT(field);
}

static inline bool
protocol_has_ports(uint8_t protocol)
{
    return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP
           || protocol == IPPROTO_SCTP;
}

/* Returns true if 'rule' tells the UE's end of a packet from the remote end.
 */
static inline bool
rule_has_ends(const struct rule *rule)
{
    return rule->fields & (MATCH_INNER_ADDRESSES | MATCH_INNER_PORTS);
}

/* Returns true if 'rule' treats uplink and downlink alike. */
static inline bool
rule_is_symmetric(const struct rule *rule)
{
    return rule->directions == BOTH_DIRECTIONS && !rule_has_ends(rule)
           && markings_are_symmetric(&rule->markings);
}

#endif /* profile/rule.h */
