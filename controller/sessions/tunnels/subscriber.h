/* SPDX-License-Identifier: Apache-2.0 */

/* Converts a session's UE addresses into "subscribers": the entries of the
 * switch's session table that own reflective QoS rules.
 *
 * A switch supports only a few prefix lengths.  A network of another length is
 * split into networks of the next longer length, or left out if that would
 * make more than 256. */

#ifndef SESSIONS_TUNNELS_SUBSCRIBER_H
#define SESSIONS_TUNNELS_SUBSCRIBER_H 1

#include "sessions/model/session.h"

/* Iterates over the subscribers of a session.  Initialize 'session', and zero
 * the rest. */
struct subscriber_walk {
    const struct session *session;
    struct tunnel_id id; /* After subscriber_next() has returned true. */

    /* Private. */
    size_t address;
    unsigned int part;
};

bool subscriber_next(struct subscriber_walk *);
void subscriber_describe(const struct tunnel_id *, bool reflective,
                         struct tunnel_spec *);

#endif /* sessions/tunnels/subscriber.h */
