/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/mobile-node.h"

#include "learn/pmipv6/flows.h"
#include "util.h"

static const struct tunnel_evidence names_none;

/* The bindings of one mobile node at one LMA. */
struct pmip_node {
    const struct pmip_binding *changed; /* NULL if that binding has ended. */
    struct pmip_binding others[PMIP_MAX_BINDINGS];
    size_t n_others;
};

/* Returns the rate of 'kind' that 'b' shares with other bindings of 'node', or
 * NULL. */
static const struct pmip_rate *
find_shared_rate(const struct pmip_node *node, const struct pmip_binding *b,
                 enum pmip_rate_kind kind, enum direction direction)
{
    const struct pmip_rate *latest = NULL;
    long long int when = LLONG_MIN;

    for (size_t i = 0; i <= node->n_others; i++) {
        const struct pmip_binding *other =
            i < node->n_others ? &node->others[i] : node->changed;
        const struct pmip_rate *rate =
            other ? pmip_requests_find_rate(&other->requests, kind, direction)
                  : NULL;

        if (rate && other->negotiated > when
            && (kind == PMIP_NODE_AMBR
                || (rate->per_service
                    && nullable_string_is_equal(other->dnn, b->dnn)))) {
            latest = rate;
            when = other->negotiated;
        }
    }
    return latest;
}

/* Returns a new session, with flows and rates, for the binding 'b' of 'node'.
 * Sets '*is_complete' to the result of pmip_add_flows(). */
static struct session *
make_session(const struct pmip_node *node, const struct pmip_binding *b,
             bool *is_complete)
{
    struct learn_key key = pmip_node_key(&b->ends[UPLINK].signalling, b->node);
    struct session *s = pmip_binding_to_session(b);
    bool gbr_in_ambr[N_DIRECTIONS];

    for (int i = 0; i < N_DIRECTIONS; i++) {
        const struct pmip_rate *rate =
            pmip_requests_find_rate(&b->requests, PMIP_SESSION_AMBR, i);

        if (!rate || rate->per_service) {
            rate = find_shared_rate(node, b, PMIP_SESSION_AMBR, i);
        }
        if (rate && rate->per_service && !s->ambr_group) {
            s->ambr_group = xasprintf("%s/%s", key.text, b->dnn ? b->dnn : "");
        }
        s->ambr_kbps[i] = pmip_rate_kbps(rate);
        gbr_in_ambr[i] = rate && !rate->excludes_gbr;

        s->node_ambr_kbps[i] =
            pmip_rate_kbps(find_shared_rate(node, b, PMIP_NODE_AMBR, i));
        if (s->node_ambr_kbps[i] && !s->node) {
            s->node = xstrdup(key.text);
        }
    }
    *is_complete = pmip_add_flows(s, b, gbr_in_ambr);
    return s;
}

static void
load_others(struct pmip_node *node, const struct catalog *catalog,
            const struct pmip_binding *b)
{
    struct learn_key key = pmip_node_key(&b->ends[UPLINK].signalling, b->node);
    size_t n;
    const struct session **all = catalog_find_all(catalog, key.text, &n);

    for (size_t i = 0; i < n && node->n_others < PMIP_MAX_BINDINGS; i++) {
        if (strcmp(all[i]->name, b->name) != 0) {
            node->n_others +=
                pmip_binding_load(all[i], &node->others[node->n_others]);
        }
    }
    free(all);
}

/* Rebuilds the sessions of the other bindings of 'node'.  No message was about
 * those bindings, so their sessions keep their times and regain no lost
 * tunnel. */
static void
update_others(const struct pmip_node *node, struct learn_context *ctx)
{
    struct catalog *catalog = ctx->catalog;

    for (size_t i = 0; i < node->n_others; i++) {
        bool is_complete;
        struct session *s = make_session(node, &node->others[i], &is_complete);
        const struct session *old = catalog_get(catalog, s->name);

        session_normalize(s);
        owners_withhold_lost(old, s, &names_none);
        if (session_equals(old, s) || s->n_flows > SESSION_MAX_FLOWS) {
            session_destroy(s);
        } else {
            s->changed = old->changed;
            s->seen = old->seen;
            catalog_put(catalog, s);
        }
    }
}

/* Commits 'b', or removes its session if it has no addresses.  Returns false,
 * after counting it, if a limit refused it.  'evidence' may be NULL if the
 * procedure names no tunnel. */
bool
pmip_store_binding(struct learn_context *ctx, const struct pmip_binding *b,
                   const struct tunnel_evidence *evidence)
{
    struct pmip_node node = {.changed = b->addresses.n ? b : NULL};
    bool is_complete = true;
    bool ok = true;

    load_others(&node, ctx->catalog, b);
    if (!node.changed) {
        catalog_remove_name(ctx->catalog, b->name);
    } else if (node.n_others < PMIP_MAX_BINDINGS
               && pmip_requests_fit(&b->requests)) {
        ok = learn_commit(ctx, make_session(&node, b, &is_complete),
                          evidence ? evidence : &names_none);
    } else {
        ok = is_complete = false;
    }
    if (!is_complete) {
        learn_count(ctx, LEARN_OVER_LIMIT);
    }
    if (ok) {
        update_others(&node, ctx);
    }
    for (size_t i = 0; i < node.n_others; i++) {
        pmip_binding_destroy(&node.others[i]);
    }
    return ok;
}

/* Ends the binding in 's', even if its state is unreadable. */
void
pmip_end_binding(struct learn_context *ctx, const struct session *s)
{
    struct pmip_binding b;

    if (pmip_binding_load(s, &b)) {
        b.addresses.n = 0;
        pmip_store_binding(ctx, &b, NULL);
        pmip_binding_destroy(&b);
    } else {
        catalog_remove(ctx->catalog, s);
    }
}
