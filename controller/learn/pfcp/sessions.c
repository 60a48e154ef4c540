/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/sessions.h"

#include "learn/pfcp/change.h"
#include "learn/pfcp/lookup.h"
#include "learn/pfcp/pdr.h"
#include "util.h"

/* What undoes a request that has taken effect. */
struct undo {
    long long int changed; /* The session's, after the request. */

    /* The state before a modification, or the name of a deleted session. */
    char text[];
};

static void
put_undo(struct pfcp_sessions *ps, const struct pfcp_exchange *x,
         long long int changed, const char *text)
{
    size_t size = sizeof(struct undo) + strlen(text) + 1;
    struct undo *undo = xmalloc(size);

    undo->changed = changed;
    memcpy(undo->text, text, size - sizeof *undo);
    exchanges_put_request(&ps->undos, x->key.data, x->key.size,
                          cursor_over(undo, size));
    free(undo);
}

static bool
is_deletion(const struct pfcp_message *request)
{
    return request->header.procedure == PFCP_DELETION
           || (request->header.procedure == PFCP_REPORT
               && request->is_deleted);
}

/* Ends 's', and keeps a copy of it among the ended sessions. */
static void
end_and_keep(struct learn_context *ctx, const struct session *s)
{
    struct session *copy = session_clone(s);

    learn_end_session(ctx, s, ALL_TUNNELS);
    owners_keep_ended(ctx->owners, copy);
}

/* Applies the deletion request in 'x'.  If its response came first, the
 * session has just ended. */
static void
delete_early(struct pfcp_sessions *ps, const struct pfcp_exchange *x)
{
    struct learn_context *ctx = ps->nodes->ctx;
    const struct session *live = pfcp_find_session(ps->nodes, ctx->catalog, x);
    const struct session *s =
        live ? live
             : pfcp_find_session(ps->nodes, owners_ended(ctx->owners), x);

    if (s) {
        put_undo(ps, x, 0, live ? s->name : "");
    }
    if (live) {
        end_and_keep(ctx, live);
    }
}

/* Applies the modification request in 'x', if its session is known. */
static void
modify_early(struct pfcp_sessions *ps, const struct pfcp_exchange *x)
{
    struct catalog *catalog = ps->nodes->ctx->catalog;
    const struct session *old = pfcp_find_session(ps->nodes, catalog, x);
    struct pfcp_state_head head;

    if (old && pfcp_state_get_head(old->state, &head)) {
        char *name = xstrdup(old->name);
        char *before = xstrdup(old->state);

        if (pfcp_modify(ps->nodes, x, old, NULL)) {
            const struct session *new = catalog_get(catalog, name);

            /* Across a NAT, a second copy of the request changes nothing. */
            if (strcmp(new->state, before) != 0) {
                put_undo(ps, x, new->changed, before);
            }
        }
        free(before);
        free(name);
    }
}

/* Applies the request in 'x', which has no response yet, if it is one of those
 * that take effect at once. */
void
pfcp_sessions_take_request(struct pfcp_sessions *ps,
                           const struct pfcp_exchange *x)
{
    const struct pfcp_message *request = x->request;
    uint64_t *counts = ps->nodes->ctx->counts;
    uint64_t n_over_limit = counts[LEARN_OVER_LIMIT];
    unsigned int effects = pfcp_changes_summarize(&request->changes);

    exchanges_forget(&ps->undos, x->key.data, x->key.size);
    if (is_deletion(request)) {
        delete_early(ps, x);
    } else if (request->header.procedure == PFCP_ESTABLISHMENT) {
        if (effects & CHANGES_NAME_UPLINK && request->has_f_seid) {
            pfcp_add_requested(ps->nodes, x);
        }
    } else if (request->header.procedure == PFCP_MODIFICATION && effects
               && !(effects & CHANGES_NEED_CHOICE) && !request->has_f_seid
               && !request->node_id.size) {
        modify_early(ps, x);
    }

    /* The response meets the same limit, and then that is counted. */
    counts[LEARN_OVER_LIMIT] = n_over_limit;
}

/* Applies the response 'm' in 'd', whose request has not been seen. */
void
pfcp_sessions_take_lone_response(struct pfcp_sessions *ps,
                                 const struct datagram *d,
                                 const struct pfcp_message *m)
{
    if (m->header.procedure == PFCP_DELETION && m->header.seid
        && (m->cause < PFCP_CAUSE_REJECTED
            || m->cause == PFCP_CAUSE_NO_SESSION)) {
        const struct session *s =
            pfcp_find_by_response(ps->nodes, d, m->header.seid);

        if (s) {
            end_and_keep(ps->nodes->ctx, s);
        }
    }
}

static bool
is_partial(const struct session *s)
{
    struct pfcp_state_head head;

    return !pfcp_state_get_head(s->state, &head) || head.is_partial;
}

/* Completes or undoes the deletion 'x', whose request has ended the session
 * called 'name'. */
static void
finish_deletion(struct pfcp_sessions *ps, const struct pfcp_exchange *x,
                const char *name, bool is_gone)
{
    struct learn_context *ctx = ps->nodes->ctx;
    struct catalog *ended = owners_ended(ctx->owners);
    const struct session *kept = catalog_get(ended, name);
    const struct session *live = catalog_get(ctx->catalog, name);
    struct session *back =
        kept && !live && !is_gone ? session_clone(kept) : NULL;

    learn_count(ctx, x->response->cause < PFCP_CAUSE_REJECTED
                         ? LEARN_ACCEPTED
                         : LEARN_REJECTED);
    catalog_remove_name(ended, name);
    if (back) {
        learn_commit(ctx, back,
                     &(struct tunnel_evidence) {.is_restoration = true});
    } else if (live && is_gone && is_partial(live)) {
        /* It comes from a modification that the deletion overtook. */
        learn_end_session(ctx, live, ALL_TUNNELS);
    }
}

static bool
has_failed_rule(const struct pfcp_message *response)
{
    const struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, &response->changes) {
        if (rule->op == OP_FAILED) {
            return true;
        }
    }
    return false;
}

/* Applies the accepted modification 'x' to 'old'.  'old' may be NULL, and so
 * may 'undo'.  Returns true if successful. */
static bool
modify(struct pfcp_sessions *ps, const struct pfcp_exchange *x,
       const struct session *old, const struct undo *undo)
{
    if (old && undo && has_failed_rule(x->response)) {
        return pfcp_modify(ps->nodes, x, old, undo->text);
    }
    return (old && undo && old->changed == undo->changed
            && !x->response->changes.n)
           || pfcp_modify(ps->nodes, x, old, NULL);
}

static void
establish(struct pfcp_sessions *ps, const struct pfcp_exchange *x)
{
    struct learn_context *ctx = ps->nodes->ctx;

    pfcp_remove_requested(ctx->catalog, x);
    if (x->response->cause >= PFCP_CAUSE_REJECTED) {
        learn_count(ctx, LEARN_REJECTED);
        return;
    }
    pfcp_nodes_note_ids(ps->nodes, x);
    if (x->is_copy && pfcp_add_addresses(ctx->catalog, x)) {
        learn_count(ctx, LEARN_DUPLICATE);
    } else if (pfcp_establish(ps->nodes, x)) {
        learn_count(ctx, LEARN_ACCEPTED);
    }
}

/* Applies 'x', which is not an establishment.  'undo' is NULL unless the
 * request has taken effect. */
static void
change(struct pfcp_sessions *ps, const struct pfcp_exchange *x,
       const struct undo *undo)
{
    enum pfcp_procedure procedure = x->request->header.procedure;
    struct learn_context *ctx = ps->nodes->ctx;
    uint8_t cause = x->response->cause;
    bool is_refused = cause >= PFCP_CAUSE_REJECTED;
    bool is_gone = cause == PFCP_CAUSE_NO_SESSION
                   || cause == PFCP_CAUSE_NO_ASSOCIATION
                   || (is_deletion(x->request)
                       && (!is_refused || procedure == PFCP_REPORT));

    if (undo && is_deletion(x->request)) {
        finish_deletion(ps, x, undo->text, is_gone);
        return;
    }

    const struct session *old = pfcp_find_session(ps->nodes, ctx->catalog, x);
    if (is_gone || is_refused) {
        learn_count(ctx, is_refused ? LEARN_REJECTED
                         : old      ? LEARN_ACCEPTED
                                    : LEARN_NO_SESSION);
        if (old && is_gone) {
            learn_end_session(ctx, old, ALL_TUNNELS);
        } else if (old && undo) {
            static const struct pfcp_message empty;
            struct pfcp_exchange nothing = *x;

            nothing.request = nothing.response = &empty;
            pfcp_modify(ps->nodes, &nothing, old, undo->text);
        }
    } else if (procedure == PFCP_MODIFICATION
                   ? modify(ps, x, old, undo)
                   : old && x->response->has_f_seid
                         && pfcp_take_over(ps->nodes, x, old)) {
        learn_count(ctx, LEARN_ACCEPTED);
    }
}

/* Applies and counts the exchange 'x', which is about one session. */
void
pfcp_sessions_apply(struct pfcp_sessions *ps, const struct pfcp_exchange *x)
{
    struct cursor undo;

    if (x->request->header.procedure == PFCP_ESTABLISHMENT) {
        establish(ps, x);
    } else if (exchanges_peek(&ps->undos, x->key.data, x->key.size, &undo)) {
        change(ps, x, ALIGNED_CAST(const struct undo *, undo.data));
        exchanges_forget(&ps->undos, x->key.data, x->key.size);
    } else {
        change(ps, x, NULL);
    }
}
