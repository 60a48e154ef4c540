/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes S1AP's messages (TS 36.413 9.1), as far as they bear on E-RABs.
 * learn/ran/ follows the procedures. */

#include <config.h>

#include "learn/protocol.h"
#include "learn/ran/ie.h"
#include "learn/ran/ran.h"
#include "learn/s1ap/e-rab.h"
#include "util.h"

enum {
    CODE_HANDOVER_PREPARATION = 0,
    CODE_HANDOVER = 1,
    CODE_HANDOVER_NOTIFY = 2,
    CODE_PATH_SWITCH = 3,
    CODE_HANDOVER_CANCEL = 4,
    CODE_SETUP = 5,
    CODE_MODIFY = 6,
    CODE_RELEASE = 7,
    CODE_NOTIFY = 8, /* E-RAB Release Indication. */
    CODE_CONTEXT_SETUP = 9,
    CODE_RESET = 14,
    CODE_NODE_SETUP = 17,
    CODE_CONTEXT_MODIFY = 21,
    CODE_CONTEXT_RELEASE = 23,
    CODE_MODIFY_INDICATION = 50,
    CODE_RESUME = 56,
};
#define PROCEDURE(NAME) CODE_##NAME, RAN_##NAME

enum {
    IE_MME_ID = 0,
    IE_ENB_ID = 8,
    IE_GLOBAL_ENB_ID = 59,
    IE_UE_AMBR = 66,
    IE_SOURCE_MME_ID = 88,
    IE_RESET_TYPE = 92,
    IE_UE_IDS = 99,
    IE_SERVED_GUMMEIS = 105,
    IE_UE_RETENTION = 228,

    /* Lists of E-RABs. */
    IE_FORWARDING = 12,
    IE_SETUP_SU_REQ = 16,
    IE_ADMITTED = 18,
    IE_FAILED_HO_ACK = 19,
    IE_TO_BE_SWITCHED_DL = 22,
    IE_SETUP_CXT_REQ = 24,
    IE_SETUP_SU_RES = 28,
    IE_FAILED_SU_RES = 29,
    IE_MODIFY_MOD_REQ = 30,
    IE_MODIFY_MOD_RES = 31,
    IE_FAILED_MOD_RES = 32,
    IE_TO_BE_RELEASED = 33,
    IE_FAILED_CXT_RES = 48,
    IE_SETUP_CXT_RES = 51,
    IE_SETUP_HO_REQ = 53,
    IE_RELEASED_REL_RES = 69,
    IE_TO_BE_SWITCHED_UL = 95,
    IE_RELEASED_REL_IND = 110,
    IE_MODIFY_MOD_IND = 199,
    IE_MODIFY_MOD_CFM = 203,
    IE_FAILED_MOD_CFM = 205,
    IE_RELEASED_MOD_CFM = 210,
    IE_FAILED_RESUME_REQ = 235,
    IE_FAILED_RESUME_RES = 237,
};

#define MAX_ENB_ID ((UINT32_C(1) << 24) - 1)
#define MAX_RESETS 256 /* maxnoofIndividualS1ConnectionsToReset. */

/* The flags for the form of the items in a message's 'sessions'. */
#define FORM(NAME) (E_RAB_##NAME * FIRST_PROTOCOL_FLAG)

/* The messages that the learner needs. */
static const struct ran_format formats[] = {
    {PROCEDURE(CONTEXT_SETUP), RAN_REQUEST, IDS | FORM(CONTEXT_SETUP),
     .sessions = IE_SETUP_CXT_REQ},
    {PROCEDURE(CONTEXT_SETUP), RAN_SUCCESS, FROM_RAN | IDS | FORM(DOWNLINK),
     .dropped = IE_FAILED_CXT_RES, .sessions = IE_SETUP_CXT_RES},
    {PROCEDURE(CONTEXT_SETUP), RAN_FAILURE, .flags = FROM_RAN | IDS},

    {PROCEDURE(CONTEXT_MODIFY), RAN_REQUEST, .flags = IDS},
    {PROCEDURE(CONTEXT_MODIFY), RAN_SUCCESS, .flags = FROM_RAN | IDS},
    {PROCEDURE(CONTEXT_MODIFY), RAN_FAILURE, .flags = FROM_RAN | IDS},

    {PROCEDURE(CONTEXT_RELEASE), RAN_REQUEST, .flags = CORE_ID},
    {PROCEDURE(CONTEXT_RELEASE), RAN_SUCCESS, .flags = FROM_RAN | IDS},

    {PROCEDURE(RESUME), RAN_REQUEST, FROM_RAN | IDS,
     .dropped = IE_FAILED_RESUME_REQ},
    {PROCEDURE(RESUME), RAN_SUCCESS, IDS, .dropped = IE_FAILED_RESUME_RES},
    {PROCEDURE(RESUME), RAN_FAILURE, .flags = IDS},

    {PROCEDURE(SETUP), RAN_REQUEST, IDS | FORM(SETUP),
     .sessions = IE_SETUP_SU_REQ},
    {PROCEDURE(SETUP), RAN_SUCCESS, FROM_RAN | IDS | FORM(DOWNLINK),
     .dropped = IE_FAILED_SU_RES, .sessions = IE_SETUP_SU_RES},

    {PROCEDURE(MODIFY), RAN_REQUEST, IDS | FORM(MODIFY),
     .sessions = IE_MODIFY_MOD_REQ},
    {PROCEDURE(MODIFY), RAN_SUCCESS, FROM_RAN | IDS | FORM(ID_ONLY),
     .dropped = IE_FAILED_MOD_RES, .sessions = IE_MODIFY_MOD_RES},

    {PROCEDURE(MODIFY_INDICATION), RAN_REQUEST,
     FROM_RAN | IDS | FORM(DOWNLINK), .sessions = IE_MODIFY_MOD_IND},
    {PROCEDURE(MODIFY_INDICATION), RAN_SUCCESS, IDS | FORM(ID_ONLY),
     .dropped = IE_FAILED_MOD_CFM, .sessions = IE_MODIFY_MOD_CFM},

    {PROCEDURE(RELEASE), RAN_REQUEST, IDS, .dropped = IE_TO_BE_RELEASED},
    {PROCEDURE(RELEASE), RAN_SUCCESS, FROM_RAN | IDS,
     .dropped = IE_RELEASED_REL_RES},
    {PROCEDURE(NOTIFY), RAN_REQUEST, FROM_RAN | IDS,
     .dropped = IE_RELEASED_REL_IND},

    {PROCEDURE(PATH_SWITCH), RAN_REQUEST, FROM_RAN | IDS | FORM(DOWNLINK),
     .sessions = IE_TO_BE_SWITCHED_DL},
    {PROCEDURE(PATH_SWITCH), RAN_SUCCESS, IDS | FORM(UPLINK),
     .dropped = IE_TO_BE_RELEASED, .sessions = IE_TO_BE_SWITCHED_UL},
    {PROCEDURE(PATH_SWITCH), RAN_FAILURE, .flags = IDS},

    {PROCEDURE(HANDOVER_PREPARATION), RAN_SUCCESS, IDS | FORM(FORWARDING),
     .sessions = IE_FORWARDING},
    {PROCEDURE(HANDOVER_PREPARATION), RAN_FAILURE, .flags = IDS},
    {PROCEDURE(HANDOVER_CANCEL), RAN_REQUEST, .flags = FROM_RAN | IDS},
    {PROCEDURE(HANDOVER_CANCEL), RAN_SUCCESS, .flags = IDS},

    {PROCEDURE(HANDOVER), RAN_REQUEST, CORE_ID | FORM(HANDOVER),
     .sessions = IE_SETUP_HO_REQ},
    {PROCEDURE(HANDOVER), RAN_SUCCESS, FROM_RAN | IDS | FORM(ADMITTED),
     .dropped = IE_FAILED_HO_ACK, .sessions = IE_ADMITTED},
    {PROCEDURE(HANDOVER), RAN_FAILURE, .flags = FROM_RAN | CORE_ID},
    {PROCEDURE(HANDOVER_NOTIFY), RAN_REQUEST, .flags = FROM_RAN | IDS},

    {PROCEDURE(RESET), RAN_REQUEST, .flags = 0},
    {PROCEDURE(NODE_SETUP), RAN_REQUEST, .flags = FROM_RAN},
    {PROCEDURE(NODE_SETUP), RAN_SUCCESS, .flags = 0},
};

static uint64_t
read_mme_id(struct per *p)
{
    return per_integer(p, 0, UINT32_MAX);
}

static uint64_t
read_enb_id(struct per *p)
{
    return per_integer(p, 0, MAX_ENB_ID);
}

/* Reads UE-S1AP-IDs, which has both IDs or only the MME's. */
static void
read_ue_ids(struct per *p, struct ran_ids *ids)
{
    enum {
        PAIR,
        MME_ID
    };

    switch (per_enumerated(p, 2)) {
    case PAIR:
        per_begin(p, 1);
        ids->core = read_mme_id(p);
        ids->ran = read_enb_id(p);
        break;
    case MME_ID:
        ids->core = read_mme_id(p);
        break;
    default:
        break;
    }
}

/* Reads a UE-associatedLogicalS1-ConnectionListRes. */
static void
read_resets(struct per *p, struct ran_message *m)
{
    free(m->resets);
    m->n_resets = per_integer(p, 1, MAX_RESETS);
    m->resets = xcalloc(m->n_resets, sizeof *m->resets);
    for (size_t i = 0; i < m->n_resets; i++) {
        struct per item;

        ie_read_field(p, &item);

        struct per_sequence s = per_begin(&item, 3);
        m->resets[i].core = per_has(&s) ? read_mme_id(&item) : RAN_NO_ID;
        m->resets[i].ran = per_has(&s) ? read_enb_id(&item) : RAN_NO_ID;
    }
}

static void
read_reset_type(struct per *p, struct ran_message *m)
{
    enum {
        ALL,
        PART
    };
    unsigned int type = per_enumerated(p, 2);

    m->resets_all = type == ALL;
    if (type == PART) {
        read_resets(p, m);
    }
}

static void
read_ie(struct per *p, uint16_t id, const struct ran_format *f,
        struct ran_message *m)
{
    switch (id) {
    case IE_MME_ID:
    case IE_SOURCE_MME_ID:
        m->ids.core = read_mme_id(p);
        break;
    case IE_ENB_ID:
        m->ids.ran = read_enb_id(p);
        break;
    case IE_UE_IDS:
        read_ue_ids(p, &m->ids);
        break;
    case IE_UE_AMBR:
        m->has_ambr = true;
        s1ap_read_ambr(p, m->ambr_kbps);
        break;
    case IE_GLOBAL_ENB_ID:
        m->node = ie_digest(p);
        break;
    case IE_SERVED_GUMMEIS:
        m->core = ie_digest(p);
        break;
    case IE_RELEASED_MOD_CFM:
        s1ap_read_e_rabs(p, E_RAB_ID_ONLY, &m->released);
        break;
    case IE_UE_RETENTION:
        m->retains_ues = true;
        break;
    case IE_RESET_TYPE:
        read_reset_type(p, m);
        break;
    default:
        if (id == f->sessions) {
            s1ap_read_e_rabs(p, f->flags / FIRST_PROTOCOL_FLAG, &m->sessions);
        } else if (id == f->dropped) {
            s1ap_read_e_rabs(p, E_RAB_ID_ONLY, &m->dropped);
        }
    }
}

static const struct ran_decoder decoder = {
    .sctp_port = S1AP_PORT,
    .sctp_ppid = S1AP_PPID,
    .formats = formats,
    .n_formats = ARRAY_SIZE(formats),
    .read_ie = read_ie,
};

static bool
s1ap_is_from_ran(struct cursor message)
{
    return ran_is_from_ran(&decoder, message);
}

static void *
s1ap_create(struct learn_context *ctx)
{
    return ran_create(ctx, &decoder);
}

const struct protocol s1ap_protocol = {
    .is_from_ran = s1ap_is_from_ran,
    .create = s1ap_create,
    .destroy = ran_destroy,
    .input = ran_input,
    .expire = ran_expire,
    .find_same_ue = ran_find_same_ue,
};
