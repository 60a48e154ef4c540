/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes a page of /pdu-info, in which Open5GS's SMF lists its sessions.
 *
 * A session is named "open5gs:ADDRESS/TEID" after its uplink tunnel.  Nothing
 * that identifies the subscriber is read. */

#ifndef LEARN_PDU_INFO_H
#define LEARN_PDU_INFO_H 1

#include "sessions/model/session.h"

#define PDU_INFO_PAGE_SIZE 100 /* In UEs.  The SMF gives no more. */

/* Takes ownership of the session. */
typedef void pdu_info_cb(struct session *, void *aux);

const char *pdu_info_decode(const char *text, long long int page,
                            pdu_info_cb *, void *aux,
                            bool *has_next) OVS_WARN_UNUSED_RESULT;

#endif /* learn/pdu-info.h */
