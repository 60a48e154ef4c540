/* SPDX-License-Identifier: Apache-2.0 */

/* The reasons for which a G-PDU has no class, and their mends.
 *
 * reasons_find() goes by the sessions and the learner's counts as they are
 * now, which is all that qosmapd has.  An audit has also seen the packets that
 * the learner ignores, and the rest of the capture, so it can give all of the
 * reasons. */

#ifndef LEARN_REASON_H
#define LEARN_REASON_H 1

#include "sessions/tunnels/tunnels.h"

struct json;
struct learner;

enum reason {
    /* The profile keeps the learner or the switch from seeing something. */
    REASON_ADDRESS_DIFFERS,
    REASON_NOT_LEARNED,
    REASON_IN_MIRROR,
    REASON_OTHER_PORT,
    REASON_NOT_A_PEER,
    REASON_GTPU_PORT,
    REASON_DROPPED,

    /* The signalling does not arrive as it should. */
    REASON_NO_SIGNALLING,
    REASON_ONE_WAY,
    REASON_UNREADABLE,
    REASON_ENCRYPTED,
    REASON_SETUP_MISSED,

    /* The packet is outside the life of its session. */
    REASON_OLDER_SESSION,
    REASON_BEFORE_SETUP,
    REASON_RELEASED,

    /* A session has the tunnel. */
    REASON_ONLY_PFCP,
    REASON_UNKNOWN_QFI,
    REASON_NO_QFI,
    REASON_NO_5QI,

    /* No session could give the packet a class. */
    REASON_CONTROL_PLANE,
    REASON_FROM_SUBSCRIBER,
    REASON_CUT_SHORT,
    N_REASONS,
};

const char *reason_name(enum reason);
const char *reason_cause(enum reason);
const char *reason_mend(enum reason);

#define REASON_WITHOUT_QFI (-1)

/* A tunnel whose G-PDUs have no class. */
struct unclassified {
    /* From the caller. */
    struct tunnel_id tunnel; /* As on the wire. */
    int qfi;                 /* Or REASON_WITHOUT_QFI. */
    struct prefix sender;    /* All zeros if it is not known. */
    bool is_offline;         /* The sessions are a capture file's. */

    /* From reasons_find(). */
    struct prefix signalled; /* Only for REASON_ADDRESS_DIFFERS. */
    enum reason reason;
};

void reasons_find(const struct tunnels *, const struct learner *,
                  struct unclassified[], size_t n);
enum reason reason_of_counts(const struct catalog *, const struct learner *);
bool reason_of_claims(const struct tunnels *, const struct tunnel_id *,
                      int qfi, enum reason *);

void unclassified_put_json(const struct unclassified *, struct json *object);

void reason_format_alias(const struct prefix *signalled,
                         const struct prefix *wire, struct ds *);

#endif /* learn/reason.h */
