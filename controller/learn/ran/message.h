/* SPDX-License-Identifier: Apache-2.0 */

/* A decoded message between a RAN node and the core, as far as it bears on
 * tunnels and their QoS.  NGAP and S1AP both decode into this form, which uses
 * NGAP's terms.
 *
 * In S1AP, the core node is an MME.  Each E-RAB is a session by itself, with
 * one leg and one QoS flow, whose QFI is 0. */

#ifndef LEARN_RAN_MESSAGE_H
#define LEARN_RAN_MESSAGE_H 1

#include "sessions/model/session.h"

#define RAN_N_QFIS 64
#define RAN_N_SESSION_IDS 256
#define RAN_MAX_LEGS 4 /* maxnoofMultiConnectivity. */
#define RAN_NO_ID UINT64_MAX

enum ran_procedure {
    /* About a whole RAN node. */
    RAN_NODE_SETUP,  /* NG Setup, S1 Setup. */
    RAN_NODE_UPDATE, /* RAN Configuration Update. */
    RAN_RESET,

    /* About a UE. */
    RAN_CONTEXT_SETUP,
    RAN_CONTEXT_MODIFY,
    RAN_CONTEXT_RELEASE, /* The Command and the Complete. */
    RAN_RESUME,

    /* About some of a UE's sessions. */
    RAN_SETUP,
    RAN_MODIFY,
    RAN_MODIFY_INDICATION,
    RAN_RELEASE,
    RAN_NOTIFY, /* In S1AP, E-RAB Release Indication. */

    /* Mobility. */
    RAN_PATH_SWITCH,
    RAN_HANDOVER_PREPARATION, /* At the source. */
    RAN_HANDOVER_CANCEL,      /* At the source. */
    RAN_HANDOVER,             /* Resource Allocation, at the target. */
    RAN_HANDOVER_NOTIFY,      /* At the target. */
};

enum ran_kind {
    RAN_REQUEST, /* An initiating message. */
    RAN_SUCCESS,
    RAN_FAILURE,
};

/* One end of a GTP-U tunnel.  An absent address is all zeros. */
struct ran_tunnel {
    uint32_t teid;
    uint8_t ipv4[4];
    uint8_t ipv6[16];
};

/* A transport bearer: a tunnel each way, and the QoS flows on them.  A PDU
 * session has several under dual connectivity. */
struct ran_leg {
    struct ran_tunnel tunnels[N_DIRECTIONS];
    uint64_t qfis; /* A 1-bit for each QFI. */
};

/* The QoS parameters of a QoS flow or an E-RAB. */
struct ran_qos {
    struct qos qos;
    bool may_preempt;
    bool not_preemptable;
    uint32_t mbr_kbps[N_DIRECTIONS];
    uint32_t gbr_kbps[N_DIRECTIONS];
};

struct ran_flow {
    uint8_t qfi;
    bool has_qos;
    struct ran_qos qos;
};

/* What a message says of one session.  A member for an absent IE is zero. */
struct ran_transfer {
    /* The main leg, then the additional legs. */
    struct ran_leg legs[RAN_MAX_LEGS];

    /* Pairs of tunnels.  One tunnel of a pair identifies an existing leg, and
     * the other replaces that leg's other tunnel. */
    struct ran_leg pairs[RAN_MAX_LEGS];

    /* The tunnels that carry forwarded data during a handover, by the
     * direction of that data. */
    struct ran_tunnel forwarding[RAN_MAX_LEGS][N_DIRECTIONS];

    uint64_t dropped_qfis; /* Released, or in a response, failed. */

    bool not_ip; /* The session is Ethernet or unstructured. */
    bool has_ambr;
    uint32_t ambr_kbps[N_DIRECTIONS];

    /* The flows to set up or modify.  They come last, so that a copy can leave
     * out the unused ones. */
    size_t n_flows;
    struct ran_flow flows[RAN_N_QFIS];
};

struct ran_item {
    uint8_t session_id;
    struct ran_transfer transfer;
};

struct ran_items {
    struct ran_item *items;
    size_t n;
};

/* The IDs that the core node and the RAN node have given a UE.  Either may be
 * RAN_NO_ID. */
struct ran_ids {
    uint64_t core;
    uint64_t ran;
};

struct ran_message {
    bool is_relevant; /* If false, the other members are not valid. */
    enum ran_procedure procedure;
    enum ran_kind kind;
    bool from_ran; /* Not known for a reset. */
    bool is_late;  /* A later message of its sender has overtaken it. */

    /* A Path Switch Request has the core's ID for the source here. */
    struct ran_ids ids;

    struct ran_items sessions; /* Being set up or changed. */
    struct ran_items dropped;  /* Failed or released.  Without transfers. */
    struct ran_items released; /* By an E-RAB Modification Confirm. */

    /* S1AP's UE-AMBR, which all of the UE's E-RABs share. */
    bool has_ambr;
    uint32_t ambr_kbps[N_DIRECTIONS];

    /* RAN_NODE_SETUP and RAN_NODE_UPDATE. */
    uint32_t node; /* A digest of the RAN node's global ID, or 0. */
    uint32_t core; /* A digest of the served GUAMIs or GUMMEIs, or 0. */
    bool retains_ues;

    /* RAN_RESET. */
    bool resets_all;
    struct ran_ids *resets;
    size_t n_resets;
};

extern const struct ran_transfer ran_empty_transfer;

uint64_t ran_leg_qfis(const struct ran_leg[], size_t n);
uint64_t ran_asked_qfis(const struct ran_transfer *);
void ran_message_destroy(struct ran_message *);

static inline bool
ran_tunnel_has_ipv4(const struct ran_tunnel *t)
{
    uint32_t word;

    memcpy(&word, t->ipv4, sizeof word);
    return word;
}

static inline bool
ran_tunnel_has_ipv6(const struct ran_tunnel *t)
{
    uint64_t words[2];

    memcpy(words, t->ipv6, sizeof words);
    return words[0] | words[1];
}

static inline bool
ran_tunnel_is_set(const struct ran_tunnel *t)
{
    return ran_tunnel_has_ipv4(t) || ran_tunnel_has_ipv6(t);
}

#endif /* learn/ran/message.h */
