/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes what an EAP packet says about reflective QoS (RFC 3748, RFC 4187,
 * RFC 9048 and TS 24.139 8.1.1).  Attributes within AT_ENCR_DATA cannot be
 * read. */

#ifndef LEARN_RADIUS_EAP_H
#define LEARN_RADIUS_EAP_H 1

#include "lib/cursor.h"

enum eap_step {
    EAP_ABSENT,
    EAP_OTHER,
    EAP_IDENTITY, /* The UE begins. */
    EAP_FAILURE,

    /* In EAP-AKA and EAP-AKA'. */
    EAP_CHALLENGED,      /* The UE answers a full authentication. */
    EAP_REAUTHENTICATED, /* The UE answers a fast re-authentication. */
    EAP_NOTIFIED,        /* The server announces success. */
};

/* The values of AT_RQSI_IND and AT_RQSI_RES. */
enum {
    RQSI_ABSENT = 0, /* Or reserved. */
    RQSI_YES = 1,    /* Supported, or enabled. */
    RQSI_NO = 2,
};

struct eap {
    uint8_t step; /* enum eap_step. */
    uint8_t rqsi; /* The UE's indication, or the server's decision. */
};

const char *eap_decode(struct cursor, struct eap *);

#endif /* learn/radius/eap.h */
