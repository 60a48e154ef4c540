/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes a PFCP message (TS 29.244 7), in the standard's or Cisco's dialect.
 *
 * Decoding checks every IE that the learner will read, so a message that
 * decodes can be applied.  Other IEs are skipped by their length. */

#ifndef LEARN_PFCP_MESSAGE_H
#define LEARN_PFCP_MESSAGE_H 1

#include "compiler.h"
#include "learn/pfcp/rules.h"
#include "profile/learn.h"

/* Each is the type of a request, and 1 less than that of its response. */
enum pfcp_procedure {
    PFCP_OTHER = 0,
    PFCP_HEARTBEAT = 1,
    PFCP_SETUP = 5,
    PFCP_RELEASE = 9,
    PFCP_SET_DELETION = 14,
    PFCP_ESTABLISHMENT = 50,
    PFCP_MODIFICATION = 52,
    PFCP_DELETION = 54,
    PFCP_REPORT = 56,
};

enum {
    PFCP_CAUSE_REJECTED = 64, /* And all above. */
    PFCP_CAUSE_NO_SESSION = 65,
    PFCP_CAUSE_NO_ASSOCIATION = 72,
};

struct pfcp_header {
    enum pfcp_procedure procedure;
    bool is_response;
    bool has_next; /* Another message follows in the datagram. */
    uint64_t seid; /* The receiver's. */
    uint32_t sequence;
    uint8_t last_octet;

    struct cursor whole;
    struct cursor body;
};

/* A member for an absent IE is zero. */
struct pfcp_message {
    struct pfcp_header header;
    uint8_t cause;
    uint32_t recovery_stamp;
    struct cursor node_id; /* Without the octet that gives its type. */
    struct pfcp_f_seid f_seid;
    bool has_f_seid;
    struct cursor dnn;
    bool in_smf_set;     /* Each SMF of a set has an association (MPAS). */
    bool speaks_for_set; /* A set of SMFs has one association (SSET). */
    bool lacks_sset;     /* The UP function does not support SSET. */
    bool is_restoration; /* Restores a session that the UP function lost. */
    bool retains_sessions;
    bool is_deleted; /* The UP function reports that it ended the session. */
    struct pfcp_rules changes;

    void *inflated;
};

static inline bool
pfcp_is_about_session(enum pfcp_procedure procedure)
{
    return procedure >= PFCP_ESTABLISHMENT;
}

const char *pfcp_header_pull(struct cursor *,
                             struct pfcp_header *) OVS_WARN_UNUSED_RESULT;
const char *pfcp_message_decode(const struct pfcp_header *,
                                const struct cisco_dialect *,
                                struct pfcp_message *) OVS_WARN_UNUSED_RESULT;
void pfcp_message_destroy(struct pfcp_message *);

#endif /* learn/pfcp/message.h */
