/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/sessions.h"

#include "learn/pfcp/flows.h"
#include "learn/pfcp/keys.h"
#include "learn/pfcp/pdr.h"
#include "util.h"

#define MAX_KEYS 64

/* Returns the PFCP session that has 'key' as its name or as a key, or NULL. */
static const struct session *
find_by_key(const struct catalog *catalog, struct learn_key key)
{
    const struct session *s = catalog_get(catalog, key.text);

    s = s ? s : catalog_find(catalog, key.text);
    return s && s->origin == ORIGIN_PFCP ? s : NULL;
}

/* Returns the session at the UP function 'up' for which the CP function 'cp'
 * uses 'seid', or NULL.  A CP function may use one SEID with several UP
 * functions. */
static const struct session *
find_by_cp(const struct catalog *catalog, const struct prefix *cp,
           uint64_t seid, const struct prefix *up)
{
    struct learn_key key = pfcp_cp_key(cp, seid);
    const struct session *s = NULL;
    size_t n;
    const struct session **all = catalog_find_all(catalog, key.text, &n);

    for (size_t i = 0; i < n && !s; i++) {
        s = pfcp_is_at(all[i], up) ? all[i] : NULL;
    }
    free(all);
    return s;
}

/* Gives 's' a key for 'f_seid' at each of its addresses, and at 'sender',
 * where the F-SEID came from.  Later messages should go to the F-SEID's
 * addresses, but behind a NAT they go to 'sender'. */
static void
add_seid_keys(struct session *s, const struct pfcp_f_seid *f_seid,
              const struct prefix *sender,
              struct learn_key (*make_key)(const struct prefix *, uint64_t))
{
    for (size_t i = 0; i <= f_seid->addresses.n; i++) {
        struct learn_key key = make_key(
            i < f_seid->addresses.n ? &f_seid->addresses.items[i] : sender,
            f_seid->seid);

        if (strcmp(key.text, s->name) != 0
            && !svec_contains_unsorted(&s->keys, key.text)) {
            svec_add(&s->keys, key.text);
        }
    }
}

/* Records that 's' is between 'cp' and 'up', in place of any other pair of
 * nodes. */
static void
set_pair(const struct pfcp_nodes *nodes, const struct prefix *cp,
         const struct prefix *up, struct session *s,
         struct pfcp_state_head *head)
{
    struct learn_key key = pfcp_pair_key(cp, up);

    if (!svec_contains_unsorted(&s->keys, key.text)) {
        pfcp_remove_keys(&s->keys, PFCP_KEY_PAIR);
        pfcp_remove_keys(&s->keys, PFCP_KEY_ASSOCIATION);
        svec_add(&s->keys, key.text);
        pfcp_nodes_fill_head(nodes, cp, up, head);
    }
}

/* Gives 's' the CP function's F-SEID in 'm', if there is one.  A new F-SEID,
 * or a Node ID, may mean that another SMF has taken the session over. */
static void
set_cp(const struct pfcp_nodes *nodes, const struct pfcp_message *m,
       const struct prefix *cp, const struct prefix *up, struct session *s,
       struct pfcp_state_head *head)
{
    bool is_new = m->node_id.size;

    if (m->has_f_seid && m->f_seid.seid) {
        is_new |= !svec_contains_unsorted(
            &s->keys, pfcp_cp_key(cp, m->f_seid.seid).text);
        pfcp_remove_keys(&s->keys, PFCP_KEY_CP);
        add_seid_keys(s, &m->f_seid, cp, pfcp_cp_key);
    }
    if (is_new) {
        set_pair(nodes, cp, up, s, head);
    }
}

/* Applies 'x' to 'state', and derives the flows, DNN, keys and state of 's'
 * from the result.  If that exceeds a limit, counts it and returns false. */
static bool
build(struct learn_context *ctx, const struct pfcp_exchange *x,
      struct pfcp_state *state, struct session *s)
{
    const struct pfcp_message *request = x->request;
    bool ok = pfcp_rules_apply(&state->rules, &request->changes,
                               &x->response->changes)
              && pfcp_flows_build(state, s);

    if (ok) {
        if (!session_set_dnn(s, request->dnn) && !s->dnn) {
            session_set_dnn(s, pfcp_core_network_instance(&request->changes));
        }
        pfcp_remove_keys(&s->keys, PFCP_KEY_CSID);
        pfcp_add_csid_keys(&s->keys, &state->rules);
        s->state = pfcp_state_format(state);
    }
    if (!ok || s->keys.n > MAX_KEYS) {
        learn_count(ctx, LEARN_OVER_LIMIT);
        return false;
    }
    return true;
}

static bool
field_names(const struct pfcp_rule *rule, enum pfcp_field field,
            bool (*decode)(struct cursor, struct pfcp_tunnel *),
            const struct tunnel_id *id)
{
    struct prefix address = tunnel_id_address(id);
    struct pfcp_tunnel tunnel = {.teid = 0};

    decode(pfcp_rule_get(rule, field), &tunnel);
    for (size_t i = 0; tunnel.teid == id->teid && i < tunnel.addresses.n;
         i++) {
        if (prefix_equals(&tunnel.addresses.items[i], &address)) {
            return true;
        }
    }
    return false;
}

static bool
changes_name(const struct pfcp_rules *changes, const struct tunnel_id *id)
{
    const struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, changes) {
        if (field_names(rule, FIELD_F_TEID, pfcp_decode_f_teid, id)
            || field_names(rule, FIELD_OUTER_HEADER, pfcp_decode_outer_header,
                           id)) {
            return true;
        }
    }
    return false;
}

/* Returns true if either message of the exchange 'x_' has the tunnel 'id'. */
static bool
exchange_names(const struct tunnel_id *id, const void *x_)
{
    const struct pfcp_exchange *x = x_;

    return changes_name(&x->request->changes, id)
           || changes_name(&x->response->changes, id);
}

/* Commits 's', which 'x' has made.  A session whose establishment was missed
 * may have more PDRs, so it proves neither the allocation nor the release of a
 * tunnel. */
static void
accept_session(struct learn_context *ctx, const struct pfcp_exchange *x,
               const struct pfcp_state_head *head, struct session *s)
{
    struct tunnel_evidence evidence = {
        .names = exchange_names,
        .aux = x,
        .allocates = head->is_partial ? 0 : ALL_TUNNELS,
        .releases = head->is_partial ? 0 : ALL_TUNNELS,
        .is_restoration = x->request->is_restoration,
    };

    learn_accept(ctx, s, &evidence);
}

/* Ends the sessions that have either SEID of the new session 'name'.  An SEID
 * that is assigned again shows that the deletion of its former session was
 * missed. */
static void
end_former_owners(struct learn_context *ctx, const struct pfcp_exchange *x,
                  const char *name)
{
    const struct session *old = catalog_get(ctx->catalog, name);

    if (old) {
        learn_end_session(ctx, old, ALL_TUNNELS);
    }
    old = find_by_cp(ctx->catalog, x->requester, x->request->f_seid.seid,
                     x->responder);
    if (old) {
        learn_end_session(ctx, old, ALL_TUNNELS);
    }
}

/* Returns true if 'node_id' is the name of an SMF set (TS 23.003 28.12). */
static bool
is_smf_set(struct cursor node_id)
{
    return node_id.size
           && memmem(node_id.data, node_id.size, "smfset", strlen("smfset"));
}

/* Returns an empty session with the name and keys of the UP function's F-SEID
 * in the establishment 'x'. */
static struct session *
create_established(const struct pfcp_exchange *x)
{
    const struct pfcp_f_seid *up = &x->response->f_seid;

    if (!x->response->has_f_seid) {
        uint64_t seid = x->request->has_f_seid ? x->request->f_seid.seid
                                               : x->response->header.seid;

        return session_create(
            ORIGIN_PFCP, "%s",
            pfcp_fallback_name(x->responder, x->requester, seid).text);
    }

    struct learn_key name = pfcp_up_key(
        up->addresses.n ? &up->addresses.items[0] : x->responder, up->seid);
    struct session *s = session_create(ORIGIN_PFCP, "%s", name.text);
    add_seid_keys(s, up, x->responder, pfcp_up_key);
    return s;
}

static void
establish(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x)
{
    struct session *s = create_established(x);
    struct cursor cp_id = x->request->node_id;
    struct cursor up_id = x->response->node_id;
    struct pfcp_state state = {.bytes = NULL};
    struct learn_context *ctx = nodes->ctx;

    end_former_owners(ctx, x, s->name);
    set_pair(nodes, x->requester, x->responder, s, &state.head);
    set_cp(nodes, x->request, x->requester, x->responder, s, &state.head);
    if (!state.head.in_smf_set && is_smf_set(cp_id)) {
        state.head.in_smf_set = state.head.shares_association = true;
    }
    if (cp_id.size && up_id.size) {
        svec_add(&s->keys, pfcp_association_key(cp_id, up_id).text);
    }
    if (build(ctx, x, &state, s)) {
        accept_session(ctx, x, &state.head, s);
    } else {
        session_destroy(s);
    }
    pfcp_state_destroy(&state);
}

/* Returns a new session with the parts of 'old' that are not derived from its
 * state. */
static struct session *
create_successor(const struct session *old)
{
    struct session *s = session_create(ORIGIN_PFCP, "%s", old->name);

    s->dnn = nullable_xstrdup(old->dnn);
    svec_clone(&s->keys, &old->keys);
    pfcp_remove_keys(&s->keys, OWNERS_KEY_LOST);
    return s;
}

/* Returns an empty session for the modification 'x' of a session whose
 * establishment was not seen. */
static struct session *
create_partial(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x,
               struct pfcp_state_head *head)
{
    struct learn_key name = pfcp_up_key(x->responder, x->request->header.seid);
    struct session *s = session_create(ORIGIN_PFCP, "%s", name.text);

    if (x->response->header.seid) {
        svec_add(&s->keys,
                 pfcp_cp_key(x->requester, x->response->header.seid).text);
    }
    set_pair(nodes, x->requester, x->responder, s, head);
    return s;
}

static bool
has_pdr(const struct pfcp_rules *rules)
{
    const struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, rules) {
        if (rule->kind == RULE_PDR) {
            return true;
        }
    }
    return false;
}

/* Applies the modification 'x' to 'old', which may be NULL.  If the state of
 * 'old' is unreadable, its flows cannot be kept up to date, so the session
 * starts over as if its establishment had been missed. */
static void
modify(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x,
       const struct session *old)
{
    struct learn_context *ctx = nodes->ctx;
    struct pfcp_state state;

    if (!pfcp_state_parse(old ? old->state : NULL, &state)) {
        learn_count(ctx, LEARN_NO_SESSION);
        state.head.is_partial = true;
    }

    struct session *s =
        old ? create_successor(old) : create_partial(nodes, x, &state.head);
    set_cp(nodes, x->request, x->requester, x->responder, s, &state.head);
    if (build(ctx, x, &state, s)
        && (old || s->n_flows || has_pdr(&state.rules))) {
        accept_session(ctx, x, &state.head, s);
    } else {
        session_destroy(s);
    }
    pfcp_state_destroy(&state);
}

/* Applies a Session Report Response that has an F-SEID, by which another SMF
 * may take the session 'old' over. */
static void
take_over(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x,
          const struct session *old)
{
    const struct pfcp_addresses *addresses = &x->response->f_seid.addresses;
    struct session *s = session_clone(old);
    struct pfcp_state_head head;
    bool is_readable = pfcp_state_get_head(s->state, &head);

    set_cp(nodes, x->response,
           addresses->n ? &addresses->items[0] : x->responder, x->requester, s,
           &head);
    if (is_readable) {
        pfcp_state_set_head(s->state, &head);
    }
    learn_accept(nodes->ctx, s, NULL);
}

static const struct session *
find_session(const struct catalog *catalog, const struct pfcp_exchange *x)
{
    uint64_t forth = x->request->header.seid;
    uint64_t back = x->response->header.seid;
    const struct session *s;

    if (x->request->header.procedure == PFCP_REPORT) {
        s = find_by_cp(catalog, x->responder, forth, x->requester);
        return s ? s : find_by_key(catalog, pfcp_up_key(x->requester, back));
    }
    s = find_by_key(catalog, pfcp_up_key(x->responder, forth));
    return s ? s
             : find_by_key(catalog,
                           pfcp_fallback_name(x->responder, x->requester,
                                              back ? back : forth));
}

/* Returns true if 'seid' is the SEID that the sender of 'request' has for its
 * session. */
bool
pfcp_is_requester_seid(const struct catalog *catalog,
                       const struct prefix *requester,
                       const struct prefix *responder,
                       const struct pfcp_message *request, uint64_t seid)
{
    if (request->has_f_seid) {
        return request->f_seid.seid == seid;
    }

    bool is_report = request->header.procedure == PFCP_REPORT;
    const struct prefix *cp = is_report ? responder : requester;
    const struct prefix *up = is_report ? requester : responder;
    const struct session *s = find_by_key(
        catalog, pfcp_up_key(up, is_report ? seid : request->header.seid));

    return s
           && svec_contains_unsorted(
               &s->keys,
               pfcp_cp_key(cp, is_report ? request->header.seid : seid).text);
}

/* Applies and counts the exchange 'x', which is about one session. */
void
pfcp_sessions_apply(const struct pfcp_nodes *nodes,
                    const struct pfcp_exchange *x)
{
    enum pfcp_procedure procedure = x->request->header.procedure;
    bool is_deleted = procedure == PFCP_REPORT && x->request->is_deleted;
    struct learn_context *ctx = nodes->ctx;
    uint8_t cause = x->response->cause;
    const struct session *old =
        procedure == PFCP_ESTABLISHMENT ? NULL : find_session(ctx->catalog, x);

    if (cause >= PFCP_CAUSE_REJECTED) {
        learn_count(ctx, LEARN_REJECTED);
        if (old
            && (is_deleted || cause == PFCP_CAUSE_NO_SESSION
                || cause == PFCP_CAUSE_NO_ASSOCIATION)) {
            learn_end_session(ctx, old, ALL_TUNNELS);
        }
    } else if (procedure == PFCP_ESTABLISHMENT) {
        establish(nodes, x);
    } else if (procedure == PFCP_MODIFICATION) {
        modify(nodes, x, old);
    } else if (procedure == PFCP_DELETION || is_deleted) {
        learn_count(ctx, old ? LEARN_ACCEPTED : LEARN_NO_SESSION);
        if (old) {
            learn_end_session(ctx, old, ALL_TUNNELS);
        }
    } else if (old && x->response->has_f_seid) {
        take_over(nodes, x, old);
    }
}
