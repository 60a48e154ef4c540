/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/tunnel-alias.h"

/* Sets 'all' to 'id', followed by its 'aliases'. */
void
tunnel_aliases_init(struct tunnel_aliases *all, const struct aliases *aliases,
                    const struct tunnel_id *id)
{
    all->ids[0] = *id;
    all->n = 1;
    all->on_wire = 0;
    if (!aliases->n || id->realm == REALM_SUBSCRIBER) {
        return;
    }

    struct prefix address = tunnel_id_address(id);
    size_t n;
    const struct alias *found = aliases_find(aliases, &address, &n);
    for (size_t i = 0; i < n; i++) {
        all->on_wire = found[i].is_signalled ? all->n : 0;
        all->ids[all->n] = tunnel_id_make(&found[i].other, id->teid);
        all->ids[all->n++].realm = id->realm;
    }
}

bool
tunnel_aliases_contain(const struct tunnel_aliases *all,
                       const struct tunnel_id *id)
{
    for (size_t i = 0; i < all->n; i++) {
        if (tunnel_id_equals(&all->ids[i], id)) {
            return true;
        }
    }
    return false;
}
