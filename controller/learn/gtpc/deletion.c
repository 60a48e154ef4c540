/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/deletion.h"

#include "util.h"

/* A gateway responds within this time of ending a connection's tunnels.  A
 * later response is about the next connection with that TEID. */
#define MAX_RESPONSE_SECONDS 5

bool
gtpc_is_deletion(enum gtpc_type type)
{
    return type == GTPC_DELETE_SESSION || type == GTPC_DELETE_BEARER
           || type == GTPC_RELEASE_ACCESS_BEARERS
           || type == GTPC_DELETE_FORWARDING;
}

/* Removes the bearers in 'ebis' from the connections that have the access end
 * of 'p', and from all those on S11 and Gn.  A PGW may keep its F-TEID when a
 * UE moves between Wi-Fi and LTE, or to another SGW, and a deletion on the old
 * access must then spare the new connection. */
static void
end_bearers(struct gtpc_pdn_list *list, const struct gtpc_procedure *p,
            uint32_t ebis)
{
    const struct gtpc_endpoint *leg = &p->ends[GTPC_ACCESS];

    for (size_t i = 0; i < list->n; i++) {
        struct gtpc_pdn *pdn = list->pdns[i];

        if (pdn->interface == GTPC_S11 || pdn->interface == GTPC_GN
            || pdn->ends[GTPC_ACCESS].teid == leg->teid
            || gtpc_pdn_has_node(pdn, GTPC_ACCESS, leg)) {
            gtpc_pdn_remove_bearers(pdn, ebis);
        }
    }
}

/* Returns true if 'pdn' is an orphan that may or may not end with the
 * connection that has the bearer 'ebi'. */
static bool
may_be_unrelated(const struct gtpc_pdn *pdn, uint8_t ebi)
{
    return ebi && pdn->is_orphan && pdn->default_ebi != ebi;
}

/* Ends the connection that has the bearer 'ebi', and the orphans, which may be
 * part of it.  Ends every connection if 'ebi' is 0, or is unknown on Gn. */
static void
end_connection(struct gtpc_pdn_list *list, const struct gtpc_procedure *p,
               uint8_t ebi)
{
    const struct gtpc_pdn *pdn = gtpc_pdn_list_find(list, ebi);
    uint32_t ebis = pdn ? pdn->ebis & ~GTPC_PENDING_BEARERS : 0;

    for (size_t i = 0; i < list->n; i++) {
        ebis |= list->pdns[i]->is_orphan ? list->pdns[i]->ebis : 0;
        list->pdns[i]->may_live_on |= may_be_unrelated(list->pdns[i], ebi);
    }
    end_bearers(list, p,
                !ebi || (!pdn && list->origin == ORIGIN_GTPV1C)
                    ? GTPC_ALL_BEARERS
                    : ebis);
}

static void
delete_bearers(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    uint32_t ebis = 0;

    for (int ebi = 0; ebi < GTPC_N_EBIS; ebi++) {
        const struct gtpc_bearer *answer = gtpc_find_answer(p, ebi);

        if (gtpc_is_accepted(p, answer) || gtpc_is_not_found(answer)) {
            ebis |= p->request.removed_ebis & (1U << ebi);
        }
    }
    end_bearers(list, p, ebis);
    if (p->request.linked_ebi) {
        end_connection(list, p, p->request.linked_ebi);
    }
}

/* Removes from every bearer in 'list' the tunnels in the bitmap 'tunnels'. */
static void
remove_tunnels(struct gtpc_pdn_list *list, unsigned int tunnels)
{
    for (size_t i = 0; i < list->n; i++) {
        int ebi;
        int at;

        GTPC_FOR_EACH_EBI (ebi, list->pdns[i]) {
            ULLONG_FOR_EACH_1 (at, tunnels) {
                list->pdns[i]->bearers[ebi].tunnels[at].n_addresses = 0;
            }
        }
        list->pdns[i]->is_changed = true;
    }
}

/* Applies the deletion 'p'.  When a UE goes idle, the SGW keeps only its own
 * end of each bearer. */
static void
apply(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    unsigned int forwarding =
        (1U << GTPC_N_TUNNELS) - (1U << GTPC_DOWNLINK_VIA_SGW);

    switch (p->request.type) {
    case GTPC_DELETE_SESSION:
        end_connection(list, p, p->request.linked_ebi);
        break;
    case GTPC_DELETE_BEARER:
        delete_bearers(list, p);
        break;
    case GTPC_DELETE_FORWARDING:
        remove_tunnels(list, forwarding);
        break;
    default:
        remove_tunnels(list, 1U << GTPC_AT_ENODEB | 1U << GTPC_AT_SOURCE
                                 | forwarding);
    }
}

/* Doubt. */

/* Lowers each 'n_in_doubt' in 'list' by up to 'n', and deletes a bearer that
 * is then the only candidate. */
static void
lessen_doubt(struct gtpc_pdn_list *list, int n)
{
    for (size_t i = 0; i < list->n; i++) {
        struct gtpc_pdn *pdn = list->pdns[i];
        int ebi;

        GTPC_FOR_EACH_EBI (ebi, pdn) {
            uint8_t *n_in_doubt = &pdn->bearers[ebi].n_in_doubt;

            if (*n_in_doubt) {
                *n_in_doubt -= MIN(n, *n_in_doubt);
                pdn->is_changed = true;
                gtpc_pdn_remove_bearers(pdn, (*n_in_doubt == 1) << ebi);
                pdn->may_live_on |= !pdn->ebis && pdn->interface == GTPC_S11;
            }
        }
    }
}

/* Notes that the bearers that the request of 'p' names had survived any
 * earlier deletion. */
void
gtpc_note_survivors(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    uint32_t ebis = 1U << p->request.linked_ebi | p->request.removed_ebis;
    int n = 0;
    int ebi;

    for (size_t i = 0;
         p->request.type != GTPC_CREATE_BEARER && i < p->request.n_bearers;
         i++) {
        if (gtpc_is_accepted(p,
                             gtpc_find_answer(p, p->request.bearers[i].ebi))) {
            ebis |= 1U << p->request.bearers[i].ebi;
        }
    }
    ULLONG_FOR_EACH_1 (ebi, ebis) {
        struct gtpc_pdn *pdn = gtpc_pdn_list_find(list, ebi);

        if (pdn && pdn->bearers[ebi].n_in_doubt) {
            pdn->bearers[ebi].n_in_doubt = 0;
            pdn->is_changed = true;
            n++;
        }
    }
    if (n) {
        lessen_doubt(list, n);
    }
}

/* Returns a bitmap of the bearers of 'pdn' that a Delete Session Response, or
 * a Delete PDP Context Response, may be about. */
static uint32_t
find_candidates(const struct gtpc_pdn *pdn)
{
    return pdn->interface == GTPC_GN ? pdn->ebis : 1U << pdn->default_ebi;
}

/* Applies a response that has deleted one of the candidates in 'list', and
 * empties 'list'.  On S11 it may also be about a connection that is not
 * known. */
static void
delete_one_of(struct gtpc_pdn_list *list, const struct gtpc_procedure *p,
              const struct gtpc_nodes *nodes)
{
    struct tunnel_evidence evidence = gtpc_evidence(p);
    struct svec names = SVEC_EMPTY_INITIALIZER;
    uint32_t all = 0;

    for (size_t i = 0; i < list->n; i++) {
        all |= find_candidates(list->pdns[i]);
        list->pdns[i]->may_live_on = list->pdns[i]->interface == GTPC_S11;
    }
    if (IS_POW2(all)) {
        end_bearers(list, p, all);
    }
    for (size_t i = 0; !IS_POW2(all) && i < list->n; i++) {
        struct gtpc_pdn *pdn = list->pdns[i];
        int ebi;

        ULLONG_FOR_EACH_1 (ebi, find_candidates(pdn)) {
            pdn->bearers[ebi].n_in_doubt = count_1bits(all);
        }
        pdn->is_changed = true;
        svec_add(&names, pdn->session->name);
    }
    gtpc_pdn_list_store(list, nodes, &evidence);

    for (size_t i = 0; i < names.n; i++) {
        const struct session *s =
            catalog_get(nodes->ctx->catalog, names.names[i]);

        if (s) {
            learn_mark_suspect(nodes->ctx, s);
        }
    }
    svec_destroy(&names);
}

/* The two messages. */

/* Returns the key of the copies that the request of 'p' has left. */
static struct learn_key
make_undo_key(const struct gtpc_procedure *p)
{
    const struct gtpc_endpoint *to = &p->ends[!p->request.requester];

    return key_format("undo:%s/%" PRIx32 "/%" PRIx32,
                      key_hex_address(to->addresses).text, to->teid,
                      p->request.sequence);
}

/* Removes the pending bearers if 'request' deletes a bearer whose creation
 * was not seen whole.  It may be one of them, whose response was lost. */
static void
remove_unanswered(struct gtpc_pdn_list *list,
                  const struct gtpc_message *request)
{
    int ebi;

    ULLONG_FOR_EACH_1 (ebi, request->removed_ebis) {
        const struct gtpc_pdn *pdn = gtpc_pdn_list_find(list, ebi);

        if (!pdn || !pdn->bearers[ebi].qos.qi) {
            gtpc_pdn_list_remove_bearers(list, GTPC_PENDING_BEARERS);
        }
    }
}

/* Applies the request of 'p' to its connections, 'list', and empties that. */
void
gtpc_delete_on_request(struct gtpc_pdn_list *list,
                       const struct gtpc_procedure *p,
                       const struct gtpc_nodes *nodes)
{
    struct learn_context *ctx = nodes->ctx;
    struct session *copies[GTPC_PDN_LIST_MAX];
    size_t n = 0;

    gtpc_note_survivors(list, p);
    remove_unanswered(list, &p->request);
    apply(list, p);
    for (size_t i = 0; i < list->n; i++) {
        if (list->pdns[i]->is_changed) {
            copies[n++] = session_clone(
                catalog_get(ctx->catalog, list->pdns[i]->session->name));
        }
    }
    gtpc_pdn_list_store(list, nodes,
                        &(struct tunnel_evidence) {.releases = 0});

    /* A copy's 'changed' shows whether its session has changed again. */
    for (size_t i = 0; i < n; i++) {
        const struct session *s = catalog_get(ctx->catalog, copies[i]->name);

        copies[i]->changed = s ? s->changed : copies[i]->changed;
        svec_add(&copies[i]->keys, make_undo_key(p).text);
        svec_sort_unique(&copies[i]->keys);
        owners_keep_ended(ctx->owners, copies[i]);
    }
}

/* Puts back what the request of 'p' has deleted, if the response refuses any
 * part of it. */
void
gtpc_undo_if_refused(const struct gtpc_procedure *p, struct learn_context *ctx)
{
    bool is_refused =
        !gtpc_cause_accepts(p->response.cause) || !gtpc_is_accepted(p, NULL);

    for (size_t i = 0; i < p->response.n_bearers; i++) {
        is_refused |= !gtpc_is_accepted(p, &p->response.bearers[i]);
    }
    if (!is_refused) {
        return;
    }

    struct catalog *ended = owners_ended(ctx->owners);
    struct learn_key key = make_undo_key(p);
    const struct session *copy;

    while ((copy = catalog_find(ended, key.text))) {
        const struct session *s = catalog_get(ctx->catalog, copy->name);

        if (!s || s->changed == copy->changed) {
            struct session *old = session_clone(copy);

            svec_del(&old->keys, key.text);
            learn_commit(ctx, old, &(struct tunnel_evidence) {.releases = 0});
        }
        catalog_remove(ended, copy);
    }
}

/* Returns true if 'p' deletes a connection that has just ended along with its
 * tunnels, as when a gateway deletes the PFCP session before it responds. */
static bool
deletes_ended_pdn(struct learn_context *ctx, const struct gtpc_procedure *p)
{
    struct catalog *ended = owners_ended(ctx->owners);
    struct gtpc_pdn_list list = {.origin = ctx->origin};
    bool found = false;

    gtpc_pdn_list_load_tunnel(&list, ended, p->ends);
    apply(&list, p);
    for (size_t i = 0; i < list.n; i++) {
        const char *name = list.pdns[i]->session->name;

        if (list.pdns[i]->is_changed && !catalog_get(ctx->catalog, name)
            && owners_seconds_since_end(ctx->owners, catalog_get(ended, name))
                   <= MAX_RESPONSE_SECONDS) {
            catalog_remove_name(ended, name);
            found = true;
        }
    }
    gtpc_pdn_list_clear(&list);
    return found;
}

/* Applies the accepted procedure 'p' to its connections, 'list', and empties
 * that.  Returns false if it deletes nothing that was known. */
bool
gtpc_delete_on_response(struct gtpc_pdn_list *list,
                        const struct gtpc_procedure *p,
                        const struct gtpc_nodes *nodes)
{
    struct learn_context *ctx = nodes->ctx;
    struct catalog *ended = owners_ended(ctx->owners);
    struct tunnel_evidence evidence = gtpc_evidence(p);
    struct learn_key key = make_undo_key(p);
    bool was_applied = catalog_find(ended, key.text);
    const struct session *copy;

    if (p->is_swapped && p->request.type != GTPC_RELEASE_ACCESS_BEARERS) {
        lessen_doubt(list, UINT8_MAX);
    }

    /* If the request has been applied, this removes only what a procedure has
     * added meanwhile.  That may be newer than the deletion, so the other
     * protocols keep it.  What is left at another gateway stays too. */
    for (size_t i = list->n; was_applied && i-- > 0;) {
        if (!gtpc_pdn_has_node(list->pdns[i], GTPC_CORE,
                               &p->ends[GTPC_CORE])) {
            gtpc_pdn_list_drop(list, i);
        }
    }
    evidence.releases = was_applied ? 0 : ALL_TUNNELS;
    apply(list, p);
    bool is_known = was_applied || p->is_swapped
                    || gtpc_pdn_list_is_changed(list)
                    || deletes_ended_pdn(ctx, p);
    gtpc_pdn_list_store(list, nodes, &evidence);

    while ((copy = catalog_find(ended, key.text))) {
        struct gtpc_pdn *pdn = gtpc_pdn_load(copy);

        if (pdn && !may_be_unrelated(pdn, p->request.linked_ebi)) {
            owners_note_released(ctx->owners, copy,
                                 catalog_get(ctx->catalog, copy->name));
        }
        gtpc_pdn_destroy(pdn);
        catalog_remove(ended, copy);
    }
    return is_known;
}

/* Applies the accepting response of 'p', whose request was not seen, to its
 * connections, 'list', and empties that. */
void
gtpc_delete_without_request(struct gtpc_pdn_list *list,
                            const struct gtpc_procedure *p,
                            const struct gtpc_nodes *nodes)
{
    struct tunnel_evidence evidence = gtpc_evidence(p);

    if (p->request.type != GTPC_DELETE_SESSION) {
        remove_unanswered(list, &p->request);
        apply(list, p);
        gtpc_pdn_list_store(list, nodes, &evidence);
    } else if (deletes_ended_pdn(nodes->ctx, p)) {
        gtpc_pdn_list_clear(list);
    } else {
        delete_one_of(list, p, nodes);
    }
}

/* Other causes of deletion. */

/* Ends the sessions in the sets that a Delete PDN Connection Set 'request'
 * names. */
void
gtpc_delete_sets(struct learn_context *ctx, const struct gtpc_message *request)
{
    for (int owner = 0; owner < GTPC_N_OWNERS; owner++) {
        const struct gtpc_fq_csid *sets = &request->sets[owner];

        for (size_t i = 0; i < sets->n_csids; i++) {
            learn_end_by_key(ctx, gtpc_set_key(owner, sets, i).text,
                             LLONG_MAX);
        }
    }
}

/* Returns a bitmap of the bearers that the response "context not found" shows
 * to be gone. */
static uint32_t
find_lost_ebis(const struct gtpc_procedure *p)
{
    const struct gtpc_message *request = &p->request;
    uint32_t ebis = request->removed_ebis;

    if (p->response.cause_is_for_tunnel) {
        return GTPC_ALL_BEARERS;
    }
    if (request->type == GTPC_CREATE_SESSION
        || request->type == GTPC_CREATE_FORWARDING
        || request->type == GTPC_DELETE_FORWARDING) {
        return 0;
    }
    if (request->linked_ebi) {
        return 1U << request->linked_ebi;
    }
    for (size_t i = 0; i < request->n_bearers; i++) {
        const struct gtpc_bearer *answer =
            gtpc_find_answer(p, request->bearers[i].ebi);

        if (!answer || gtpc_is_not_found(answer)) {
            ebis |= 1U << request->bearers[i].ebi;
        }
    }
    return ebis || request->n_bearers ? ebis : GTPC_ALL_BEARERS;
}

/* Applies the response "context not found".  Only connections that still end
 * at the responder are affected: a node that has handed the UE over does not
 * speak for its successor. */
void
gtpc_remove_lost_bearers(struct gtpc_pdn_list *list, struct catalog *catalog,
                         const struct gtpc_procedure *p)
{
    enum gtpc_side responder = !p->request.requester;

    gtpc_pdn_list_load_end(list, catalog, responder, &p->ends[responder]);
    end_bearers(list, p, find_lost_ebis(p));
    if (p->request.type == GTPC_DELETE_SESSION
        && list->origin == ORIGIN_GTPV1C) {
        end_connection(list, p, p->request.linked_ebi);
    }
}
