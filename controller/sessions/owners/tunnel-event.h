/* SPDX-License-Identifier: Apache-2.0 */

/* Decides which sessions lose a tunnel when signalling allocates, hands over,
 * restores or releases it. */

#ifndef SESSIONS_OWNERS_TUNNEL_EVENT_H
#define SESSIONS_OWNERS_TUNNEL_EVENT_H 1

#include "sessions/model/claim-index.h"

enum tunnel_event_type {
    TUNNEL_STORED,    /* A stored session claims the tunnel. */
    TUNNEL_NAMED,     /* A procedure gave it to a session. */
    TUNNEL_SHARED,    /* It was given to a handover's target. */
    TUNNEL_ALLOCATED, /* Its receiver has just allocated it. */
    TUNNEL_CREATED,   /* It was allocated in a new PFCP session. */
    TUNNEL_RESTORED,  /* A restarted node has it again. */
    TUNNEL_ENDED,
    TUNNEL_LEFT,         /* The RAN has left it, but the core keeps it. */
    ADDRESSES_ALLOCATED, /* To a new session.  The event has no tunnel. */
};

struct tunnel_event {
    enum tunnel_event_type type;
    struct tunnel_id id;
    bool at_sender;
    enum direction direction;

    /* The session that the event came from. */
    char *name; /* NULL for TUNNEL_ENDED and TUNNEL_LEFT. */
    enum origin origin;
    long long int changed;
    bool keeps_anchor; /* For TUNNEL_ENDED: the session still has an anchor. */

    /* For TUNNEL_ENDED and TUNNEL_LEFT: the classes that the session gave the
     * tunnel, or NULL. */
    struct qos_classes *classes;

    /* A session whose 'changed' is above 'last_change' came after the event.
     * A session whose 'changed' is above 'settled_change' may be part of the
     * same setup as the event. */
    long long int last_change;
    long long int settled_change;
};

/* A claim to delete.  It holds the session's name and not a pointer, because
 * deleting one claim may replace the session of another. */
struct outdated_claim {
    char *name;
    bool at_sender;
};

/* Initialize to all zeros.  The caller must free the items and their names. */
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
