/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ngap/message.h"

#include "crc32c.h"
#include "util.h"

enum {
    IE_AMF_ID = 10,
    IE_GLOBAL_RAN_NODE_ID = 27,
    IE_NEW_AMF_ID = 40,
    IE_RAN_ID = 85,
    IE_RESET_TYPE = 88,
    IE_SOURCE_AMF_ID = 100,
    IE_UE_RETENTION = 147,

    /* Lists of PDU sessions. */
    IE_ADMITTED = 53,
    IE_FAILED_MOD_RES = 54,
    IE_FAILED_CXT_RES = 55,
    IE_FAILED_HO_ACK = 56,
    IE_FAILED_SU_RES = 58,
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
    IE_FAILED_MOD_CFM = 131,
};

#define MAX_AMF_ID ((UINT64_C(1) << 40) - 1)

enum {
    FROM_RAN = 1 << 0,

    /* The IDs that a message must have. */
    AMF_ID = 1 << 1,
    RAN_ID = 1 << 2,
    IDS = AMF_ID | RAN_ID,

    /* What comes before the transfer in each of its 'sessions'. */
    NAS = 1 << 3, /* Optionally. */
    SLICE = 1 << 4,
};

struct format {
    enum ngap_procedure procedure;
    enum ngap_kind kind;
    unsigned int flags;

    /* The IE IDs of the message's lists of PDU sessions, or 0. */
    uint16_t dropped;
    uint16_t sessions;
    ngap_transfer_reader *read_transfer;
};

/* The messages that the learner needs.  A release cannot be refused, and its
 * response repeats its command, so the response is enough.  Nor can a reset be
 * refused, and there the request is enough. */
static const struct format formats[] = {
    {NGAP_SETUP, NGAP_REQUEST, IDS | NAS | SLICE, 0, IE_SETUP_SU_REQ,
     ngap_read_setup_request},
    {NGAP_SETUP, NGAP_SUCCESS, FROM_RAN | IDS, IE_FAILED_SU_RES,
     IE_SETUP_SU_RES, ngap_read_setup_response},

    {NGAP_CONTEXT_SETUP, NGAP_REQUEST, IDS | NAS | SLICE, 0, IE_SETUP_CXT_REQ,
     ngap_read_setup_request},
    {NGAP_CONTEXT_SETUP, NGAP_SUCCESS, FROM_RAN | IDS, IE_FAILED_CXT_RES,
     IE_SETUP_CXT_RES, ngap_read_setup_response},
    {NGAP_CONTEXT_SETUP, NGAP_FAILURE, .flags = FROM_RAN | IDS},

    {NGAP_HANDOVER, NGAP_REQUEST, AMF_ID | SLICE, 0, IE_SETUP_HO_REQ,
     ngap_read_setup_request},
    {NGAP_HANDOVER, NGAP_SUCCESS, FROM_RAN | IDS, IE_FAILED_HO_ACK,
     IE_ADMITTED, ngap_read_handover_acknowledge},
    {NGAP_HANDOVER, NGAP_FAILURE, .flags = FROM_RAN | AMF_ID},

    {NGAP_MODIFY, NGAP_REQUEST, IDS | NAS, 0, IE_MODIFY_MOD_REQ,
     ngap_read_modify_request},
    {NGAP_MODIFY, NGAP_SUCCESS, FROM_RAN | IDS, IE_FAILED_MOD_RES,
     IE_MODIFY_MOD_RES, ngap_read_modify_response},

    {NGAP_MODIFY_INDICATION, NGAP_REQUEST, FROM_RAN | IDS, 0,
     IE_MODIFY_MOD_IND, ngap_read_modify_indication},
    {NGAP_MODIFY_INDICATION, NGAP_SUCCESS, IDS, IE_FAILED_MOD_CFM,
     IE_MODIFY_MOD_CFM, ngap_read_modify_confirm},

    {NGAP_PATH_SWITCH, NGAP_REQUEST, FROM_RAN | IDS, 0, IE_TO_BE_SWITCHED,
     ngap_read_path_switch_request},
    {NGAP_PATH_SWITCH, NGAP_SUCCESS, IDS, IE_RELEASED_PS_ACK, IE_SWITCHED,
     ngap_read_path_switch_acknowledge},
    {NGAP_PATH_SWITCH, NGAP_FAILURE, .flags = IDS},

    {NGAP_CONTEXT_MODIFY, NGAP_REQUEST, .flags = IDS},
    {NGAP_CONTEXT_MODIFY, NGAP_SUCCESS, .flags = FROM_RAN | IDS},
    {NGAP_CONTEXT_MODIFY, NGAP_FAILURE, .flags = FROM_RAN | IDS},

    {NGAP_NOTIFY, NGAP_REQUEST, FROM_RAN | IDS, IE_RELEASED_NOT, IE_NOTIFY,
     ngap_read_notify},
    {NGAP_RELEASE, NGAP_SUCCESS, FROM_RAN | IDS,
     .dropped = IE_RELEASED_REL_RES},
    {NGAP_CONTEXT_RELEASE, NGAP_SUCCESS, .flags = FROM_RAN | IDS},

    {NGAP_RESET, NGAP_REQUEST, .flags = 0},
    {NGAP_NG_SETUP, NGAP_REQUEST, .flags = FROM_RAN},
    {NGAP_NG_SETUP, NGAP_SUCCESS, .flags = 0},
};

static const struct format *
find_format(enum ngap_procedure procedure, enum ngap_kind kind)
{
    for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
        if (formats[i].procedure == procedure && formats[i].kind == kind) {
            return &formats[i];
        }
    }
    return NULL;
}

/* Reads a list of PDU sessions into 'list'.  Skips their transfers if
 * 'read_transfer' is NULL. */
static void
read_items(struct per *p, unsigned int flags,
           ngap_transfer_reader *read_transfer, struct ngap_items *list)
{
    if (list->items) {
        per_fail(p, "a list of PDU sessions is given twice");
        return;
    }
    list->n = per_integer(p, 1, NGAP_N_SESSION_IDS);
    list->items = xcalloc(list->n, sizeof *list->items);
    for (size_t i = 0; i < list->n && per_ok(p); i++) {
        struct per_sequence s = per_begin(p, flags & NAS ? 2 : 1);

        list->items[i].session_id = per_integer(p, 0, NGAP_N_SESSION_IDS - 1);
        if (flags & NAS && per_has(&s)) {
            per_skip_string(p);
        }
        if (flags & SLICE) {
            ngap_skip_slice(p);
        }

        struct per transfer = per_string(p);
        if (read_transfer) {
            read_transfer(&transfer, &list->items[i].transfer);
        }
        ngap_end(p, &s);
    }
}

/* Reads a UE-associatedLogicalNG-connectionList. */
static void
read_resets(struct per *p, struct ngap_message *m)
{
    size_t allocated = m->n_resets;

    for (bool more = true; more;) {
        for (size_t n = per_length(p, &more); n && per_ok(p); n--) {
            struct per_sequence s = per_begin(p, 3);
            struct ngap_ids ids;

            ids.amf = per_has(&s) ? per_integer(p, 0, MAX_AMF_ID) : NGAP_NO_ID;
            ids.ran = per_has(&s) ? per_integer(p, 0, UINT32_MAX) : NGAP_NO_ID;
            ngap_end(p, &s);

            if (m->n_resets == allocated) {
                m->resets = x2nrealloc(m->resets, &allocated, sizeof ids);
            }
            m->resets[m->n_resets++] = ids;
        }
    }
}

static void
read_reset_type(struct per *p, struct ngap_message *m)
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
        ngap_skip_field(p);
    }
}

static void
read_ie(struct per *p, uint16_t id, const struct format *f,
        struct ngap_message *m)
{
    switch (id) {
    case IE_AMF_ID:
    case IE_SOURCE_AMF_ID:
        m->ids.amf = per_integer(p, 0, MAX_AMF_ID);
        break;
    case IE_RAN_ID:
        m->ids.ran = per_integer(p, 0, UINT32_MAX);
        break;
    case IE_NEW_AMF_ID:
        m->new_amf_id = per_integer(p, 0, MAX_AMF_ID);
        break;
    case IE_GLOBAL_RAN_NODE_ID:
        /* Stored sessions hold this digest, so it may not change. */
        m->node = ntohl(crc32c(p->octets.data, p->octets.size));
        break;
    case IE_UE_RETENTION:
        m->retains_ues = true;
        break;
    case IE_RESET_TYPE:
        read_reset_type(p, m);
        break;
    default:
        if (id && id == f->sessions) {
            read_items(p, f->flags, f->read_transfer, &m->sessions);
        } else if (id && id == f->dropped) {
            read_items(p, 0, NULL, &m->dropped);
        }
    }
}

static void
read_body(struct per *p, const struct format *f, struct ngap_message *m)
{
    struct per_sequence s = per_begin(p, 0);

    for (size_t n = per_integer(p, 0, UINT16_MAX); n && per_ok(p); n--) {
        struct per value;
        uint16_t id = ngap_read_field(p, &value);

        read_ie(&value, id, f, m);
    }
    per_end(p, &s);

    if ((f->flags & AMF_ID && m->ids.amf == NGAP_NO_ID)
        || (f->flags & RAN_ID && m->ids.ran == NGAP_NO_ID)) {
        per_fail(p, "it lacks one of the UE's IDs");
    }
}

/* Decodes the NGAP-PDU in 'c'.  Returns NULL, or what is wrong with it.
 * Either way, the caller must destroy '*m'. */
const char *
ngap_message_decode(struct cursor c, struct ngap_message *m)
{
    struct per_message pdu = {.error = NULL};
    struct per p = per_over(&pdu, c);

    *m = (struct ngap_message){.ids = {NGAP_NO_ID, NGAP_NO_ID},
                               .new_amf_id = NGAP_NO_ID};
    if (per_bits(&p, 1)) {
        return "it is of an unknown kind";
    }
    m->kind = per_integer(&p, 0, NGAP_FAILURE);

    /* The rest is like a field, with a procedure in place of the ID. */
    m->procedure = per_integer(&p, 0, UINT8_MAX);
    per_integer(&p, 0, 2); /* Criticality. */

    struct per body = per_string(&p);
    const struct format *f = find_format(m->procedure, m->kind);
    if (f) {
        m->is_relevant = true;
        m->from_ran = f->flags & FROM_RAN;
        read_body(&body, f, m);
    }
    per_message_destroy(&pdu);
    return pdu.error;
}

void
ngap_message_destroy(struct ngap_message *m)
{
    free(m->sessions.items);
    free(m->dropped.items);
    free(m->resets);
}
