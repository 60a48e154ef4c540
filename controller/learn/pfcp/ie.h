/* SPDX-License-Identifier: Apache-2.0 */

/* Splits a PFCP message into IEs (TS 29.244 8.1), and decodes the grouped IEs
 * that create, update and remove rules. */

#ifndef LEARN_PFCP_IE_H
#define LEARN_PFCP_IE_H 1

#include "learn/pfcp/rules.h"
#include "profile/learn.h"

enum pfcp_ie_type {
    IE_CREATE_PDR = 1,
    IE_PDI = 2,
    IE_CREATE_FAR = 3,
    IE_FORWARDING_PARAMETERS = 4,
    IE_CREATE_QER = 7,
    IE_CREATED_PDR = 8,
    IE_UPDATE_PDR = 9,
    IE_UPDATE_FAR = 10,
    IE_UPDATE_FORWARDING_PARAMETERS = 11,
    IE_UPDATE_QER = 14,
    IE_REMOVE_PDR = 15,
    IE_REMOVE_FAR = 16,
    IE_REMOVE_QER = 18,
    IE_CAUSE = 19,
    IE_SOURCE_INTERFACE = 20,
    IE_F_TEID = 21,
    IE_NETWORK_INSTANCE = 22,
    IE_SDF_FILTER = 23,
    IE_APPLICATION_ID = 24,
    IE_MBR = 26,
    IE_GBR = 27,
    IE_PRECEDENCE = 29,
    IE_TRANSPORT_LEVEL_MARKING = 30,
    IE_DESTINATION_INTERFACE = 42,
    IE_UP_FEATURES = 43,
    IE_APPLY_ACTION = 44,
    IE_PDR_ID = 56,
    IE_F_SEID = 57,
    IE_NODE_ID = 60,
    IE_FQ_CSID = 65,
    IE_OUTER_HEADER_CREATION = 84,
    IE_CP_FEATURES = 89,
    IE_UE_IP_ADDRESS = 93,
    IE_RECOVERY_TIME_STAMP = 96,
    IE_ACTIVATE_PREDEFINED_RULES = 106,
    IE_FAR_ID = 108,
    IE_QER_ID = 109,
    IE_PDN_TYPE = 113,
    IE_FAILED_RULE_ID = 114,
    IE_QFI = 124,
    IE_CREATE_ENDPOINT = 127,
    IE_CREATED_ENDPOINT = 128,
    IE_UPDATE_ENDPOINT = 129,
    IE_REMOVE_ENDPOINT = 130,
    IE_ENDPOINT_ID = 131,
    IE_ETHERNET_PACKET_FILTER = 132,
    IE_ETHERNET_SESSION_INFORMATION = 142,
    IE_APN_DNN = 159,
    IE_INTERFACE_TYPE = 160,
    IE_REPORT_FLAGS = 161,
    IE_ALTERNATIVE_SMF = 178,
    IE_SMF_SET_ID = 180,
    IE_SESSION_RETENTION = 183,
    IE_MULTICAST_ADDRESSING = 188,
    IE_ESTABLISHMENT_FLAGS = 186,
    IE_UPDATED_PDR = 256,
    IE_PARTIAL_FAILURE = 272,
    IE_DNS_FILTER = 294,
    IE_EXTENDED_MARKING = 383,
    IE_MARKING_INDICATIONS = 398,
    IE_FIRST_VENDOR = 32768,

    /* A Cisco IE has this type plus its "enum cisco_ie", whatever its number
     * on the wire. */
    IE_CISCO = 65536,
};

struct pfcp_ie {
    uint32_t type;
    struct cursor value;
};

struct pfcp_decoder {
    const struct cisco_dialect *dialect; /* May be NULL. */
    struct pfcp_rules *changes;
    bool not_ip; /* An IE has shown that the session does not carry IP. */
    const char *error; /* The first error, which stops decoding. */
};

bool pfcp_ie_next(struct pfcp_decoder *, struct cursor *, struct pfcp_ie *);
void pfcp_ie_require(struct pfcp_decoder *, bool is_valid);
void pfcp_ie_to_field(struct pfcp_decoder *, struct cursor value,
                      enum pfcp_field, struct pfcp_rule *);
void pfcp_ie_to_change(struct pfcp_decoder *, const struct pfcp_ie *);

#endif /* learn/pfcp/ie.h */
