/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes NGAP's messages (TS 38.413 9.2), as far as they bear on PDU
 * sessions.  learn/ran/ follows the procedures. */

#include <config.h>

#include "learn/ngap/ie.h"
#include "learn/ngap/transfer.h"
#include "learn/protocol.h"
#include "learn/ran/ran.h"
#include "util.h"

enum {
    CODE_HANDOVER_CANCEL = 10,
    CODE_HANDOVER_NOTIFY = 11,
    CODE_HANDOVER_PREPARATION = 12,
    CODE_HANDOVER = 13,
    CODE_CONTEXT_SETUP = 14,
    CODE_RESET = 20,
    CODE_NODE_SETUP = 21,
    CODE_PATH_SWITCH = 25,
    CODE_MODIFY = 26,
    CODE_MODIFY_INDICATION = 27,
    CODE_RELEASE = 28,
    CODE_SETUP = 29,
    CODE_NOTIFY = 30,
    CODE_NODE_UPDATE = 35,
    CODE_CONTEXT_MODIFY = 40,
    CODE_CONTEXT_RELEASE = 41,
    CODE_RESUME = 58,
};
#define PROCEDURE(NAME) CODE_##NAME, RAN_##NAME

enum {
    IE_AMF_ID = 10,
    IE_GLOBAL_RAN_NODE_ID = 27,
    IE_RAN_ID = 85,
    IE_RESET_TYPE = 88,
    IE_SERVED_GUAMIS = 96,
    IE_SOURCE_AMF_ID = 100,
    IE_UE_IDS = 114,
    IE_UE_RETENTION = 147,

    /* Lists of PDU sessions. */
    IE_ADMITTED = 53,
    IE_FAILED_MOD_RES = 54,
    IE_FAILED_CXT_RES = 55,
    IE_FAILED_HO_ACK = 56,
    IE_FAILED_SU_RES = 58,
    IE_HANDOVER = 59,
    IE_MODIFY_MOD_CFM = 62,
    IE_MODIFY_MOD_IND = 63,
    IE_MODIFY_MOD_REQ = 64,
    IE_MODIFY_MOD_RES = 65,
    IE_NOTIFY = 66,
    IE_RELEASED_NOT = 67,
    IE_RELEASED_PS_ACK = 68,
    IE_RELEASED_REL_RES = 70,
    IE_SETUP_CXT_REQ = 71,
    IE_SETUP_CXT_RES = 72,
    IE_SETUP_HO_REQ = 73,
    IE_SETUP_SU_REQ = 74,
    IE_SETUP_SU_RES = 75,
    IE_TO_BE_SWITCHED = 76,
    IE_SWITCHED = 77,
    IE_TO_RELEASE_REL_CMD = 79,
    IE_FAILED_MOD_CFM = 131,
    IE_FAILED_RES_REQ = 229,
    IE_FAILED_RES_RES = 230,
    IE_RESUME_RES_REQ = 232,
    IE_RESUME_RES_RES = 233,
};

#define MAX_AMF_ID ((UINT64_C(1) << 40) - 1)

enum {
    /* What comes before the transfer in each of its 'sessions'. */
    NAS = FIRST_PROTOCOL_FLAG, /* Optionally. */
    SLICE = FIRST_PROTOCOL_FLAG << 1,

    CAUSE = FIRST_PROTOCOL_FLAG << 2, /* In place of a dropped transfer. */
};

/* The messages that the learner needs.  A reset cannot be refused, so its
 * request is enough.  A suspended UE keeps its tunnels. */
static const struct ran_format formats[] = {
    {PROCEDURE(SETUP), RAN_REQUEST, IDS | NAS | SLICE, 0, IE_SETUP_SU_REQ,
     ngap_read_setup_request},
    {PROCEDURE(SETUP), RAN_SUCCESS, FROM_RAN | IDS, IE_FAILED_SU_RES,
     IE_SETUP_SU_RES, ngap_read_setup_response},

    {PROCEDURE(CONTEXT_SETUP), RAN_REQUEST, IDS | NAS | SLICE, 0,
     IE_SETUP_CXT_REQ, ngap_read_setup_request},
    {PROCEDURE(CONTEXT_SETUP), RAN_SUCCESS, FROM_RAN | IDS, IE_FAILED_CXT_RES,
     IE_SETUP_CXT_RES, ngap_read_setup_response},
    {PROCEDURE(CONTEXT_SETUP), RAN_FAILURE, .flags = FROM_RAN | IDS},

    {PROCEDURE(HANDOVER), RAN_REQUEST, CORE_ID | SLICE, 0, IE_SETUP_HO_REQ,
     ngap_read_setup_request},
    {PROCEDURE(HANDOVER), RAN_SUCCESS, FROM_RAN | IDS, IE_FAILED_HO_ACK,
     IE_ADMITTED, ngap_read_handover_acknowledge},
    {PROCEDURE(HANDOVER), RAN_FAILURE, .flags = FROM_RAN | CORE_ID},

    {PROCEDURE(HANDOVER_PREPARATION), RAN_SUCCESS, IDS, 0, IE_HANDOVER,
     ngap_read_handover_command},
    {PROCEDURE(HANDOVER_PREPARATION), RAN_FAILURE, .flags = IDS},
    {PROCEDURE(HANDOVER_CANCEL), RAN_REQUEST, .flags = FROM_RAN | IDS},
    {PROCEDURE(HANDOVER_CANCEL), RAN_SUCCESS, .flags = IDS},
    {PROCEDURE(HANDOVER_NOTIFY), RAN_REQUEST, .flags = FROM_RAN | IDS},

    {PROCEDURE(RESUME), RAN_REQUEST, FROM_RAN | IDS | CAUSE, IE_FAILED_RES_REQ,
     IE_RESUME_RES_REQ, ngap_read_resume},
    {PROCEDURE(RESUME), RAN_SUCCESS, IDS | CAUSE, IE_FAILED_RES_RES,
     IE_RESUME_RES_RES, ngap_read_resume},
    {PROCEDURE(RESUME), RAN_FAILURE, .flags = IDS},

    {PROCEDURE(MODIFY), RAN_REQUEST, IDS | NAS, 0, IE_MODIFY_MOD_REQ,
     ngap_read_modify_request},
    {PROCEDURE(MODIFY), RAN_SUCCESS, FROM_RAN | IDS, IE_FAILED_MOD_RES,
     IE_MODIFY_MOD_RES, ngap_read_modify_response},

    {PROCEDURE(MODIFY_INDICATION), RAN_REQUEST, FROM_RAN | IDS, 0,
     IE_MODIFY_MOD_IND, ngap_read_modify_indication},
    {PROCEDURE(MODIFY_INDICATION), RAN_SUCCESS, IDS, IE_FAILED_MOD_CFM,
     IE_MODIFY_MOD_CFM, ngap_read_modify_confirm},

    {PROCEDURE(PATH_SWITCH), RAN_REQUEST, FROM_RAN | IDS, 0, IE_TO_BE_SWITCHED,
     ngap_read_path_switch_request},
    {PROCEDURE(PATH_SWITCH), RAN_SUCCESS, IDS, IE_RELEASED_PS_ACK, IE_SWITCHED,
     ngap_read_path_switch_acknowledge},
    {PROCEDURE(PATH_SWITCH), RAN_FAILURE, .flags = IDS},

    {PROCEDURE(CONTEXT_MODIFY), RAN_REQUEST, .flags = IDS},
    {PROCEDURE(CONTEXT_MODIFY), RAN_SUCCESS, .flags = FROM_RAN | IDS},
    {PROCEDURE(CONTEXT_MODIFY), RAN_FAILURE, .flags = FROM_RAN | IDS},

    {PROCEDURE(NOTIFY), RAN_REQUEST, FROM_RAN | IDS, IE_RELEASED_NOT,
     IE_NOTIFY, ngap_read_notify},
    {PROCEDURE(RELEASE), RAN_REQUEST, IDS, .dropped = IE_TO_RELEASE_REL_CMD},
    {PROCEDURE(RELEASE), RAN_SUCCESS, FROM_RAN | IDS,
     .dropped = IE_RELEASED_REL_RES},
    {PROCEDURE(CONTEXT_RELEASE), RAN_REQUEST, .flags = CORE_ID},
    {PROCEDURE(CONTEXT_RELEASE), RAN_SUCCESS, .flags = FROM_RAN | IDS},

    {PROCEDURE(RESET), RAN_REQUEST, .flags = 0},
    {PROCEDURE(NODE_SETUP), RAN_REQUEST, .flags = FROM_RAN},
    {PROCEDURE(NODE_SETUP), RAN_SUCCESS, .flags = 0},
    {PROCEDURE(NODE_UPDATE), RAN_REQUEST, .flags = FROM_RAN},
};

/* Reads a list of PDU sessions into 'list'.  Skips their transfers if
 * 'read_transfer' is NULL. */
static void
read_items(struct per *p, unsigned int flags,
           ran_transfer_reader *read_transfer, struct ran_items *list)
{
    if (list->items) {
        per_fail(p, "a list of PDU sessions is given twice");
        return;
    }
    list->n = per_integer(p, 1, RAN_N_SESSION_IDS);
    list->items = xcalloc(list->n, sizeof *list->items);
    for (size_t i = 0; i < list->n && per_ok(p); i++) {
        struct per_sequence s = per_begin(p, flags & NAS ? 2 : 1);

        list->items[i].session_id = per_integer(p, 0, RAN_N_SESSION_IDS - 1);
        if (flags & NAS && per_has(&s)) {
            per_skip_string(p);
        }
        if (flags & SLICE) {
            ngap_skip_slice(p);
        }

        if (flags & CAUSE && !read_transfer) {
            ngap_skip_cause(p);
        } else {
            struct per transfer = per_string(p);

            if (read_transfer) {
                read_transfer(&transfer, &list->items[i].transfer);
            }
        }
        ie_end(p, &s);
    }
}

/* Reads a UE-associatedLogicalNG-connectionList. */
static void
read_resets(struct per *p, struct ran_message *m)
{
    size_t allocated = m->n_resets;

    for (bool more = true; more;) {
        for (size_t n = per_length(p, &more); n && per_ok(p); n--) {
            struct per_sequence s = per_begin(p, 3);
            struct ran_ids ids;

            ids.core = per_has(&s) ? per_integer(p, 0, MAX_AMF_ID) : RAN_NO_ID;
            ids.ran = per_has(&s) ? per_integer(p, 0, UINT32_MAX) : RAN_NO_ID;
            ie_end(p, &s);

            if (m->n_resets == allocated) {
                m->resets = x2nrealloc(m->resets, &allocated, sizeof ids);
            }
            m->resets[m->n_resets++] = ids;
        }
    }
}

static void
read_reset_type(struct per *p, struct ran_message *m)
{
    enum {
        ALL,
        PART,
        EXTENSION
    };

    switch (per_integer(p, 0, EXTENSION)) {
    case ALL:
        m->resets_all = true;
        break;
    case PART:
        read_resets(p, m);
        break;
    default:
        ie_skip_field(p);
    }
}

/* Reads a UE-NGAP-IDs. */
static void
read_ids(struct per *p, struct ran_ids *ids)
{
    enum {
        PAIR,
        AMF_ID,
        EXTENSION
    };
    uint64_t choice = per_integer(p, 0, EXTENSION);

    if (choice == PAIR) {
        struct per_sequence s = per_begin(p, 1);

        ids->core = per_integer(p, 0, MAX_AMF_ID);
        ids->ran = per_integer(p, 0, UINT32_MAX);
        ie_end(p, &s);
    } else if (choice == AMF_ID) {
        ids->core = per_integer(p, 0, MAX_AMF_ID);
    }
}

static void
read_ie(struct per *p, uint16_t id, const struct ran_format *f,
        struct ran_message *m)
{
    switch (id) {
    case IE_AMF_ID:
    case IE_SOURCE_AMF_ID:
        m->ids.core = per_integer(p, 0, MAX_AMF_ID);
        break;
    case IE_RAN_ID:
        m->ids.ran = per_integer(p, 0, UINT32_MAX);
        break;
    case IE_GLOBAL_RAN_NODE_ID:
        m->node = ie_digest(p);
        break;
    case IE_SERVED_GUAMIS:
        m->core = ie_digest(p);
        break;
    case IE_UE_RETENTION:
        m->retains_ues = true;
        break;
    case IE_UE_IDS:
        read_ids(p, &m->ids);
        break;
    case IE_RESET_TYPE:
        read_reset_type(p, m);
        break;
    default:
        if (id && id == f->sessions) {
            read_items(p, f->flags, f->read_transfer, &m->sessions);
        } else if (id && id == f->dropped) {
            read_items(p, f->flags & CAUSE, NULL, &m->dropped);
        }
    }
}

static const struct ran_decoder decoder = {
    .sctp_port = NGAP_PORT,
    .sctp_ppid = NGAP_PPID,
    .formats = formats,
    .n_formats = ARRAY_SIZE(formats),
    .read_ie = read_ie,
};

static bool
ngap_is_from_ran(struct cursor message)
{
    return ran_is_from_ran(&decoder, message);
}

static void *
ngap_create(struct learn_context *ctx)
{
    return ran_create(ctx, &decoder);
}

const struct protocol ngap_protocol = {
    .is_from_ran = ngap_is_from_ran,
    .create = ngap_create,
    .destroy = ran_destroy,
    .input = ran_input,
    .expire = ran_expire,
    .find_same_ue = ran_find_same_ue,
};
