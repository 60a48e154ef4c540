/* SPDX-License-Identifier: Apache-2.0 */

/* Gives each tunnel one owner at a time, across protocols.
 *
 * Nodes reuse TEIDs, and a mirror loses frames, so the catalog may still have
 * the claims of a tunnel's former owner.  This module deletes those claims
 * when signalling shows that the tunnel has ended, or has passed to another
 * subscriber.  It never changes a static session.
 *
 * A session that loses a tunnel loses its QoS flows in that tunnel.  The
 * protocol's saved state still has the tunnel, so a key that starts with
 * "lost:" keeps those flows from coming back until a message mentions the
 * tunnel again.  A session that loses its last anchor (see correlation.h)
 * ends, unless the gateway has only moved the subscriber to another uplink
 * tunnel.
 *
 * There is one exception.  PFCP describes the node at a tunnel's receiving
 * end, and a PDU session may outlast its resources in the RAN.  So when
 * another protocol deletes a PFCP session's claim on that end, the claim comes
 * back when the UP function next accepts a change to the session.
 *
 * The owners_note_*() functions only queue events.  Other sessions change in
 * owners_settle(), so a protocol's pointers into the catalog stay valid while
 * it works on a message. */

#ifndef SESSIONS_OWNERS_OWNERS_H
#define SESSIONS_OWNERS_OWNERS_H 1

#include "sessions/model/catalog.h"

#define OWNERS_KEY_LOST "lost:"

/* Sets of directions. */
enum {
    UPLINKS = 1 << UPLINK,
    DOWNLINKS = 1 << DOWNLINK,
    ALL_TUNNELS = UPLINKS | DOWNLINKS | 1 << DIRECTION_UNKNOWN,
};

/* What a procedure shows about the tunnels of the session that it makes. */
struct tunnel_evidence {
    /* Returns true if the procedure's messages mention the tunnel.  May be
     * NULL if they mention no tunnel. */
    bool (*names)(const struct tunnel_id *, const void *aux);
    const void *aux;

    /* Sets of directions.  In 'allocates', a tunnel that the session gains at
     * the receiving end has just been allocated.  In 'releases', a tunnel that
     * the session drops has ended. */
    uint8_t allocates;
    uint8_t releases;

    /* The session that this one continues under another name, or NULL. */
    const struct session *predecessor;

    bool is_handover;    /* The source keeps its uplink for the time being. */
    bool is_restoration; /* A restarted node gets its old tunnels back. */
};

/* Is called for a session that has just been given its UE addresses.  It may
 * change the sessions of other origins. */
typedef void owners_addresses_cb(const struct session *, void *aux);

struct owners *owners_create(struct catalog *, owners_addresses_cb *,
                             void *aux);
void owners_destroy(struct owners *);
void owners_take_over(struct owners *, long long int now, long long int epoch);
void owners_advance(struct owners *, long long int now);

bool owners_has_lost_any(const struct session *);
void owners_revoke(struct session *, struct tunnel_id);
void owners_withhold_lost(const struct session *old, struct session *new,
                          const struct tunnel_evidence *);
void owners_note_change(struct owners *, const struct session *old,
                        struct session *new, const struct tunnel_evidence *);
void owners_note_end(struct owners *, const struct session *,
                     unsigned int directions);
void owners_note_released(struct owners *, const struct session *old,
                          const struct session *new);
void owners_note_stored(struct owners *);
void owners_settle(struct owners *);

long long int owners_last_change_before(const struct owners *, int seconds);
struct catalog *owners_ended(struct owners *);
long long int owners_seconds_since_end(const struct owners *,
                                       const struct session *);
void owners_keep_ended(struct owners *, struct session *);

#endif /* sessions/owners/owners.h */
