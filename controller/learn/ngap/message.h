/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes NGAP's messages (TS 38.413 9.2), as far as they bear on PDU
 * sessions. */

#ifndef LEARN_NGAP_MESSAGE_H
#define LEARN_NGAP_MESSAGE_H 1

#include "learn/ngap/transfer.h"

enum ngap_procedure {
    NGAP_HANDOVER = 13, /* Handover Resource Allocation. */
    NGAP_CONTEXT_SETUP = 14,
    NGAP_RESET = 20,
    NGAP_NG_SETUP = 21,
    NGAP_PATH_SWITCH = 25,
    NGAP_MODIFY = 26,
    NGAP_MODIFY_INDICATION = 27,
    NGAP_RELEASE = 28,
    NGAP_SETUP = 29,
    NGAP_NOTIFY = 30,
    NGAP_CONTEXT_MODIFY = 40,
    NGAP_CONTEXT_RELEASE = 41,
};

enum ngap_kind {
    NGAP_REQUEST, /* An initiating message. */
    NGAP_SUCCESS,
    NGAP_FAILURE,
};

#define NGAP_N_SESSION_IDS 256
#define NGAP_NO_ID UINT64_MAX

/* A UE's two NGAP IDs.  Either may be NGAP_NO_ID. */
struct ngap_ids {
    uint64_t amf;
    uint64_t ran;
};

struct ngap_item {
    uint8_t session_id;
    struct ngap_transfer transfer;
};

struct ngap_items {
    struct ngap_item *items;
    size_t n;
};

struct ngap_message {
    bool is_relevant; /* If false, the other members are not valid. */
    enum ngap_procedure procedure;
    enum ngap_kind kind;
    bool from_ran; /* Not known for a reset. */

    /* A Path Switch Request has the source's AMF UE NGAP ID here. */
    struct ngap_ids ids;
    uint64_t new_amf_id;

    struct ngap_items sessions; /* Being set up or changed. */
    struct ngap_items dropped;  /* Failed or released.  Without transfers. */

    /* NG Setup. */
    uint32_t node; /* A digest of the Global RAN Node ID, or 0. */
    bool retains_ues;

    /* NG Reset. */
    bool resets_all;
    struct ngap_ids *resets;
    size_t n_resets;
};

const char *ngap_message_decode(struct cursor,
                                struct ngap_message *) OVS_WARN_UNUSED_RESULT;
void ngap_message_destroy(struct ngap_message *);

#endif /* learn/ngap/message.h */
