/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/group.h"

#include <stdlib.h>

#include "sessions/owners/correlation.h"

/* 'id' must have the address that it has on the wire. */
bool
session_group_has_tunnel(const struct session_group *g,
                         const struct tunnel_id *id)
{
    for (size_t i = 0; i < g->n_tunnels; i++) {
        if (tunnel_id_equals(&g->tunnels[i], id)) {
            return true;
        }
    }
    return false;
}

/* Adds the tunnel 'id' to 'g', but not its sessions. */
void
session_group_add_tunnel(struct session_group *g, const struct tunnels *t,
                         const struct tunnel_id *id)
{
    struct tunnel_id wire = tunnels_get_wire_id(t, id);

    if (session_group_has_tunnel(g, &wire)) {
        return;
    }
    if (g->n_tunnels < GROUP_MAX_TUNNELS) {
        g->tunnels[g->n_tunnels++] = wire;
    } else {
        g->lacks_tunnels = true;
    }
}

static bool
is_of_other_ue(const struct session_group *g, const struct session *s)
{
    for (size_t i = 0; i < g->sessions.n; i++) {
        if (sessions_differ_in_ue(g->sessions.items[i], s)) {
            return true;
        }
    }
    return false;
}

/* Adds to 'g' the tunnel 'id' and its sessions. */
static void
follow_tunnel(struct session_group *g, const struct tunnels *t,
              const struct tunnel_id *id)
{
    size_t n;
    struct claim *claims = tunnels_get_claims(t, id, &n);

    session_group_add_tunnel(g, t, id);
    for (size_t i = 0; i < n && !g->sessions.is_cut; i++) {
        if (!is_of_other_ue(g, claims[i].session)) {
            session_set_add(&g->sessions, claims[i].session);
        }
    }
    free(claims);
}

/* Adds to 'g' the session 'first', and all that its tunnels join it to. */
void
session_group_add(struct session_group *g, const struct tunnels *t,
                  const struct session *first)
{
    size_t next = g->sessions.n;

    session_set_add(&g->sessions, first);
    for (; next < g->sessions.n; next++) {
        const struct session *s = g->sessions.items[next];

        if (s->origin == ORIGIN_STATIC && first->origin != ORIGIN_STATIC
            && !s->ue_addresses.n) {
            continue;
        }
        for (size_t i = 0; i < s->n_flows && !g->lacks_tunnels; i++) {
            const struct tunnel_id *id = &s->flows[i].tunnel;

            if (!(i && tunnel_id_equals(id, &s->flows[i - 1].tunnel))
                && tunnels_is_claimant(t, id, s)) {
                follow_tunnel(g, t, id);
            }
        }
    }
}
