/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/session-set.h"

#include <stdlib.h>

bool
session_set_contains(const struct session_set *set, const struct session *s)
{
    for (size_t i = 0; i < set->n; i++) {
        if (set->items[i] == s) {
            return true;
        }
    }
    return false;
}

/* Adds 's' to 'set', unless it is there. */
void
session_set_add(struct session_set *set, const struct session *s)
{
    if (set->is_cut || session_set_contains(set, s)) {
        return;
    }
    set->is_cut = set->n == SESSION_SET_MAX;
    if (!set->is_cut) {
        set->items[set->n++] = s;
    }
}

/* Adds to 'set' each session in 'catalog' that has 'key'. */
void
session_set_add_key(struct session_set *set, const struct catalog *catalog,
                    const char *key)
{
    size_t n;
    const struct session **all = catalog_find_all(catalog, key, &n);

    for (size_t i = 0; i < n; i++) {
        session_set_add(set, all[i]);
    }
    free(all);
}
