/* SPDX-License-Identifier: Apache-2.0 */

/* A session's UE addresses as a switch has them: as subscribers, which own
 * reflective rules.
 *
 * A switch knows only a few lengths.  A network of another length becomes the
 * subscribers of the next longer one, or none if they would be more than 256.
 */

#ifndef SESSIONS_TUNNELS_SUBSCRIBER_H
#define SESSIONS_TUNNELS_SUBSCRIBER_H 1

#include "sessions/model/session.h"

/* Set 'session', and leave the rest zero. */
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
