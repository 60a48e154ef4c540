/* SPDX-License-Identifier: Apache-2.0 */

/* The in-memory table of all sessions, indexed by name, by key and by tunnel.
 *
 * Learning, the database and the switches meet here.  Each of them makes its
 * changes in the catalog, and listens for the changes of the others. */

#ifndef SESSIONS_MODEL_CATALOG_H
#define SESSIONS_MODEL_CATALOG_H 1

#include "openvswitch/list.h"
#include "sessions/model/claim-index.h"

struct catalog {
    size_t n_sessions[N_ORIGINS];
    size_t n_copies; /* Sessions with 'is_copy'. */
    size_t n_flows;
    struct claim_index by_tunnel;

    /* The greatest 'changed' that a learned session has had. */
    long long int last_change;

    /* If nonnull, gets the quick_hash_string() of each name and key that is
     * looked up, and of the name of each session that changes. */
    struct mentions *mentions;

    /* Private. */
    struct flat_index by_name;
    struct flat_index by_key;
    struct flat_index by_node;
    struct ovs_list listeners;
};

/* Is called after each change.  'old' is NULL for a new session, and 'new' is
 * NULL for a session that has ended.  'old' is freed afterwards.  The function
 * must not change the catalog. */
struct catalog_listener {
    struct ovs_list node;
    void (*changed)(struct catalog_listener *, const struct session *old,
                    const struct session *new);
};

void catalog_init(struct catalog *);
void catalog_destroy(struct catalog *);

void catalog_listen(struct catalog *, struct catalog_listener *);
void catalog_unlisten(struct catalog_listener *);

const struct session *catalog_put(struct catalog *, struct session *);
void catalog_remove(struct catalog *, const struct session *);
void catalog_remove_name(struct catalog *, const char *name);

const struct session *catalog_get(const struct catalog *, const char *name);
const struct session *catalog_find(const struct catalog *, const char *key);
const struct session *catalog_find_only(const struct catalog *,
                                        const char *key);
const struct session **catalog_find_all(const struct catalog *,
                                        const char *key, size_t *n);
const struct session **catalog_find_static(const struct catalog *,
                                           const char *node, size_t *n);
const struct session **catalog_list(const struct catalog *, size_t *n);
void catalog_sort(const struct session *[], size_t n);
const struct session *catalog_next(const struct catalog *, size_t *position);

#define CATALOG_N_PARTS FLAT_INDEX_N_PARTS
typedef void catalog_session_cb(const struct session *, void *aux);
size_t catalog_visit_part(const struct catalog *, size_t part,
                          catalog_session_cb *, void *aux);

static inline size_t
catalog_count(const struct catalog *catalog)
{
    return catalog->by_name.n;
}

#endif /* sessions/model/catalog.h */
