/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/pdn-list.h"

#include "util.h"

static bool
has_session(const struct gtpc_pdn_list *list, const struct session *s)
{
    for (size_t i = 0; i < list->n; i++) {
        if (!strcmp(list->pdns[i]->session->name, s->name)) {
            return true;
        }
    }
    return false;
}

/* Adds to 'list' the connections that have 'key'.  Ends any session whose
 * state is unreadable, because such a session cannot be kept up to date. */
void
gtpc_pdn_list_load(struct gtpc_pdn_list *list, struct catalog *catalog,
                   struct learn_key key)
{
    size_t n;
    const struct session **all = catalog_find_all(catalog, key.text, &n);

    for (size_t i = 0; i < n && list->n < GTPC_PDN_LIST_MAX; i++) {
        if (all[i]->origin == list->origin && !has_session(list, all[i])) {
            struct gtpc_pdn *pdn = gtpc_pdn_load(all[i]);

            if (pdn) {
                list->pdns[list->n++] = pdn;
            } else {
                catalog_remove(catalog, all[i]);
            }
        }
    }
    free(all);
}

/* Takes the connection at 'i' off 'list', without storing it. */
void
gtpc_pdn_list_drop(struct gtpc_pdn_list *list, size_t i)
{
    gtpc_pdn_destroy(list->pdns[i]);
    list->pdns[i] = list->pdns[--list->n];
}

/* Returns true if 'a' and 'b' have one node at 'side'.  A connection without a
 * subscriber, whose creation was missed, has an address from the wire in place
 * of the F-TEID's.  Across a NAT, that is an alias to the other connection. */
static bool
have_same_node(const struct gtpc_pdn *a, const struct gtpc_pdn *b,
               enum gtpc_side side)
{
    return gtpc_same_node(&a->ends[side], &b->ends[side])
           || (!a->subscriber && gtpc_pdn_has_node(b, side, &a->ends[side]))
           || (!b->subscriber && gtpc_pdn_has_node(a, side, &b->ends[side]));
}

/* Adds to 'list' the connections whose control tunnel has 'end' at 'side'.  A
 * TEID of 0 matches no connection.  If an F-TEID matches, only the connections
 * of its node count. */
void
gtpc_pdn_list_load_end(struct gtpc_pdn_list *list, struct catalog *catalog,
                       enum gtpc_side side, const struct gtpc_endpoint *end)
{
    size_t first = list->n;
    const struct gtpc_pdn *match = NULL;

    for (size_t i = 0; end->teid && i < end->n_addresses; i++) {
        gtpc_pdn_list_load(
            list, catalog,
            gtpc_end_key(list->origin, side, &end->addresses[i], end->teid));
    }
    for (size_t i = first; i < list->n; i++) {
        if (gtpc_same_node(&list->pdns[i]->ends[side], end)) {
            match = list->pdns[i];
        }
    }
    for (size_t i = list->n; match && i-- > first;) {
        if (!have_same_node(list->pdns[i], match, side)) {
            gtpc_pdn_list_drop(list, i);
        }
    }
}

/* Rates how well the access end of 'pdn' matches 'end'. */
static int
rate_access_end(const struct gtpc_pdn *pdn, const struct gtpc_endpoint *end)
{
    return 2 * (pdn->ends[GTPC_ACCESS].teid == end->teid)
           + gtpc_pdn_has_node(pdn, GTPC_ACCESS, end);
}

/* Fills 'list', which must be empty, with the connections of the control
 * tunnel between 'ends'.  One of the two TEIDs may be 0, for not known.
 *
 * A match on either end is enough, since the access end may have changed, and
 * a node may send from an address that is not in its F-TEID.  But a PGW may
 * keep its F-TEID when a UE moves between Wi-Fi and LTE, and gateways may
 * share an address, so only the best matches on the access end count. */
void
gtpc_pdn_list_load_tunnel(struct gtpc_pdn_list *list, struct catalog *catalog,
                          const struct gtpc_endpoint ends[GTPC_N_SIDES])
{
    const struct gtpc_endpoint *core = &ends[GTPC_CORE];
    int best = 0;

    gtpc_pdn_list_load_end(list, catalog, GTPC_CORE, core);
    if (!list->n) {
        gtpc_pdn_list_load_end(list, catalog, GTPC_ACCESS, &ends[GTPC_ACCESS]);

        /* An MME keeps its F-TEID when a UE moves to another SGW. */
        for (size_t i = list->n; i-- > 0;) {
            uint32_t teid = list->pdns[i]->ends[GTPC_CORE].teid;

            if (teid && core->teid
                    ? teid != core->teid
                    : !gtpc_pdn_has_node(list->pdns[i], GTPC_CORE, core)) {
                gtpc_pdn_list_drop(list, i);
            }
        }
    }

    for (size_t i = 0; i < list->n; i++) {
        int rating = rate_access_end(list->pdns[i], &ends[GTPC_ACCESS]);

        best = MAX(best, rating);
    }
    for (size_t i = list->n; i-- > 0;) {
        if (rate_access_end(list->pdns[i], &ends[GTPC_ACCESS]) < best) {
            gtpc_pdn_list_drop(list, i);
        }
    }
}

/* Returns false if the connections in 'list' have different control tunnels,
 * which a single message cannot tell apart. */
bool
gtpc_pdn_list_is_one_tunnel(const struct gtpc_pdn_list *list)
{
    for (size_t i = 1; i < list->n; i++) {
        const struct gtpc_pdn *a = list->pdns[0];
        const struct gtpc_pdn *b = list->pdns[i];

        if (a->ends[GTPC_ACCESS].teid != b->ends[GTPC_ACCESS].teid
            || !have_same_node(a, b, GTPC_ACCESS)
            || !have_same_node(a, b, GTPC_CORE)) {
            return false;
        }
    }
    return true;
}

/* Adds the new connection 'pdn' to 'list', which takes ownership, and returns
 * 'pdn'.  A procedure may add one connection for each bearer that it has. */
struct gtpc_pdn *
gtpc_pdn_list_add(struct gtpc_pdn_list *list, struct gtpc_pdn *pdn)
{
    list->pdns[list->n++] = pdn;
    return pdn;
}

/* Returns the connection that has the bearer 'ebi', or NULL. */
struct gtpc_pdn *
gtpc_pdn_list_find(const struct gtpc_pdn_list *list, uint8_t ebi)
{
    for (size_t i = 0; i < list->n; i++) {
        if (gtpc_pdn_has(list->pdns[i], ebi)) {
            return list->pdns[i];
        }
    }
    return NULL;
}

/* Removes the bearers in the bitmap 'ebis' from every connection. */
void
gtpc_pdn_list_remove_bearers(struct gtpc_pdn_list *list, uint32_t ebis)
{
    for (size_t i = 0; i < list->n; i++) {
        gtpc_pdn_remove_bearers(list->pdns[i], ebis);
    }
}

bool
gtpc_pdn_list_is_changed(const struct gtpc_pdn_list *list)
{
    for (size_t i = 0; i < list->n; i++) {
        if (list->pdns[i]->is_changed) {
            return true;
        }
    }
    return false;
}

/* Stores the connections that have changed, in order, and empties 'list'.
 * Returns false if a limit refused any of them. */
bool
gtpc_pdn_list_store(struct gtpc_pdn_list *list, const struct gtpc_nodes *nodes,
                    const struct tunnel_evidence *evidence)
{
    bool ok = true;

    for (size_t i = 0; i < list->n; i++) {
        if (list->pdns[i]->is_changed
            && !gtpc_pdn_store(list->pdns[i], nodes, evidence)) {
            ok = false;
        }
    }
    gtpc_pdn_list_clear(list);
    return ok;
}

/* Empties 'list' and stores nothing. */
void
gtpc_pdn_list_clear(struct gtpc_pdn_list *list)
{
    while (list->n) {
        gtpc_pdn_destroy(list->pdns[--list->n]);
    }
}
