/* SPDX-License-Identifier: Apache-2.0 */

/* Extracts one protocol's messages from SCTP packets, reassembled and without
 * duplicates (RFC 9260, RFC 8260, TS 38.412).  Other protocols over SCTP are
 * ignored, and create no state. */

#ifndef LEARN_RAN_SCTP_SCTP_H
#define LEARN_RAN_SCTP_SCTP_H 1

#include "learn/exchange.h"
#include "learn/ran/sctp/association.h"
#include "learn/ran/sctp/fragments.h"

/* Receives a 'message' and the endpoint that sent it.  'd' is the packet that
 * completed the message. */
typedef void sctp_deliver(void *aux, const struct datagram *d,
                          struct sctp_endpoint *, struct cursor message);

struct sctp {
    struct learn_context *ctx;
    uint16_t port;
    uint32_t ppid;
    struct sctp_associations associations;
    struct sctp_fragments fragments;
    struct exchanges inits; /* Unanswered INITs, by their tags. */
    sctp_deliver *deliver;
    void *aux;
};

void sctp_init(struct sctp *, struct learn_context *, uint16_t port,
               uint32_t ppid, sctp_deliver *, void *aux);
void sctp_destroy(struct sctp *);
void sctp_input(struct sctp *, const struct datagram *);
void sctp_expire(struct sctp *);

#endif /* learn/ran/sctp/sctp.h */
