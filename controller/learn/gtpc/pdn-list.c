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
        if (all[i]->origin == ORIGIN_GTPV2C && !has_session(list, all[i])) {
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

/* Adds to 'list' the connections whose control tunnel has 'end' at 'side'.  A
 * TEID of 0 matches no connection. */
void
gtpc_pdn_list_load_end(struct gtpc_pdn_list *list, struct catalog *catalog,
                       enum gtpc_side side, const struct gtpc_endpoint *end)
{
    for (size_t i = 0; end->teid && i < end->n_addresses; i++) {
        gtpc_pdn_list_load(list, catalog,
                           gtpc_end_key(side, &end->addresses[i], end->teid));
    }
}

/* Fills 'list', which must be empty, with the connections of the control
 * tunnel between 'ends'.
 *
 * A match on either end is enough, since the access end may have changed, and
 * a node may send from an address that is not in its F-TEID.  But a PGW may
 * keep its F-TEID when a UE moves between Wi-Fi and LTE, so connections that
 * match on both ends displace the others. */
void
gtpc_pdn_list_load_tunnel(struct gtpc_pdn_list *list, struct catalog *catalog,
                          const struct gtpc_endpoint ends[GTPC_N_SIDES])
{
    size_t n_exact = 0;

    gtpc_pdn_list_load_end(list, catalog, GTPC_CORE, &ends[GTPC_CORE]);
    if (!list->n) {
        gtpc_pdn_list_load_end(list, catalog, GTPC_ACCESS, &ends[GTPC_ACCESS]);

        /* An MME keeps its F-TEID when a UE moves to another SGW. */
        for (size_t i = list->n; i-- > 0;) {
            const struct gtpc_endpoint *core = &list->pdns[i]->ends[GTPC_CORE];

            if (core->teid ? core->teid != ends[GTPC_CORE].teid
                           : !gtpc_same_node(core, &ends[GTPC_CORE])) {
                gtpc_pdn_destroy(list->pdns[i]);
                list->pdns[i] = list->pdns[--list->n];
            }
        }
    }

    for (size_t i = 0; i < list->n; i++) {
        struct gtpc_pdn *pdn = list->pdns[i];

        if (gtpc_same_endpoint(&pdn->ends[GTPC_ACCESS], &ends[GTPC_ACCESS])) {
            list->pdns[i] = list->pdns[n_exact];
            list->pdns[n_exact++] = pdn;
        }
    }
    while (n_exact && list->n > n_exact) {
        gtpc_pdn_destroy(list->pdns[--list->n]);
    }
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

/* Removes the bearers in the bitmap 'ebis' from every connection.  A
 * connection ends with its default bearer. */
void
gtpc_pdn_list_remove_bearers(struct gtpc_pdn_list *list, uint16_t ebis)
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
