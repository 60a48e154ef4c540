/* SPDX-License-Identifier: Apache-2.0 */

/* The values of the PFCP IEs that the learner needs (TS 29.244 8.2).
 *
 * A rule keeps such a value, a "field", as it was on the wire.  So the same
 * check serves for a message and for a stored session, and once a field has
 * passed it, decoding it cannot fail. */

#ifndef LEARN_PFCP_FIELD_H
#define LEARN_PFCP_FIELD_H 1

#include "lib/cursor.h"
#include "lib/sets.h"

/* Stored sessions depend on these numbers, so only add to the end. */
enum pfcp_field {
    FIELD_NONE,

    /* Of a PDI.  A traffic endpoint and a QER have some of them too. */
    FIELD_SOURCE,
    FIELD_F_TEID,
    FIELD_UE_ADDRESS,
    FIELD_ENDPOINT_ID,
    FIELD_SDF_FILTER,
    FIELD_FILTER_ID,
    FIELD_QFI,
    FIELD_OPAQUE, /* A condition that only the UP function can test. */

    /* Of the rest of a PDR. */
    FIELD_PRECEDENCE,
    FIELD_FAR_ID,
    FIELD_QER_ID,
    FIELD_PREDEFINED,
    FIELD_BLI_ID,

    /* Of a FAR. */
    FIELD_APPLY_ACTION,
    FIELD_DESTINATION,
    FIELD_OUTER_HEADER,
    FIELD_MARKING,
    FIELD_EXTENDED_MARKING,
    FIELD_MARKING_INDICATIONS,
    FIELD_INNER_MARKING,
    FIELD_MARKING_OPTIONS,

    /* Of a QER. */
    FIELD_MBR,
    FIELD_GBR,

    /* Of any rule, in Cisco's dialect. */
    FIELD_5QI,
    FIELD_QCI,
    FIELD_ARP, /* The priority level alone. */

    /* Of the session. */
    FIELD_CSID,
    FIELD_UP_CSID,

    FIELD_NETWORK_INSTANCE, /* Not stored. */
    FIELD_INTERFACE_TYPE,   /* Of a PDR, a traffic endpoint or a FAR. */
    FIELD_NOT_IP,           /* Of the session.  Its value means nothing. */
    N_PFCP_FIELDS,
};

bool pfcp_field_check(enum pfcp_field, struct cursor *value);

/* An IPv4 address, an IPv6 one, both or neither.  Never all zeros. */
struct pfcp_addresses {
    struct prefix items[2];
    size_t n;
};

#define PFCP_NO_CHOOSE_ID (-1)

/* An F-TEID or an Outer Header Creation. */
struct pfcp_tunnel {
    struct pfcp_addresses addresses; /* None unless it is GTP-U. */
    uint32_t teid;
    bool encapsulates; /* It adds an IP header, for GTP-U or not. */
    int choose_id;
};

struct pfcp_f_seid {
    struct pfcp_addresses addresses;
    uint64_t seid;
};

struct pfcp_sdf_filter {
    bool has_text, has_tos, has_spi, has_flow_label;
    bool has_more; /* A condition that is none of those. */
    struct cursor text;
    uint8_t tos, tos_mask;
    uint32_t spi;
    uint32_t flow_label;
    struct cursor id; /* Empty if it has none. */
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
