/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes the values of the PFCP IEs that the learner needs (TS 29.244 8.2).
 *
 * A rule keeps such a value, called a field, as it was on the wire.  So
 * pfcp_field_check() serves for both messages and stored sessions, and
 * decoding cannot fail for a field that has passed it. */

#ifndef LEARN_PFCP_FIELD_H
#define LEARN_PFCP_FIELD_H 1

#include "lib/cursor.h"
#include "lib/sets.h"

/* Stored sessions depend on these numbers, so only add to the end. */
enum pfcp_field {
    FIELD_NONE,

    /* Fields of a PDI.  A traffic endpoint and a QER have some of them too. */
    FIELD_SOURCE,
    FIELD_F_TEID,
    FIELD_UE_ADDRESS,
    FIELD_ENDPOINT_ID,
    FIELD_SDF_FILTER,
    FIELD_FILTER_ID,
    FIELD_QFI,
    FIELD_OPAQUE, /* A condition that only the UP function can test. */

    /* Other fields of a PDR. */
    FIELD_PRECEDENCE,
    FIELD_FAR_ID,
    FIELD_QER_ID,
    FIELD_PREDEFINED,
    FIELD_BLI_ID,

    /* Fields of a FAR. */
    FIELD_APPLY_ACTION,
    FIELD_DESTINATION,
    FIELD_OUTER_HEADER,
    FIELD_MARKING,
    FIELD_EXTENDED_MARKING,
    FIELD_MARKING_INDICATIONS,
    FIELD_INNER_MARKING,
    FIELD_MARKING_OPTIONS,

    /* Fields of a QER. */
    FIELD_MBR,
    FIELD_GBR,

    /* Fields of any rule, in Cisco's dialect. */
    FIELD_5QI,
    FIELD_QCI,
    FIELD_ARP, /* The priority level alone. */

    /* Fields of the session. */
    FIELD_CSID,
    FIELD_UP_CSID,

    FIELD_NETWORK_INSTANCE, /* Not stored. */
    FIELD_INTERFACE_TYPE,   /* Of a PDR, a traffic endpoint or a FAR. */
    FIELD_NOT_IP,           /* A flag of the session. */
    N_PFCP_FIELDS,
};

bool pfcp_field_check(enum pfcp_field, struct cursor *value);

/* An IPv4 address, an IPv6 one, both or neither.  No address is all zeros. */
struct pfcp_addresses {
    struct prefix items[2];
    size_t n;
};

#define PFCP_NO_CHOOSE_ID (-1)

/* An F-TEID or an Outer Header Creation. */
struct pfcp_tunnel {
    struct pfcp_addresses addresses; /* Only for GTP-U. */
    uint32_t teid;
    bool encapsulates; /* Adds an IP header, with or without GTP-U. */
    int choose_id;
};

struct pfcp_f_seid {
    struct pfcp_addresses addresses;
    uint64_t seid;
};

struct pfcp_sdf_filter {
    bool has_text, has_tos, has_spi, has_flow_label;
    bool has_more; /* Has some other condition. */
    struct cursor text;
    uint8_t tos, tos_mask;
    uint32_t spi;
    uint32_t flow_label;
    struct cursor id; /* Empty if absent. */
};

#define PFCP_NO_NODE_TYPE 16

struct pfcp_fq_csid {
    struct cursor node;
    struct cursor csids; /* Two bytes each. */
    unsigned int node_type;
};

/* These return false if the value is too short or impossible. */
bool pfcp_decode_f_teid(struct cursor, struct pfcp_tunnel *);
bool pfcp_decode_outer_header(struct cursor, struct pfcp_tunnel *);
bool pfcp_decode_f_seid(struct cursor, struct pfcp_f_seid *);
bool pfcp_decode_ue_address(struct cursor, struct pfcp_addresses *);
bool pfcp_decode_sdf_filter(struct cursor, struct pfcp_sdf_filter *);
bool pfcp_decode_fq_csid(struct cursor, struct pfcp_fq_csid *);

#endif /* learn/pfcp/field.h */
