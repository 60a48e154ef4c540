/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the sessions that describe one PDU session or PDN connection.
 *
 * NGAP knows no UE address and PFCP no 5QI, but the two name the same tunnels.
 * So sessions are in one group if a chain of tunnels joins them, on which
 * their claims are in force.  A tunnel does not join sessions with different
 * UE addresses.  Nor does a static session without an address join a learned
 * one to further tunnels, since it may list those of many UEs. */

#ifndef SESSIONS_TUNNELS_GROUP_H
#define SESSIONS_TUNNELS_GROUP_H 1

#include "sessions/model/session-set.h"
#include "sessions/tunnels/tunnels.h"

#define GROUP_MAX_TUNNELS 64

/* Initialize it to all zeros. */
struct session_group {
    struct session_set sessions;

    /* Each has the address that it has on the wire. */
    struct tunnel_id tunnels[GROUP_MAX_TUNNELS];
    size_t n_tunnels;
    bool lacks_tunnels; /* Some were left out for lack of room. */
};

bool session_group_has_tunnel(const struct session_group *,
                              const struct tunnel_id *);
void session_group_add_tunnel(struct session_group *, const struct tunnels *,
                              const struct tunnel_id *);
void session_group_add(struct session_group *, const struct tunnels *,
                       const struct session *);

#endif /* sessions/tunnels/group.h */
