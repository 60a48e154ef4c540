/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes S1AP's lists of E-RABs, and the QoS in them (TS 36.413 9.1.3 to
 * 9.1.5, 9.2.1). */

#ifndef LEARN_S1AP_E_RAB_H
#define LEARN_S1AP_E_RAB_H 1

#include "learn/ran/message.h"
#include "learn/ran/per.h"

/* The forms of a list's items, by what follows the E-RAB ID. */
enum e_rab_form {
    E_RAB_ID_ONLY, /* Nothing, or only a cause. */

    /* From the MME. */
    E_RAB_CONTEXT_SETUP, /* QoS, uplink, and optionally a NAS-PDU. */
    E_RAB_SETUP,         /* QoS, uplink, and a NAS-PDU. */
    E_RAB_HANDOVER,      /* Uplink and QoS. */
    E_RAB_MODIFY,        /* QoS and a NAS-PDU. */
    E_RAB_UPLINK,
    E_RAB_FORWARDING, /* Optionally, a forwarding tunnel each way. */

    /* From the eNB. */
    E_RAB_DOWNLINK,
    E_RAB_ADMITTED, /* Downlink, and then as E_RAB_FORWARDING. */
};

void s1ap_read_e_rabs(struct per *, enum e_rab_form, struct ran_items *);
void s1ap_read_ambr(struct per *, uint32_t kbps[N_DIRECTIONS]);

#endif /* learn/s1ap/e-rab.h */
