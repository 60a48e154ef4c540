/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpv2c/pdn-list.h"

#include "util.h"

static bool
has_session(const struct gtpc_group *g, const struct session *s)
{
    for (size_t i = 0; i < g->n; i++) {
        if (!strcmp(g->pdns[i]->session->name, s->name)) {
            return true;
        }
    }
    return false;
}

/* Adds the connections that have 'key'.  A session whose state makes no sense
 * cannot be kept true any longer, so it ends. */
void
gtpc_group_load(struct gtpc_group *g, struct catalog *catalog,
                struct gtpc_key key)
{
    size_t n;
    const struct session **all = catalog_find_all(catalog, key.text, &n);

    for (size_t i = 0; i < n && g->n < GTPC_GROUP_MAX; i++) {
        if (all[i]->origin == ORIGIN_GTPV2C && !has_session(g, all[i])) {
            struct gtpc_pdn *pdn = gtpc_pdn_load(all[i]);

            if (pdn) {
                g->pdns[g->n++] = pdn;
            } else {
                catalog_remove(catalog, all[i]);
            }
        }
    }
    free(all);
}

/* Adds the connections whose control tunnel has 'end' at 'side'.  A TEID of 0
 * names none. */
void
gtpc_group_load_end(struct gtpc_group *g, struct catalog *catalog,
                    enum gtpc_side side, const struct gtpc_endpoint *end)
{
    for (size_t i = 0; end->teid && i < end->n_addresses; i++) {
        gtpc_group_load(g, catalog,
                        gtpc_end_key(side, &end->addresses[i], end->teid));
    }
}

/* Fills 'g', which must be empty, from the control tunnel between 'ends'.
 *
 * Either end is enough, since the access end may have changed, and a node may
 * send from an address that is not in its F-TEID.  But a PGW may keep its
 * F-TEID when a UE moves between Wi-Fi and LTE, so both ends are better. */
void
gtpc_group_load_tunnel(struct gtpc_group *g, struct catalog *catalog,
                       const struct gtpc_endpoint ends[GTPC_N_SIDES])
{
    size_t n_exact = 0;

    gtpc_group_load_end(g, catalog, GTPC_CORE, &ends[GTPC_CORE]);
    if (!g->n) {
        gtpc_group_load_end(g, catalog, GTPC_ACCESS, &ends[GTPC_ACCESS]);

        /* An MME keeps its F-TEID when a UE moves to another SGW. */
        for (size_t i = g->n; i-- > 0;) {
            const struct gtpc_endpoint *core = &g->pdns[i]->ends[GTPC_CORE];

            if (core->teid ? core->teid != ends[GTPC_CORE].teid
                           : !gtpc_same_node(core, &ends[GTPC_CORE])) {
                gtpc_pdn_destroy(g->pdns[i]);
                g->pdns[i] = g->pdns[--g->n];
            }
        }
    }

    for (size_t i = 0; i < g->n; i++) {
        struct gtpc_pdn *pdn = g->pdns[i];

        if (gtpc_same_endpoint(&pdn->ends[GTPC_ACCESS], &ends[GTPC_ACCESS])) {
            g->pdns[i] = g->pdns[n_exact];
            g->pdns[n_exact++] = pdn;
        }
    }
    while (n_exact && g->n > n_exact) {
        gtpc_pdn_destroy(g->pdns[--g->n]);
    }
}

/* Returns the connection that has the bearer 'ebi', or NULL. */
struct gtpc_pdn *
gtpc_group_find(const struct gtpc_group *g, uint8_t ebi)
{
    for (size_t i = 0; i < g->n; i++) {
        if (gtpc_pdn_has(g->pdns[i], ebi)) {
            return g->pdns[i];
        }
    }
    return NULL;
}

/* A connection ends with its default bearer. */
void
gtpc_group_remove_bearers(struct gtpc_group *g, uint16_t ebis)
{
    for (size_t i = 0; i < g->n; i++) {
        gtpc_pdn_remove_bearers(g->pdns[i], ebis);
    }
}

bool
gtpc_group_is_touched(const struct gtpc_group *g)
{
    for (size_t i = 0; i < g->n; i++) {
        if (g->pdns[i]->is_touched) {
            return true;
        }
    }
    return false;
}

/* Stores the connections that were touched, in order, and empties 'g'.
 * Returns false if a limit refused one. */
bool
gtpc_group_store(struct gtpc_group *g, const struct gtpc_nodes *nodes,
                 const struct tunnel_evidence *evidence)
{
    bool ok = true;

    for (size_t i = 0; i < g->n; i++) {
        if (g->pdns[i]->is_touched
            && !gtpc_pdn_store(g->pdns[i], nodes, evidence)) {
            ok = false;
        }
    }
    gtpc_group_clear(g);
    return ok;
}

/* Empties 'g' and stores nothing. */
void
gtpc_group_clear(struct gtpc_group *g)
{
    while (g->n) {
        gtpc_pdn_destroy(g->pdns[--g->n]);
    }
}
