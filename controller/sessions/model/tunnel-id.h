/* SPDX-License-Identifier: Apache-2.0 */

/* Builds the struct tunnel_id by which a switch looks up a tunnel, and takes
 * it apart again.  An ID is the address of the tunnel's receiving end with a
 * TEID, a GRE key or a UE's address. */

#ifndef SESSIONS_MODEL_TUNNEL_ID_H
#define SESSIONS_MODEL_TUNNEL_ID_H 1

#include "lib/quick-hash.h"
#include "lib/sets.h"
#include "qosmap/session.h"

struct tunnel_id tunnel_id_make(const struct prefix *address, uint32_t teid);
struct tunnel_id tunnel_id_of_gre(const struct prefix *address, uint32_t key);
bool tunnel_id_of_ue(const struct prefix *address, const struct prefix *ue,
                     struct tunnel_id *);
struct prefix tunnel_id_address(const struct tunnel_id *);
struct prefix tunnel_id_ue(const struct tunnel_id *);

char *tunnel_id_to_text(const struct tunnel_id *);
bool tunnel_id_from_text(const char *, struct tunnel_id *);

static inline bool
tunnel_id_has_ue(const struct tunnel_id *id)
{
    return id->realm == REALM_IPV4_UE || id->realm >= REALM_FIRST_IPV6_UE;
}

static inline bool
tunnel_id_equals(const struct tunnel_id *a, const struct tunnel_id *b)
{
    return !memcmp(a, b, sizeof *a);
}

static inline uint32_t
tunnel_id_hash(const struct tunnel_id *id)
{
    return quick_hash(id, sizeof *id);
}

#endif /* sessions/model/tunnel-id.h */
