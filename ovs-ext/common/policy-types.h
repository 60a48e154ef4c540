/* SPDX-License-Identifier: Apache-2.0 */

/* The directions, kinds of traffic, match fields and stages that a policy is
 * written in.  The controller and the BPF program share them. */

#ifndef POLICY_TYPES_H
#define POLICY_TYPES_H 1

#include <stdbool.h>

#include "qosmap/gtpu-key.h"

enum direction {
    UPLINK,
    DOWNLINK,
    DIRECTION_UNKNOWN,
};
#define N_DIRECTIONS 2 /* That a profile can name. */
#define BOTH_DIRECTIONS (1U << UPLINK | 1U << DOWNLINK)

enum header {
    OUTER,
    INNER,
};
#define N_HEADERS 2

/* The kinds of packet. */
enum traffic {
    TRAFFIC_G_PDU,
    TRAFFIC_ECHO,
    TRAFFIC_ERROR_INDICATION,
    TRAFFIC_END_MARKER,
    TRAFFIC_IP, /* In a profile, any IP packet that is not GTP-U. */

    /* Each is TRAFFIC_IP plus its "enum encap_type". */
    TRAFFIC_IP_IN_IP,
    TRAFFIC_GRE,
    TRAFFIC_PMIP_UDP,
    TRAFFIC_ESP,
    TRAFFIC_IKE,
    TRAFFIC_NAT_KEEPALIVE,

    TRAFFIC_SIGNALLING, /* TRAFFIC_IP that has matched STAGE_SIGNALLING. */
    N_TRAFFIC,

    TRAFFIC_OTHER_GTPU = N_TRAFFIC, /* A message that no profile can name. */
};
_Static_assert(TRAFFIC_NAT_KEEPALIVE == TRAFFIC_IP + ENCAP_NAT_KEEPALIVE, "");

/* Sets of kinds, as a 1-bit for each. */
enum {
    TRAFFIC_OF_G_PDU = 1 << TRAFFIC_G_PDU,
    TRAFFIC_OF_IP = 1 << TRAFFIC_IP,
    TRAFFIC_OF_ESP = 1 << TRAFFIC_ESP,
    TRAFFIC_OF_SIGNALLING = 1 << TRAFFIC_SIGNALLING,

    TRAFFIC_OF_GTPU = (1 << TRAFFIC_IP) - 1,
    TRAFFIC_OF_MESSAGES = TRAFFIC_OF_GTPU & ~TRAFFIC_OF_G_PDU,
    TRAFFIC_OF_PLAIN = TRAFFIC_OF_IP | TRAFFIC_OF_SIGNALLING,
    TRAFFIC_OF_CLEAR_TUNNELS =
        1 << TRAFFIC_IP_IN_IP | 1 << TRAFFIC_GRE | 1 << TRAFFIC_PMIP_UDP,
    TRAFFIC_OF_IPSEC =
        1 << TRAFFIC_ESP | 1 << TRAFFIC_IKE | 1 << TRAFFIC_NAT_KEEPALIVE,
    TRAFFIC_OF_ENCAP = TRAFFIC_OF_CLEAR_TUNNELS | TRAFFIC_OF_IPSEC,

    /* The kinds with an inner header, and those with a user's packet. */
    TRAFFIC_WITH_INNER = TRAFFIC_OF_G_PDU | TRAFFIC_OF_CLEAR_TUNNELS,
    TRAFFIC_OF_USERS = TRAFFIC_WITH_INNER | TRAFFIC_OF_IP,

    TRAFFIC_ANY_GTPU = TRAFFIC_OF_GTPU | 1 << TRAFFIC_OTHER_GTPU,
    TRAFFIC_NOT_GTPU = TRAFFIC_OF_PLAIN | TRAFFIC_OF_ENCAP,
    TRAFFIC_ANY = TRAFFIC_ANY_GTPU | TRAFFIC_NOT_GTPU,
};

static inline bool
traffic_has_inner(enum traffic traffic)
{
    return TRAFFIC_WITH_INNER & (1U << traffic);
}

/* Returns the kind of the IP packet whose key is 'key'.  Unless 'sees_encap',
 * the tunnels other than GTP-U count as plain IP. */
static inline __attribute__((always_inline)) enum traffic
traffic_of_key(const struct gtpu_key *key, bool sees_encap)
{
    if (!key->valid) {
        return TRAFFIC_IP + (sees_encap ? key->encap_type : ENCAP_NONE);
    }
    switch (__builtin_expect(key->msg_type, GTPU_G_PDU)) {
    case GTPU_G_PDU:
        return TRAFFIC_G_PDU;
    case GTPU_ECHO_REQUEST:
    case GTPU_ECHO_RESPONSE:
        return TRAFFIC_ECHO;
    case GTPU_ERROR_INDICATION:
        return TRAFFIC_ERROR_INDICATION;
    case GTPU_END_MARKER:
        return TRAFFIC_END_MARKER;
    default:
        return TRAFFIC_OTHER_GTPU;
    }
}

/* The most UDP ports that a profile can give GTP-U besides 2152. */
#define GTPU_PORTS_MAX 8

/* What a condition can test.  A row's conditions are tested in this order, so
 * the fields that best tell packets apart come first. */
enum match_field {
    /* From the packet. */
    MATCH_TEID,
    MATCH_ENCAP_KEY, /* A GRE key or an SPI. */
    MATCH_INNER_SRC,
    MATCH_INNER_DST,
    MATCH_INNER_SRC_PORT,
    MATCH_INNER_DST_PORT,
    MATCH_INNER_PROTOCOL,
    MATCH_OUTER_SRC, /* These five are in the order of the inner ones. */
    MATCH_OUTER_DST,
    MATCH_OUTER_SRC_PORT,
    MATCH_OUTER_DST_PORT,
    MATCH_OUTER_PROTOCOL,
    MATCH_UDP_SRC, /* Unlike the outer ports, in a first fragment too. */
    MATCH_UDP_DST,
    MATCH_VLAN,
    MATCH_IN_PORT,
    MATCH_QFI,
    MATCH_PDU_TYPE,
    MATCH_ENCAP_TYPE,
    MATCH_INNER_DSCP, /* As a boundary has remapped it. */

    /* From the datapath's tables, as in "struct gtpu_key". */
    MATCH_SESSION_DIRECTION,
    MATCH_SESSION_DNN,
    MATCH_SESSION_HAS_5QI,
    MATCH_SESSION_GUARANTEE,
    MATCH_SESSION_OUTER,
    MATCH_SESSION_INNER,
    MATCH_REFLECTED_OUTER,
    MATCH_REFLECTED_INNER,

    /* From earlier stages.  The first seven are 0 or 1. */
    MATCH_TO_GATEWAY,
    MATCH_FROM_GATEWAY,
    MATCH_FROM_UE,
    MATCH_TO_UE,
    MATCH_NO_DIRECTION,
    MATCH_FROM_NODE,
    MATCH_BETWEEN_NODES,
    MATCH_DNN,      /* Its number in the profile, from 1, or 0 for none. */
    MATCH_TABLE,    /* Likewise, with 0 for the default one. */
    MATCH_BOUNDARY, /* Likewise. */
    N_MATCH_FIELDS,
};

/* Sets of fields, as a 1-bit for each. */
#define MATCH_BIT(FIELD) (UINT64_C(1) << (FIELD))
#define MATCH_BITS(FIRST, LAST) (2 * MATCH_BIT(LAST) - MATCH_BIT(FIRST))
#define MATCH_INNER_TUPLE MATCH_BITS(MATCH_INNER_SRC, MATCH_INNER_PROTOCOL)
#define MATCH_INNER_L4 MATCH_BITS(MATCH_INNER_SRC_PORT, MATCH_INNER_PROTOCOL)
#define MATCH_INNER_ADDRESSES MATCH_BITS(MATCH_INNER_SRC, MATCH_INNER_DST)
#define MATCH_INNER_PORTS \
    MATCH_BITS(MATCH_INNER_SRC_PORT, MATCH_INNER_DST_PORT)
#define MATCH_OUTER_TUPLE MATCH_BITS(MATCH_OUTER_SRC, MATCH_OUTER_PROTOCOL)
#define MATCH_OUTER_L4 MATCH_BITS(MATCH_OUTER_SRC_PORT, MATCH_OUTER_PROTOCOL)
#define MATCH_OUTER_ADDRESSES MATCH_BITS(MATCH_OUTER_SRC, MATCH_OUTER_DST)
#define MATCH_OUTER_PORTS \
    MATCH_BITS(MATCH_OUTER_SRC_PORT, MATCH_OUTER_DST_PORT)
#define MATCH_OF_PACKET MATCH_BITS(MATCH_TEID, MATCH_REFLECTED_INNER)
#define MATCH_STAGE_RESULTS MATCH_BITS(MATCH_TO_GATEWAY, MATCH_BOUNDARY)

static inline bool
match_field_is_address(enum match_field field)
{
    return MATCH_BIT(field) & (MATCH_INNER_ADDRESSES | MATCH_OUTER_ADDRESSES);
}

/* The values of fields that a packet lacks.  A profile can name the first two,
 * as "none". */
#define QFI_NONE (GTPU_QFI_MAX + 1)
#define VLAN_MAX 4095
#define VLAN_NONE (VLAN_MAX + 1)
#define PDU_TYPE_NONE 16
#define MATCH_ABSENT UINT32_MAX /* A protocol, a port or a DSCP. */

/* The stages of the decision, in the order that a packet takes them.  Each has
 * rows, of which the best that matches gives the stage's result.  Where stages
 * give the same thing, a later one outranks an earlier one. */
enum policy_stage {
    /* The direction.  Each of the first four sets the field of its name. */
    STAGE_TO_GATEWAY,
    STAGE_FROM_GATEWAY,
    STAGE_FROM_UE,
    STAGE_TO_UE,

    /* A packet of a clear tunnel is TRAFFIC_IP until a row of this stage finds
     * that the tunnel is the network's.  It then takes the two stages above
     * again, as what it is. */
    STAGE_TUNNEL,
    STAGE_DIRECTION,

    /* The first two give MATCH_FROM_NODE and MATCH_BETWEEN_NODES.  A row of
     * the third makes plain IP TRAFFIC_SIGNALLING.  No G-PDU takes these. */
    STAGE_FROM_NODE,
    STAGE_TO_NODE,
    STAGE_SIGNALLING,

    /* The DNN, and with it the table. */
    STAGE_POOL_DNN,
    STAGE_SESSION_DNN,

    /* The boundary, and what it makes of the arriving DSCPs. */
    STAGE_BOUNDARY,
    STAGE_REMAP_OUTER,
    STAGE_REMAP_INNER,

    /* The class: a 5QI and an ARP. */
    STAGE_DSCP_CLASS,
    STAGE_QFI_CLASS,
    STAGE_SESSION_CLASS,

    /* The marking of each header. */
    STAGE_MAP,
    STAGE_SESSION_MARK,
    STAGE_REFLECTION,
    STAGE_DEMOTION,
    STAGE_RULES,

    /* The reflective rule to make of the packet, once it is marked. */
    STAGE_MAKE_RULE,
    N_STAGES,
};

#endif /* policy-types.h */
