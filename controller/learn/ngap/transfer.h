/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes NGAP's transfers: the containers in which an SMF and a RAN node tell
 * each other about one PDU session, through the AMF (TS 38.413 9.3.4).  All
 * kinds decode into one structure. */

#ifndef LEARN_NGAP_TRANSFER_H
#define LEARN_NGAP_TRANSFER_H 1

#include "learn/ngap/ie.h"

#define NGAP_MAX_LEGS 4 /* maxnoofMultiConnectivity. */

/* An NG-U transport bearer: a tunnel each way, and the QoS flows on them.  A
 * PDU session has several under dual connectivity. */
struct ngap_leg {
    struct ngap_tunnel tunnels[N_DIRECTIONS];
    uint64_t qfis; /* A 1-bit for each QFI. */
};

struct ngap_flow {
    uint8_t qfi;
    bool has_qos;
    struct ngap_qos qos;
};

/* A member for an absent IE is zero. */
struct ngap_transfer {
    /* The main leg, then the additional legs. */
    struct ngap_leg legs[NGAP_MAX_LEGS];

    /* Pairs of tunnels.  One tunnel of a pair identifies an existing leg, and
     * the other replaces that leg's other tunnel. */
    struct ngap_leg pairs[NGAP_MAX_LEGS];

    uint64_t dropped_qfis; /* Released, or in a response, failed. */

    bool not_ip; /* The PDU session is Ethernet or unstructured. */
    bool has_ambr;
    uint32_t ambr_kbps[N_DIRECTIONS];

    /* The flows to set up or modify.  They come last, so that a copy can leave
     * out the unused ones. */
    size_t n_flows;
    struct ngap_flow flows[NGAP_N_QFIS];
};

uint64_t ngap_leg_qfis(const struct ngap_leg[], size_t n);
uint64_t ngap_asked_qfis(const struct ngap_transfer *);

/* Each of these fills in a transfer that is all zeros. */
typedef void ngap_transfer_reader(struct per *, struct ngap_transfer *);
ngap_transfer_reader ngap_read_setup_request;
ngap_transfer_reader ngap_read_setup_response;
ngap_transfer_reader ngap_read_modify_request;
ngap_transfer_reader ngap_read_modify_response;
ngap_transfer_reader ngap_read_modify_indication;
ngap_transfer_reader ngap_read_modify_confirm;
ngap_transfer_reader ngap_read_notify;
ngap_transfer_reader ngap_read_path_switch_request;
ngap_transfer_reader ngap_read_path_switch_acknowledge;
ngap_transfer_reader ngap_read_handover_acknowledge;

#endif /* learn/ngap/transfer.h */
