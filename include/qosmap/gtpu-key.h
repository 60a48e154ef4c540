/* SPDX-License-Identifier: Apache-2.0 */

/* The part of a flow key that describes GTP-U and other tunnels in transit. */

#ifndef QOSMAP_GTPU_KEY_H
#define QOSMAP_GTPU_KEY_H 1

#include <stdint.h>

#define GTPU_PORT 2152

/* Message types (TS 29.281 6.1). */
enum {
    GTPU_ECHO_REQUEST = 1,
    GTPU_ECHO_RESPONSE = 2,
    GTPU_ERROR_INDICATION = 26,
    GTPU_END_MARKER = 254,
    GTPU_G_PDU = 255,
};

/* PDU Session Container types (TS 38.415 5.5.3.1). */
enum {
    GTPU_PDU_DOWNLINK = 0,
    GTPU_PDU_UPLINK = 1,
};

#define GTPU_QFI_MAX 63

/* Why a datagram to GTPU_PORT is not valid: the "gtpu_error" field. */
enum gtpu_error {
    GTPU_OK = 0,
    GTPU_BAD_HEADER = 1,    /* Too short, or not GTP version 1. */
    GTPU_BAD_EXTENSION = 2, /* The extension chain is broken. */
};

/* Bits of 'present' in struct gtpu_key. */
enum {
    GTPU_HAS_MSG_TYPE = 1 << 0,
    GTPU_HAS_TEID = 1 << 1,
    GTPU_HAS_PDU_TYPE = 1 << 2,
    GTPU_HAS_QFI = 1 << 3,
    GTPU_HAS_RQI = 1 << 4,
};

/* Bits of 'inner_present' in struct gtpu_key. */
enum {
    INNER_HAS_DSCP = 1 << 0,
    INNER_HAS_PROTO = 1 << 1,
    INNER_HAS_IPV4_SRC = 1 << 2,
    INNER_HAS_IPV4_DST = 1 << 3,
    INNER_HAS_IPV6_SRC = 1 << 4,
    INNER_HAS_IPV6_DST = 1 << 5,
    INNER_HAS_TP_SRC = 1 << 6,
    INNER_HAS_TP_DST = 1 << 7,
};

/* The tunnel type of a packet that is not GTP-U: the "encap_type" field. */
enum encap_type {
    ENCAP_NONE = 0,
    ENCAP_IP_IN_IP = 1,
    ENCAP_GRE = 2,
    ENCAP_PMIP_UDP = 3,
    ENCAP_ESP = 4, /* By itself or in UDP. */
    ENCAP_IKE = 5,
    ENCAP_NAT_KEEPALIVE = 6,
};

/* Bits of 'encap_present' in struct gtpu_key. */
enum {
    ENCAP_HAS_KEY = 1 << 0,
    ENCAP_HAS_OTHER_BRIDGES = 1 << 1, /* 'other_bridges' is not all zeros. */
};

/* Bits of the "reflected_outer" and "reflected_inner" fields.  With
 * REFLECTED_MATCH, the low 6 bits are the rule's DSCP. */
enum {
    REFLECTED_MATCH = 0x40, /* A rule matches the packet as uplink. */
    REFLECTED_KNOWN = 0x80, /* The packet would create no new rule. */
};

/* The "reflected_" fields, as the rules of one bridge set them. */
struct reflected {
    uint16_t bridge; /* As in ovs-ext/userspace/bridge-id.h. */
    uint8_t outer;
    uint8_t inner;
};

/* The values of the "session_guarantee" field. */
enum {
    GUARANTEE_NONE = 0,
    GUARANTEE_KEPT = 1,
    GUARANTEE_LOST = 2,

    /* Signalling knows the tunnel, and gave the packet neither a 5QI nor a
     * GBR.  So a profile must not guess a GBR 5QI for the packet. */
    GUARANTEE_NON_GBR = 3,
};

#define GTPU_N_SEARCHES 12

/* What the switch's searches make of a packet's addresses and ports: see
 * ovs-ext/userspace/search/searches.h.  Only datapath flows match on this. */
struct gtpu_classes {
    uint32_t generation; /* Of the searches, or 0 if none was run. */
    uint32_t is_crowded; /* Not matched.  The cache has too many flows. */
    uint64_t shared __attribute__((packed, aligned(4))); /* As in Netlink. */
    uint32_t best[GTPU_N_SEARCHES];
};

/* The values of the match fields in fields.def.  All zeros for a packet that
 * is in no tunnel and has no reflective rule.
 *
 * A member that a packet can lack has a presence bit, which a match on that
 * member includes.  That is how "no QFI" differs from "QFI 0", and why the
 * fields need no OpenFlow prerequisites.  An absent member is zero.
 *
 * The 64-bit words are in order of their cost to extract.  Members wider than
 * a byte are in network byte order, and each starts a 32-bit word of its own
 * as the classifier's prefix tries require. */
struct gtpu_key {
    uint8_t present; /* GTPU_HAS_*. */
    uint8_t valid;   /* 1 for a well-formed GTP-U message. */
    uint8_t error;   /* enum gtpu_error. */
    uint8_t msg_type;
    uint8_t has_qfi; /* Lets a rule ask for the lack of a QFI. */
    uint8_t qfi;
    uint8_t pdu_type;
    uint8_t ip_version; /* 4, 6, or 0 without a readable inner IP header. */

    uint32_t teid;
    uint8_t inner_present; /* INNER_HAS_*. */
    uint8_t rqi;
    uint8_t ip_dscp;
    uint8_t ip_proto;

    uint16_t tp_src;
    uint16_t pad1;
    uint16_t tp_dst;
    uint16_t pad2;

    uint32_t ipv4_src;
    uint32_t ipv4_dst;

    uint8_t ipv6_src[16];
    uint8_t ipv6_dst[16];

    /* In a datapath, 'reflected_outer' and 'reflected_inner' hold the results
     * for one bridge, and this array those for other bridges: see
     * ovs-ext/userspace/reflect/reflect-table.h. */
    struct reflected other_bridges[2];

    uint32_t encap_key;    /* The GRE key or the SPI. */
    uint8_t encap_type;    /* enum encap_type. */
    uint8_t encap_present; /* ENCAP_HAS_*. */
    uint8_t reflected_outer;
    uint8_t reflected_inner;

    /* The packet's class in the session table: see qosmap/session.h. */
    uint8_t session_direction;
    uint8_t session_has_5qi;
    uint8_t session_5qi;
    uint8_t session_arp;
    uint8_t session_outer;
    uint8_t session_inner;
    uint8_t session_guarantee;
    uint8_t session_by_dscp;

    uint32_t session_dnn;
    uint32_t spi; /* Inner ESP's.  Only for packet filters, not matched. */

    struct gtpu_classes classes; /* Not from extraction.  Must be last. */
};

#define GTPU_KEY_BRIDGES_U64 8
#define GTPU_KEY_ENCAP_U64 9
#define GTPU_KEY_SESSION_U64 10 /* The first of two words. */
#define GTPU_KEY_U64S 12        /* Without 'classes'. */
#define GTPU_CLASSES_U64S 8
_Static_assert(sizeof(struct gtpu_key)
                   == (GTPU_KEY_U64S + GTPU_CLASSES_U64S) * sizeof(uint64_t),
               "struct gtpu_key has no hidden padding");

#endif /* qosmap/gtpu-key.h */
