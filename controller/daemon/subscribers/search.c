/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/subscribers/search.h"

#include "learn/learner.h"
#include "sessions/owners/correlation.h"
#include "util.h"

/* Keeps a step of a search to a few milliseconds. */
#define MAX_VISITS 10000

static bool
is_found(const struct subscribers *all, const struct session *s)
{
    for (size_t i = 0; i < all->n_groups; i++) {
        if (session_set_contains(&all->groups[i].sessions, s)) {
            return true;
        }
    }
    return false;
}

/* 'id' must have the address that it has on the wire. */
static bool
is_tunnel_found(const struct subscribers *all, const struct tunnel_id *id)
{
    for (size_t i = 0; i < all->n_groups; i++) {
        if (session_group_has_tunnel(&all->groups[i], id)) {
            return true;
        }
    }
    return false;
}

/* Adds the group of 's' to 'all', with 'tunnel' first unless that is NULL. */
static void
add_group(struct subscribers *all, const struct tunnels *tunnels,
          const struct session *s, const struct tunnel_id *tunnel)
{
    if (all->n_groups == SEARCH_MAX_GROUPS) {
        all->is_cut = true;
        return;
    }

    struct session_group *g = &all->groups[all->n_groups++];
    if (tunnel) {
        session_group_add_tunnel(g, tunnels, tunnel);
    }
    session_group_add(g, tunnels, s);
    all->is_cut |= g->sessions.is_cut || g->lacks_tunnels;
}

/* Adds to 'all' the subscriber of 's', unless it is there with 'tunnel',
 * which is as for add_group(). */
static void
add_subscriber(struct subscribers *all, const struct tunnels *tunnels,
               const struct session *s, const struct tunnel_id *tunnel)
{
    size_t first = all->n_groups;

    if (is_found(all, s) && (!tunnel || is_tunnel_found(all, tunnel))) {
        return;
    }
    add_group(all, tunnels, s, tunnel);
    for (size_t i = first; i < all->n_groups; i++) {
        const struct session_set *members = &all->groups[i].sessions;
        struct session_set same = {.n = 0};

        all->starts_subscriber[i] = i == first;
        for (size_t j = 0; j < members->n; j++) {
            learner_find_same_ue(tunnels->catalog, members->items[j], &same);
        }
        for (size_t j = 0; j < same.n; j++) {
            if (!is_found(all, same.items[j])) {
                add_group(all, tunnels, same.items[j], NULL);
            }
        }
    }
}

/* Returns true if 's' has the UE address 'ue'.  A static session may have it
 * only in the ID of a tunnel. */
static bool
has_ue(const struct session *s, const struct prefix *ue)
{
    for (size_t i = 0; s->origin == ORIGIN_STATIC && i < s->n_flows; i++) {
        if (tunnel_id_has_ue(&s->flows[i].tunnel)) {
            struct prefix own = tunnel_id_ue(&s->flows[i].tunnel);

            if (prefix_covers(&own, ue) || prefix_covers(ue, &own)) {
                return true;
            }
        }
    }
    return session_has_ue_address(s, ue);
}

/* Adds 's', which has no tunnels, as RADIUS has none, to the first group that
 * has its address 'ue' and no other DNN.  Failing that, 's' stands alone. */
static void
add_without_tunnels(struct subscribers *all, const struct tunnels *tunnels,
                    const struct session *s, const struct prefix *ue)
{
    for (size_t i = 0; i < all->n_groups && !is_found(all, s); i++) {
        struct session_set *members = &all->groups[i].sessions;
        const struct session *first = members->items[0];

        if (first->n_flows && has_ue(first, ue)
            && !sessions_differ_in_ue(first, s)
            && (!s->dnn || !first->dnn || !strcmp(s->dnn, first->dnn))) {
            session_set_add(members, s);
        }
    }
    add_subscriber(all, tunnels, s, NULL);
}

static void
visit(const struct session *s, void *search_)
{
    struct subscriber_search *search = search_;

    search->knows_any_address |= s->ue_addresses.n != 0;
    if (search->names.n <= SESSION_SET_MAX && has_ue(s, &search->key.ue)) {
        svec_add(&search->names, s->name);
    }
}

/* Takes a step of 'search'.  Returns true if it can be finished.  'catalog'
 * may change between steps. */
bool
subscriber_search_run(struct subscriber_search *search,
                      const struct catalog *catalog)
{
    for (size_t n = 0;
         search->key.ue.version && search->part < CATALOG_N_PARTS;) {
        if (n >= MAX_VISITS) {
            return false;
        }
        n += catalog_visit_part(catalog, search->part++, visit, search);
    }
    return true;
}

static void
find_by_ue(struct subscribers *all, const struct tunnels *tunnels,
           const struct subscriber_search *search)
{
    const struct prefix *ue = &search->key.ue;
    struct session_set found = {.n = 0};

    for (size_t i = 0; i < search->names.n; i++) {
        const struct session *s =
            catalog_get(tunnels->catalog, search->names.names[i]);

        if (s && has_ue(s, ue)) {
            session_set_add(&found, s);
        }
    }
    all->knows_any_address = search->knows_any_address;
    all->is_cut = search->names.n > SESSION_SET_MAX;

    catalog_sort(found.items, found.n);
    for (size_t i = 0; i < found.n; i++) {
        if (found.items[i]->n_flows) {
            add_subscriber(all, tunnels, found.items[i], NULL);
        }
    }
    for (size_t i = 0; i < found.n; i++) {
        if (!found.items[i]->n_flows) {
            add_without_tunnels(all, tunnels, found.items[i], ue);
        }
    }
}

static bool
has_address(const struct tunnels *tunnels, const struct tunnel_id *id,
            const struct prefix *network)
{
    struct tunnel_aliases aliases;

    tunnels_get_aliases(tunnels, id, &aliases);
    for (size_t i = 0; i < aliases.n; i++) {
        struct prefix address = tunnel_id_address(&aliases.ids[i]);

        if (prefix_covers(network, &address)) {
            return true;
        }
    }
    return false;
}

static int
compare_ids(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct tunnel_id));
}

static void
find_by_teid(struct subscribers *all, const struct tunnels *tunnels,
             const struct subscriber_key *key)
{
    struct tunnel_id found[2 * SEARCH_MAX_GROUPS];
    size_t n_found = 0;
    size_t n_lists;
    const struct claim_list **lists = claim_index_find_teid(
        &tunnels->catalog->by_tunnel, key->realm, key->teid, &n_lists);

    for (size_t i = 0; i < n_lists; i++) {
        const struct claim_list *list = lists[i];

        if (key->address.version
            && !has_address(tunnels, &list->id, &key->address)) {
            all->elsewhere = tunnel_id_address(&list->id);
        } else if (n_found < ARRAY_SIZE(found)) {
            found[n_found++] = tunnels_get_wire_id(tunnels, &list->id);
        } else {
            all->is_cut = true;
        }
    }
    free(lists);

    qsort(found, n_found, sizeof *found, compare_ids);
    for (size_t i = 0; i < n_found; i++) {
        size_t n;
        struct claim *claims = tunnels_get_claims(tunnels, &found[i], &n);

        for (size_t j = 0; j < n && !(j && all->is_cut); j++) {
            add_subscriber(all, tunnels, claims[j].session, &found[i]);
        }
        free(claims);
    }
}

/* Ends 'search', and returns the subscribers that have its key, for the caller
 * to free().  They are valid until the catalog changes. */
struct subscribers *
subscriber_search_finish(struct subscriber_search *search,
                         const struct tunnels *tunnels)
{
    struct subscribers *all = xzalloc(sizeof *all);

    if (search->key.ue.version) {
        find_by_ue(all, tunnels, search);
    } else {
        find_by_teid(all, tunnels, &search->key);
    }
    svec_destroy(&search->names);
    return all;
}
