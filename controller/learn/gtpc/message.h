/* SPDX-License-Identifier: Apache-2.0 */

/* The parts of a GTP-C message that the learner needs.
 *
 * One structure serves every type of message, in both versions.  It has the
 * terms and the numbers of GTPv2-C (TS 29.274).  For GTPv1-C, a PDP context is
 * a bearer, its NSAPI is the EBI, and the contexts that share a PDP address
 * are a PDN connection. */

#ifndef LEARN_GTPC_MESSAGE_H
#define LEARN_GTPC_MESSAGE_H 1

#include "learn/gtpc/endpoint.h"
#include "learn/gtpc/tft.h"
#include "sessions/model/session.h"
#include "util.h"

#define GTPC_N_EBIS 16
#define GTPC_UE_PREFIX_LENGTH 64 /* For IPv6, unless a message gives it. */

/* Requests.  The type of a response is that of its request, plus 1. */
enum gtpc_type {
    GTPC_CREATE_SESSION = 32,
    GTPC_MODIFY_BEARER = 34,
    GTPC_DELETE_SESSION = 36,
    GTPC_CREATE_BEARER = 95,
    GTPC_UPDATE_BEARER = 97,
    GTPC_DELETE_BEARER = 99,
    GTPC_DELETE_SET = 101,
    GTPC_CREATE_FORWARDING = 166,
    GTPC_DELETE_FORWARDING = 168,
    GTPC_RELEASE_ACCESS_BEARERS = 170,
    GTPC_UPDATE_SET = 200,
    GTPC_MODIFY_ACCESS_BEARERS = 211,
};

enum gtpc_cause {
    GTPC_ACCEPTED = 16,
    GTPC_ACCEPTED_PARTIALLY = 17,
    GTPC_CONTEXT_NOT_FOUND = 64, /* The first that rejects. */
    GTPC_REJECTED = 94,
};

/* Stored sessions depend on the values of the next four enumerations. */

enum gtpc_interface {
    GTPC_S11,
    GTPC_S5, /* Or S8. */
    GTPC_S2B,
    GTPC_S2A,
    GTPC_GN,           /* Or Gp. */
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
    GTPC_AT_ACCESS_GATEWAY, /* On S5/S8-U, S2a-U, S2b-U or Gn. */
    GTPC_AT_PGW,            /* Or a GGSN. */

    /* The rest exist only during a handover, and have no rates.  The first is
     * the downlink that an unanswered request replaces.  The others are the
     * two hops of indirect forwarding, in each direction. */
    GTPC_AT_SOURCE,
    GTPC_DOWNLINK_VIA_SGW,
    GTPC_DOWNLINK_TO_TARGET,
    GTPC_UPLINK_VIA_SGW,
    GTPC_UPLINK_TO_TARGET,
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

    /* Only in a PDN connection. */
    bool in_handover;   /* Has a tunnel from GTPC_AT_SOURCE on. */
    uint8_t n_in_doubt; /* See deletion.h. */
};

/* A member for an absent IE is zero, or GTPC_N_INTERFACES.  Cursors point into
 * the message. */
struct gtpc_message {
    struct cursor bytes;
    bool has_piggyback;
    uint32_t teid;

    /* The sequence number and the request's type on the wire, as one number.
     * The sequence number alone is ambiguous: a request that a command
     * triggers has the command's number, which its sender may have in use. */
    uint32_t sequence;

    /* The type of the procedure's request, or 0 if the learner does not follow
     * the procedure.  In that case only the restart counter is decoded. */
    uint8_t type;
    bool is_response;
    enum gtpc_side requester; /* GTPC_N_SIDES if the message does not tell. */

    bool is_echo_response;
    bool has_restart_counter;
    uint8_t restart_counter;

    uint8_t cause;

    /* "Context not found" would be about the whole control tunnel. */
    bool cause_is_for_tunnel;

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

    /* In GTPv1-C, whether the bearer's ARP is an Evolved ARP, and the older
     * priority, from 1 to 3. */
    bool has_evolved_arp;
    uint8_t coarse_arp;

    uint8_t linked_ebi;
    uint16_t removed_ebis; /* A 1-bit for each bearer to remove. */
    size_t n_bearers;
    struct gtpc_bearer
        bearers[GTPC_N_EBIS]; /* Undefined beyond 'n_bearers'. */
};

/* Returns true if 'b' has the tunnel 'first' or any later one. */
static inline bool
gtpc_has_tunnel_from(const struct gtpc_bearer *b, enum gtpc_tunnel first)
{
    for (int at = first; at < GTPC_N_TUNNELS; at++) {
        if (b->tunnels[at].n_addresses) {
            return true;
        }
    }
    return false;
}

static inline bool
gtpc_bearer_is_empty(const struct gtpc_bearer *b)
{
    return !b->qos.qi && !gtpc_has_tunnel_from(b, GTPC_AT_ENODEB);
}

/* Return which tunnels of 'b' are on its own interface.  Messages on S11 also
 * carry some F-TEIDs of S5/S8-U. */
static inline enum gtpc_tunnel
gtpc_downlink(const struct gtpc_bearer *b)
{
    return b->tunnels[GTPC_AT_ENODEB].n_addresses ? GTPC_AT_ENODEB
                                                  : GTPC_AT_ACCESS_GATEWAY;
}

static inline enum gtpc_tunnel
gtpc_uplink(const struct gtpc_bearer *b)
{
    return b->tunnels[GTPC_AT_SGW].n_addresses ? GTPC_AT_SGW : GTPC_AT_PGW;
}

/* Returns true if the message in 'c' has version 1 and is GTP, not GTP'. */
static inline bool
gtpc_is_version_1(struct cursor c)
{
    return cursor_u8(&c) >> 4 == 0x3;
}

/* Makes 'm' a message without IEs that begins at 'bytes'. */
static inline void
gtpc_message_init(struct gtpc_message *m, struct cursor bytes)
{
    memset(m, 0, offsetof(struct gtpc_message, bearers));
    m->bytes = bytes;
    m->sender_interface = GTPC_N_INTERFACES;
    m->bearer_interface = GTPC_N_INTERFACES;
}

/* Reads '*address' from 'c'.  Returns false if it is all zeros, which stands
 * for no address. */
static inline bool
gtpc_decode_address(struct cursor *c, int version, struct prefix *address)
{
    *address = cursor_address(c, version);
    return !is_all_zeros(address->bytes, sizeof address->bytes);
}

/* Gives 'b' the ARP in 'octet', which both versions encode alike. */
static inline void
gtpc_decode_arp(uint8_t octet, struct gtpc_bearer *b)
{
    enum {
        ARP_PCI = 0x40, /* The bearer may not pre-empt. */
        ARP_LEVEL = 0x3c,
        ARP_PVI = 0x01, /* The bearer may not be pre-empted. */
    };

    b->qos.arp = (octet & ARP_LEVEL) >> 2;
    b->may_preempt = !(octet & ARP_PCI);
    b->not_preemptable = octet & ARP_PVI;
}

static inline bool
gtpc_cause_accepts(uint8_t cause)
{
    return cause >= GTPC_ACCEPTED && cause < GTPC_CONTEXT_NOT_FOUND;
}

#endif /* learn/gtpc/message.h */
