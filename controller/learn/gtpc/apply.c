/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/apply.h"

#include "learn/gtpc/creation.h"
#include "learn/gtpc/deletion.h"
#include "learn/gtpc/modification.h"
#include "util.h"

/* Returns true if requests of 'type' may name a new downlink tunnel. */
static bool
moves_downlinks(enum gtpc_type type)
{
    return type == GTPC_MODIFY_BEARER || type == GTPC_MODIFY_ACCESS_BEARERS;
}

/* Fills 'list' with the connections of 'p', of which only one message has been
 * seen.  Returns false, with 'list' empty, if those cannot be told. */
static bool
load_by_one_end(struct gtpc_pdn_list *list, struct catalog *catalog,
                const struct gtpc_procedure *p)
{
    gtpc_pdn_list_load_tunnel(list, catalog, p->ends);
    if (!gtpc_pdn_list_is_one_tunnel(list)) {
        gtpc_pdn_list_clear(list);
        return false;
    }
    return true;
}

/* Applies what counts of the request of 'p' before its response. */
void
gtpc_apply_request(const struct gtpc_procedure *p,
                   const struct gtpc_nodes *nodes)
{
    struct gtpc_pdn_list list = {.origin = nodes->ctx->origin};
    struct tunnel_evidence evidence = gtpc_evidence(p);
    enum gtpc_type type = p->request.type;

    if (!(gtpc_is_deletion(type) || moves_downlinks(type)
          || type == GTPC_CREATE_BEARER)
        || !load_by_one_end(&list, nodes->ctx->catalog, p)) {
        return;
    }
    if (gtpc_is_deletion(type)) {
        gtpc_delete_on_request(&list, p, nodes);
        return;
    }
    if (type == GTPC_CREATE_BEARER) {
        gtpc_add_pending_bearers(&list, p);
    } else {
        gtpc_move_downlinks(&list, p);
    }
    evidence.releases = 0;
    gtpc_pdn_list_store(&list, nodes, &evidence);
}

/* Undoes what the refused request of 'p' has added, and removes what the
 * responder does not know. */
static void
apply_refusal(const struct gtpc_procedure *p, const struct gtpc_nodes *nodes)
{
    struct gtpc_pdn_list list = {.origin = nodes->ctx->origin};
    struct tunnel_evidence evidence = gtpc_evidence(p);

    gtpc_pdn_list_load_tunnel(&list, nodes->ctx->catalog, p->ends);
    if (p->request.type == GTPC_CREATE_BEARER) {
        gtpc_remove_pending_bearers(&list, p);
    } else if (moves_downlinks(p->request.type)) {
        gtpc_restore_downlinks(&list, p);
    }
    gtpc_pdn_list_store(&list, nodes, &evidence);

    if (p->response.cause == GTPC_CONTEXT_NOT_FOUND) {
        gtpc_remove_lost_bearers(&list, nodes->ctx->catalog, p);
        gtpc_pdn_list_store(&list, nodes, &evidence);
    }
}

/* Applies the accepted procedure 'p', and counts the outcome. */
static void
apply_acceptance(const struct gtpc_procedure *p,
                 const struct gtpc_nodes *nodes)
{
    struct learn_context *ctx = nodes->ctx;
    struct gtpc_pdn_list list = {.origin = ctx->origin};
    struct tunnel_evidence evidence = gtpc_evidence(p);
    enum gtpc_type type = p->request.type;
    bool is_known = true;

    if (type == GTPC_DELETE_SET) {
        gtpc_delete_sets(ctx, &p->request);
    } else if (type == GTPC_CREATE_SESSION) {
        gtpc_create_session(&list, ctx->catalog, p);
    } else if (gtpc_is_deletion(type)) {
        gtpc_pdn_list_load_tunnel(&list, ctx->catalog, p->ends);
        is_known = gtpc_delete_on_response(&list, p, nodes);
    } else {
        gtpc_pdn_list_load_tunnel(&list, ctx->catalog, p->ends);
        gtpc_note_survivors(&list, p);
        if (type == GTPC_CREATE_BEARER) {
            gtpc_create_bearers(&list, p);
        } else if (!gtpc_change_bearers(&list, p)) {
            evidence.allocates = 0;
            is_known = false;
        }
        is_known &= gtpc_pdn_list_is_changed(&list);
    }
    if (gtpc_pdn_list_store(&list, nodes, &evidence)) {
        learn_count(ctx, is_known ? LEARN_ACCEPTED : LEARN_NO_SESSION);
    }
}

/* Applies 'p', whose response must have a cause, and counts the outcome. */
void
gtpc_apply_both(const struct gtpc_procedure *p, const struct gtpc_nodes *nodes)
{
    if (gtpc_is_deletion(p->request.type)) {
        gtpc_undo_if_refused(p, nodes->ctx);
    }
    if (gtpc_cause_accepts(p->response.cause)) {
        apply_acceptance(p, nodes);
    } else {
        apply_refusal(p, nodes);
        learn_count(nodes->ctx, LEARN_REJECTED);
    }
}

/* Applies the response of 'p', whose request has not been seen. */
void
gtpc_apply_response(const struct gtpc_procedure *p,
                    const struct gtpc_nodes *nodes)
{
    struct gtpc_pdn_list list = {.origin = nodes->ctx->origin};

    if (gtpc_is_deletion(p->request.type)
        && gtpc_cause_accepts(p->response.cause)
        && load_by_one_end(&list, nodes->ctx->catalog, p)) {
        gtpc_delete_without_request(&list, p, nodes);
    }
}
