/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes the parts of a GTPv2-C message (TS 29.274) that the learner needs.
 *
 * One structure serves every type of message.  A bearer's F-TEIDs are told
 * apart by their interface types, since their instances differ from message to
 * message, and some nodes have them wrong. */

#ifndef LEARN_GTPC_MESSAGE_H
#define LEARN_GTPC_MESSAGE_H 1

#include "learn/gtpc/endpoint.h"
#include "learn/gtpc/tft.h"
#include "sessions/model/session.h"

#define GTPC_PORT 2123
#define GTPC_N_EBIS 16

/* Requests.  The type of a response is that of its request, plus 1. */
enum gtpc_type {
    GTPC_CREATE_SESSION = 32,
    GTPC_MODIFY_BEARER = 34,
    GTPC_DELETE_SESSION = 36,
    GTPC_CREATE_BEARER = 95,
    GTPC_UPDATE_BEARER = 97,
    GTPC_DELETE_BEARER = 99,
    GTPC_DELETE_SET = 101,
    GTPC_RELEASE_ACCESS_BEARERS = 170,
    GTPC_UPDATE_SET = 200,
    GTPC_MODIFY_ACCESS_BEARERS = 211,
};

enum gtpc_cause {
    GTPC_ACCEPTED = 16,
    GTPC_ACCEPTED_PARTIALLY = 17,
    GTPC_CONTEXT_NOT_FOUND = 64, /* The first that rejects. */
};

/* Stored sessions depend on the values of the next four enumerations. */

enum gtpc_interface {
    GTPC_S11,
    GTPC_S5, /* Or S8. */
    GTPC_S2B,
    GTPC_S2A,
    GTPC_N_INTERFACES, /* Also stands for none. */
};

/* The ends of a control tunnel.  An SGW is at the core end of S11, and at the
 * access end of S5/S8. */
enum gtpc_side {
    GTPC_ACCESS,
    GTPC_CORE,
    GTPC_N_SIDES,
};

/* Where a bearer's tunnels end. */
enum gtpc_tunnel {
    GTPC_AT_ENODEB,
    GTPC_AT_SGW,            /* On S1-U. */
    GTPC_AT_ACCESS_GATEWAY, /* An SGW on S5/S8-U, an ePDG or a TWAN. */
    GTPC_AT_PGW,
    GTPC_N_TUNNELS,
};

/* The kind of node that has put a PDN connection in a set, with an FQ-CSID. */
enum gtpc_csid_owner {
    GTPC_OF_ACCESS, /* An MME, an ePDG or a TWAN. */
    GTPC_OF_SGW,
    GTPC_OF_PGW,
    GTPC_N_OWNERS,
};

/* An FQ-CSID.  An absent FQ-CSID has no CSIDs. */
struct gtpc_fq_csid {
    uint8_t node_size;
    uint8_t node[sizeof(struct in6_addr)];
    uint8_t n_csids;
    uint16_t csids[15];
};

struct gtpc_bearer {
    uint8_t ebi;
    uint8_t cause; /* 0 if not given. */
    bool has_qos;
    struct qos qos;
    bool may_preempt;
    bool not_preemptable;
    bool has_rates; /* In a PDN connection: whether any rate is nonzero. */
    uint32_t mbr_kbps[N_DIRECTIONS];
    uint32_t gbr_kbps[N_DIRECTIONS];
    struct gtpc_tft tft;
    struct gtpc_endpoint tunnels[GTPC_N_TUNNELS];
};

/* A member for an absent IE is zero, or GTPC_N_INTERFACES.  Cursors point into
 * the message. */
struct gtpc_message {
    struct cursor bytes;
    bool has_piggyback;
    uint32_t teid;
    uint32_t sequence;

    /* The type of the procedure's request, or 0 if the learner does not follow
     * the procedure.  In that case only the restart counter is decoded. */
    uint8_t type;
    bool is_response;

    bool is_echo_response;
    bool has_restart_counter;
    uint8_t restart_counter;

    uint8_t cause;
    bool cause_is_relayed; /* From a node beyond the sender. */

    struct gtpc_endpoint sender; /* The sender's control F-TEID. */
    enum gtpc_interface sender_interface;

    /* The interface that the bearers' F-TEIDs indicate.  Messages on S11 also
     * carry some F-TEIDs of S5/S8-U. */
    enum gtpc_interface bearer_interface;

    struct cursor subscriber; /* The IMSI, or else the MEI. */
    struct cursor apn;
    struct prefix ue_addresses[2];
    size_t n_ue_addresses;
    bool not_ip; /* The PDN type is non-IP or Ethernet. */
    bool has_ambr;
    uint32_t ambr_kbps[N_DIRECTIONS];
    struct gtpc_fq_csid sets[GTPC_N_OWNERS];

    uint8_t linked_ebi;
    uint16_t removed_ebis; /* A 1-bit for each bearer to remove. */
    struct gtpc_bearer bearers[GTPC_N_EBIS];
    size_t n_bearers;
};

bool gtpc_is_version_2(struct cursor);
const char *gtpc_decode(struct cursor *,
                        struct gtpc_message *) OVS_WARN_UNUSED_RESULT;

enum gtpc_side gtpc_requester(enum gtpc_type);

static inline bool
gtpc_cause_accepts(uint8_t cause)
{
    return cause >= GTPC_ACCEPTED && cause < GTPC_CONTEXT_NOT_FOUND;
}

#endif /* learn/gtpc/message.h */
