/* SPDX-License-Identifier: Apache-2.0 */

/* What a procedure shows about one tunnel, and which claims that outdates.
 *
 * These are the rules by which owners.h gives a tunnel one owner. */

#ifndef SESSIONS_OWNERS_TUNNEL_EVENT_H
#define SESSIONS_OWNERS_TUNNEL_EVENT_H 1

#include "sessions/model/claim-index.h"

enum tunnel_event_type {
    TUNNEL_STORED,    /* A session from the database has it. */
    TUNNEL_NAMED,     /* A procedure has given it to a session. */
    TUNNEL_SHARED,    /* Likewise, to the target of a handover. */
    TUNNEL_ALLOCATED, /* Likewise, and its receiver says that it is new. */
    TUNNEL_CREATED,   /* Likewise, in a new PFCP session. */
    TUNNEL_RESTORED,  /* A restarted node has it again. */
    TUNNEL_ENDED,
    ADDRESSES_ALLOCATED, /* To a new session.  The event has no tunnel. */
};

struct tunnel_event {
    enum tunnel_event_type type;
    struct tunnel_id id;
    bool at_sender;
    enum direction direction;

    /* The session that the event came from. */
    char *name; /* NULL for TUNNEL_ENDED. */
    enum origin origin;
    long long int changed;
    bool keeps_anchor; /* For TUNNEL_ENDED: it still has an uplink tunnel. */

    /* A session whose 'changed' is above 'last_change' came after the event.
     * Above 'settled_change', it may be part of the same setup. */
    long long int last_change;
    long long int settled_change;
};

/* A claim to delete.  Deleting one may replace the session of another. */
struct outdated_claim {
    char *name;
    bool at_sender;
};

/* All zeros to begin with.  The owner must free the items and their names. */
struct outdated_claims {
    struct outdated_claim *items;
    size_t n;
    size_t allocated;
};

void tunnel_event_find_outdated(const struct tunnel_event *,
                                const struct session *winner,
                                const struct claim_index *,
                                struct outdated_claims *);

#endif /* sessions/owners/tunnel-event.h */
