/* SPDX-License-Identifier: Apache-2.0 */

/* The IDs that one tunnel has by the profile's "aliases".
 *
 * Sessions keep the addresses that were signalled, so a change of the aliases
 * needs no new signalling.  A switch gets the tunnel under each ID, from the
 * claims on all of them, and with the same token buckets. */

#ifndef SESSIONS_TUNNELS_TUNNEL_ALIAS_H
#define SESSIONS_TUNNELS_TUNNEL_ALIAS_H 1

#include "profile/aliases.h"
#include "sessions/model/tunnel-id.h"

struct tunnel_aliases {
    struct tunnel_id ids[1 + MAX_ALIASES_OF_ADDRESS];
    size_t n;
    size_t on_wire; /* The index of the ID with the address on the wire. */
};

void tunnel_aliases_init(struct tunnel_aliases *, const struct aliases *,
                         const struct tunnel_id *);
bool tunnel_aliases_contain(const struct tunnel_aliases *,
                            const struct tunnel_id *);

#endif /* sessions/tunnels/tunnel-alias.h */
