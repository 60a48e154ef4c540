/* SPDX-License-Identifier: Apache-2.0 */

/* Takes NGAP's messages out of SCTP packets, each once and whole (RFC 9260,
 * RFC 8260, TS 38.412).  Other protocols over SCTP leave no trace. */

#ifndef LEARN_NGAP_SCTP_SCTP_H
#define LEARN_NGAP_SCTP_SCTP_H 1

#include "learn/ngap/sctp/association.h"
#include "learn/ngap/sctp/fragments.h"

/* 'd' is the packet that completed 'message'. */
typedef void sctp_deliver(void *aux, const struct datagram *d,
                          const struct sctp_endpoint *, struct cursor message);

struct sctp {
    struct learn_context *ctx;
    struct sctp_associations associations;
    struct sctp_fragments fragments;
    sctp_deliver *deliver;
    void *aux;
};

void sctp_init(struct sctp *, struct learn_context *, sctp_deliver *,
               void *aux);
void sctp_destroy(struct sctp *);
void sctp_input(struct sctp *, const struct datagram *);
void sctp_expire(struct sctp *);

#endif /* learn/ngap/sctp/sctp.h */
