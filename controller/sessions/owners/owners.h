/* SPDX-License-Identifier: Apache-2.0 */

/* Gives each tunnel one owner at a time, across protocols.
 *
 * Nodes reuse TEIDs, and a mirror loses frames, so the catalog may have claims
 * of a tunnel's former owner.  This module deletes them when signalling shows
 * that the tunnel has ended, or has passed to another subscriber.  Static
 * sessions are never touched.
 *
 * A session that loses a tunnel loses the flows in it.  Its protocol's state
 * still has the tunnel, so a key that starts with "lost:" keeps the flows from
 * coming back until a message names the tunnel again.  A session that loses
 * its last anchor (see kinship.h) ends, unless the gateway has only moved the
 * subscriber to another uplink tunnel.
 *
 * There is one exception.  PFCP speaks for the node that holds a tunnel's
 * receiving end, and a PDU session may outlast its resources in the RAN.  So
 * what other protocols take from that end comes back when the UP function next
 * accepts a change to the session.
 *
 * Other sessions change only in owners_settle(), so a protocol's pointers into
 * the catalog stay good while it works on a message. */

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
    /* Returns true if the messages have the tunnel.  NULL stands for a
     * function that is true of none. */
    bool (*names)(const struct tunnel_id *, const void *aux);
    const void *aux;

    /* Directions in which a tunnel that the session gains at the receiving end
     * has just been allocated, and in which one that it drops has ended. */
    uint8_t allocates;
    uint8_t releases;

    /* The session that this one continues under another name, or NULL. */
    const struct session *predecessor;

    bool is_handover;    /* The source keeps its uplink for the time being. */
    bool is_restoration; /* A restarted node gets its old tunnels back. */
};

/* Hears of a session that has just been given its UE addresses.  It may change
 * the sessions of other origins. */
typedef void owners_addresses_cb(const struct session *, void *aux);

struct owners *owners_create(struct catalog *, owners_addresses_cb *,
                             void *aux);
void owners_destroy(struct owners *);
void owners_advance(struct owners *, long long int now);

void owners_withhold_lost(const struct session *old, struct session *new,
                          const struct tunnel_evidence *);
void owners_note_change(struct owners *, const struct session *old,
                        struct session *new, const struct tunnel_evidence *);
void owners_note_end(struct owners *, const struct session *,
                     unsigned int directions);
void owners_note_stored(struct owners *);
void owners_settle(struct owners *);

long long int owners_last_change_before(const struct owners *, int seconds);
struct catalog *owners_ended(struct owners *);

#endif /* sessions/owners/owners.h */
