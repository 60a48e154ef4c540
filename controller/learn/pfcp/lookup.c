/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/lookup.h"

#include "util.h"

/* The two ends of a session, as messages show them.  An SEID of 0 is not
 * known. */
struct ends {
    const struct prefix *cp;
    const struct prefix *up;
    uint64_t cp_seid;
    uint64_t up_seid;
};

static struct ends
get_ends(const struct pfcp_exchange *x)
{
    uint64_t forth = x->request->header.seid;
    uint64_t back = x->response ? x->response->header.seid : 0;

    return x->request->header.procedure == PFCP_REPORT
               ? (struct ends) {x->responder, x->requester, forth, back}
               : (struct ends) {x->requester, x->responder, back, forth};
}

/* Returns true if the CP function is known to use 'seid' for 's'. */
bool
pfcp_has_cp_seid(const struct session *s, uint64_t seid)
{
    const char *key = pfcp_find_key(s, PFCP_KEY_CP);
    const char *slash = key ? strrchr(key, '/') : NULL;

    return slash && strtoull(slash + 1, NULL, 16) == seid;
}

/* Returns how well 's' fits the CP function of 'e'. */
static int
rank_by_cp(const struct session *s, const struct ends *e)
{
    return 2 * (e->cp_seid && pfcp_has_cp_seid(s, e->cp_seid))
           + svec_contains(&s->keys, pfcp_pair_key(e->cp, e->up).text);
}

/* Returns the session that has 'key' as its name or as a key, or NULL.  Of
 * several, returns the one that best fits 'e', or NULL if that is a tie and
 * the CP function's SEID is not known. */
static const struct session *
find_by_key(const struct catalog *catalog, struct learn_key key,
            const struct ends *e)
{
    const struct session *best = catalog_get(catalog, key.text);
    bool is_tie = false;
    size_t n;
    const struct session **all = catalog_find_all(catalog, key.text, &n);

    for (size_t i = 0; i < n; i++) {
        int cmp = best ? rank_by_cp(all[i], e) - rank_by_cp(best, e) : 1;

        is_tie = cmp < 0 ? is_tie : !cmp;
        if (cmp > 0 || (!cmp && all[i]->changed > best->changed)) {
            best = all[i];
        }
    }
    free(all);
    return best && best->origin == ORIGIN_PFCP && (e->cp_seid || !is_tie)
               ? best
               : NULL;
}

/* Returns the session at the UP function 'up' for which the CP function 'cp'
 * uses 'seid', or NULL if there is not just one.  Unless 'association' is
 * NULL, ignores the sessions of other associations. */
const struct session *
pfcp_find_by_cp(const struct catalog *catalog, const struct prefix *cp,
                uint64_t seid, const struct prefix *up,
                const struct learn_key *association)
{
    const struct session *found = NULL;
    size_t n_found = 0;
    size_t n;
    const struct session **all =
        catalog_find_all(catalog, pfcp_cp_key(cp, seid).text, &n);

    for (size_t i = 0; i < n; i++) {
        const char *its = pfcp_find_key(all[i], PFCP_KEY_ASSOCIATION);

        if (pfcp_is_at(all[i], up)
            && (!association || !its || !strcmp(its, association->text))) {
            found = all[i];
            n_found++;
        }
    }
    free(all);
    return n_found == 1 ? found : NULL;
}

/* Returns the session that a UP function's response in 'd' is about, at any
 * address of that node, or NULL.  'cp_seid' is from the response's header. */
const struct session *
pfcp_find_by_response(const struct pfcp_nodes *nodes, const struct datagram *d,
                      uint64_t cp_seid)
{
    const struct pfcp_node *up = pfcp_nodes_identify(nodes, &d->src, &d->dst);
    const struct catalog *catalog = nodes->ctx->catalog;
    const struct session *s =
        pfcp_find_by_cp(catalog, &d->dst, cp_seid, &d->src, NULL);

    for (size_t i = 0; up && !s && i < up->n_addresses; i++) {
        s = pfcp_find_by_cp(catalog, &d->dst, cp_seid, &up->addresses[i],
                            NULL);
    }
    return s;
}

/* Returns the session with the UP function's SEID in 'e', at any address of
 * that node, or NULL. */
static const struct session *
find_by_up(const struct pfcp_nodes *nodes, const struct catalog *catalog,
           const struct ends *e)
{
    const struct session *s =
        find_by_key(catalog, pfcp_up_key(e->up, e->up_seid), e);
    const struct pfcp_node *node =
        s ? NULL : pfcp_nodes_identify(nodes, e->up, e->cp);

    for (size_t i = 0; node && !s && i < node->n_addresses; i++) {
        s = find_by_key(catalog, pfcp_up_key(&node->addresses[i], e->up_seid),
                        e);
        if (s && e->cp_seid && !pfcp_has_cp_seid(s, e->cp_seid)) {
            s = NULL;
        }
    }
    return s;
}

/* Returns the session in 'catalog' that 'x' is about, or NULL.  'x' must not
 * be an establishment. */
const struct session *
pfcp_find_session(const struct pfcp_nodes *nodes,
                  const struct catalog *catalog, const struct pfcp_exchange *x)
{
    struct ends e = get_ends(x);
    const struct session *s;

    if (x->request->header.procedure == PFCP_REPORT) {
        s = pfcp_find_by_cp(catalog, e.cp, e.cp_seid, e.up, NULL);
        return s ? s : find_by_up(nodes, catalog, &e);
    }
    s = find_by_up(nodes, catalog, &e);
    if (!s) {
        /* A UP function that gave no F-SEID may use the CP function's SEID. */
        uint64_t seid = e.cp_seid ? e.cp_seid : e.up_seid;

        s = find_by_key(catalog, pfcp_fallback_name(e.up, e.cp, seid), &e);
        if (s && !e.cp_seid && svec_contains(&s->keys, PFCP_KEY_REQUESTED)) {
            return NULL;
        }
    }
    return s;
}

/* Returns true if the response in 'x' has the SEID that the requester uses for
 * the request's session.  Returns 'if_unknown' if either SEID is not known. */
bool
pfcp_seids_agree(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x,
                 bool if_unknown)
{
    struct learn_context *ctx = nodes->ctx;
    struct ends e = get_ends(x);

    if (!x->response->header.seid) {
        return if_unknown;
    }
    if (x->request->has_f_seid) {
        return x->request->f_seid.seid == x->response->header.seid;
    }

    const struct session *s = find_by_up(nodes, ctx->catalog, &e);
    s = s ? s : find_by_up(nodes, owners_ended(ctx->owners), &e);
    return s ? pfcp_has_cp_seid(s, e.cp_seid) : if_unknown;
}
