/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/change.h"

#include "learn/pfcp/flows.h"
#include "learn/pfcp/lookup.h"
#include "learn/pfcp/pdr.h"
#include "sessions/model/qos-classes.h"
#include "util.h"

#define MAX_KEYS 64

/* Stands in for a response that has yet to come. */
static const struct pfcp_message no_response;

typedef struct learn_key seid_key_func(const struct prefix *, uint64_t seid);

static void
add_key(struct session *s, struct learn_key key)
{
    if (strcmp(key.text, s->name) != 0
        && !svec_contains_unsorted(&s->keys, key.text)) {
        svec_add(&s->keys, key.text);
    }
}

/* Gives 's' a key for 'f_seid' at each of its addresses, and at 'seen' and
 * 'alias', where its node is on the wire.  Later messages should go to the
 * F-SEID's addresses, but behind a NAT they go to the others. */
static void
add_seid_keys(struct session *s, const struct pfcp_f_seid *f_seid,
              const struct prefix *seen, const struct prefix *alias,
              seid_key_func *make_key)
{
    add_key(s, make_key(seen, f_seid->seid));
    if (!prefix_equals(alias, seen)) {
        add_key(s, make_key(alias, f_seid->seid));
    }
    for (size_t i = 0; i < f_seid->addresses.n; i++) {
        if (!prefix_equals(&f_seid->addresses.items[i], seen)) {
            add_key(s, make_key(&f_seid->addresses.items[i], f_seid->seid));
        }
    }
}

static const struct pfcp_message *
get_response(const struct pfcp_exchange *x)
{
    return x->response ? x->response : &no_response;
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
       const struct prefix *cp, const struct prefix *cp_alias,
       const struct prefix *up, struct session *s,
       struct pfcp_state_head *head)
{
    bool is_new = m->node_id.size;

    if (m->has_f_seid && m->f_seid.seid) {
        is_new = is_new
                 || !svec_contains_unsorted(
                     &s->keys, pfcp_cp_key(cp, m->f_seid.seid).text);
        pfcp_remove_keys(&s->keys, PFCP_KEY_CP);
        add_seid_keys(s, &m->f_seid, cp, cp_alias, pfcp_cp_key);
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
                               &get_response(x)->changes)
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
           || changes_name(&get_response(x)->changes, id);
}

/* Commits 's', which 'x' has made.  A session whose establishment was missed
 * may have more PDRs, so it proves neither the allocation nor the release of a
 * tunnel. */
static bool
commit(struct learn_context *ctx, const struct pfcp_exchange *x,
       const struct pfcp_state_head *head, bool is_restoration,
       struct session *s)
{
    struct tunnel_evidence evidence = {
        .names = exchange_names,
        .aux = x,
        .allocates = head->is_partial ? 0 : ALL_TUNNELS,
        .releases = head->is_partial ? 0 : ALL_TUNNELS,
        .is_restoration = is_restoration,
    };

    return learn_commit(ctx, s, &evidence);
}

/* Ends the sessions that have either SEID of the new session 'name', which is
 * in 'association' unless that is NULL.  An SEID that is assigned again shows
 * that the deletion of its former session was missed. */
static void
end_former_owners(struct learn_context *ctx, const struct pfcp_exchange *x,
                  const char *name, const struct learn_key *association)
{
    const struct session *old = catalog_get(ctx->catalog, name);

    if (old) {
        learn_end_session(ctx, old, ALL_TUNNELS);
    }
    old = pfcp_find_by_cp(ctx->catalog, x->requester, x->request->f_seid.seid,
                          x->responder, association);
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

/* Returns the name for a session whose UP function has given no F-SEID. */
static struct learn_key
get_fallback_name(const struct pfcp_exchange *x)
{
    return pfcp_fallback_name(x->responder, x->requester,
                              x->request->has_f_seid
                                  ? x->request->f_seid.seid
                                  : get_response(x)->header.seid);
}

/* Returns the name for the session that 'x' establishes, in 'association'
 * unless that is NULL.
 *
 * UP functions behind different NATs may give the same F-SEID.  If a session
 * of another association has the name, and that is not at the same address on
 * the wire, the new session is named after its address on the wire. */
static struct learn_key
choose_name(const struct catalog *catalog, const struct pfcp_exchange *x,
            const struct learn_key *association)
{
    const struct pfcp_f_seid *up = &x->response->f_seid;

    if (!x->response->has_f_seid) {
        return get_fallback_name(x);
    }

    struct learn_key name = pfcp_up_key(
        up->addresses.n ? &up->addresses.items[0] : x->responder, up->seid);
    const struct session *other = catalog_get(catalog, name.text);
    return other && association && pfcp_find_key(other, PFCP_KEY_ASSOCIATION)
                   && !svec_contains(&other->keys, association->text)
                   && !pfcp_is_at(other, x->responder)
               ? pfcp_up_key(x->responder, up->seid)
               : name;
}

/* Stores in '*key' the key for the Node IDs in 'x', and returns 'key'.
 * Returns NULL if either Node ID is missing. */
static const struct learn_key *
get_association(const struct pfcp_exchange *x, struct learn_key *key)
{
    if (!x->request->node_id.size || !x->response->node_id.size) {
        return NULL;
    }
    *key = pfcp_association_key(x->request->node_id, x->response->node_id);
    return key;
}

/* Gives the empty session 's' all that the establishment 'x' says, apart from
 * the UP function's identifiers.  If that exceeds a limit, destroys 's' and
 * returns false. */
static bool
build_first(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x,
            struct session *s)
{
    struct pfcp_state state = {.bytes = NULL};

    set_cp(nodes, x->request, x->requester, x->requester_alias, x->responder,
           s, &state.head);
    if (!pfcp_find_key(s, PFCP_KEY_PAIR)) {
        set_pair(nodes, x->requester, x->responder, s, &state.head);
    }
    if (!state.head.in_smf_set && is_smf_set(x->request->node_id)) {
        state.head.in_smf_set = state.head.shares_association = true;
    }

    bool ok = build(nodes->ctx, x, &state, s);
    if (!ok) {
        session_destroy(s);
    }
    pfcp_state_destroy(&state);
    return ok;
}

/* Returns true if 's' comes from an establishment request alone. */
static bool
is_requested(const struct session *s)
{
    return svec_contains(&s->keys, PFCP_KEY_REQUESTED);
}

/* Adds a session with the uplink tunnels that the establishment request in 'x'
 * names.  The request may yet be refused, so no other session loses a tunnel.
 * If the response is lost, the first modification completes the session. */
void
pfcp_add_requested(const struct pfcp_nodes *nodes,
                   const struct pfcp_exchange *x)
{
    struct learn_context *ctx = nodes->ctx;
    struct learn_key name = get_fallback_name(x);
    const struct session *old = catalog_get(ctx->catalog, name.text);
    size_t n = 0;

    if (old && !is_requested(old)) {
        return;
    }

    struct session *s = session_create(ORIGIN_PFCP, name.text);
    if (build_first(nodes, x, s)) {
        for (size_t i = 0; i < s->n_flows; i++) {
            if (s->flows[i].direction == UPLINK) {
                s->flows[n++] = s->flows[i];
            }
        }
        s->n_flows = n;
        svec_add(&s->keys, PFCP_KEY_REQUESTED);
        learn_commit(ctx, s, NULL);
    }
}

/* Removes the session that pfcp_add_requested() added for 'x', if any. */
void
pfcp_remove_requested(struct catalog *catalog, const struct pfcp_exchange *x)
{
    if (pfcp_changes_summarize(&x->request->changes) & CHANGES_NAME_UPLINK) {
        const struct session *s =
            catalog_get(catalog, get_fallback_name(x).text);

        if (s && is_requested(s)) {
            catalog_remove(catalog, s);
        }
    }
}

/* Applies the accepted establishment 'x'. */
bool
pfcp_establish(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x)
{
    static const struct pfcp_state_head whole = {.is_partial = false};
    struct learn_context *ctx = nodes->ctx;
    struct learn_key key;
    const struct learn_key *association = get_association(x, &key);
    struct session *s = session_create(
        ORIGIN_PFCP, choose_name(ctx->catalog, x, association).text);

    end_former_owners(ctx, x, s->name, association);
    if (!build_first(nodes, x, s)) {
        return false;
    }
    if (x->response->has_f_seid) {
        add_seid_keys(s, &x->response->f_seid, x->responder,
                      x->responder_alias, pfcp_up_key);
    }
    if (association) {
        svec_add(&s->keys, association->text);
    }
    return commit(ctx, x, &whole, x->request->is_restoration, s);
}

/* Lets the session be found at the addresses of 'x', which repeats its
 * establishment on the other side of a NAT.  Returns false if there is no such
 * session. */
bool
pfcp_add_addresses(struct catalog *catalog, const struct pfcp_exchange *x)
{
    const struct pfcp_f_seid *up = &x->response->f_seid;
    const struct session *old =
        up->addresses.n
            ? catalog_get(catalog,
                          pfcp_up_key(&up->addresses.items[0], up->seid).text)
            : NULL;

    if (!old || !pfcp_has_cp_seid(old, x->request->f_seid.seid)) {
        return false;
    }
    if (old->keys.n < MAX_KEYS / 2) {
        struct session *s = session_clone(old);

        add_seid_keys(s, up, x->responder, x->responder_alias, pfcp_up_key);
        add_seid_keys(s, &x->request->f_seid, x->requester, x->requester_alias,
                      pfcp_cp_key);
        add_key(s, pfcp_pair_key(x->requester, x->responder));
        svec_sort(&s->keys);
        catalog_put(catalog, s);
    }
    return true;
}

/* Makes 's' forget the class of each bearer whose PDR 'changes' create or
 * remove. */
static void
forget_bearers(struct session *s, const struct pfcp_rules *changes)
{
    const struct pfcp_rule *rule;
    struct qos_classes classes;

    session_recall_classes(s, &classes);
    PFCP_FOR_EACH_RULE (rule, changes) {
        struct qos_class like = {.qfi = SESSION_ANY_QFI,
                                 .pdr = pfcp_flows_pdr_number(rule)};
        struct qos_class *c = rule->kind == RULE_PDR && rule->op != OP_UPDATE
                                  ? qos_classes_find(&classes, &like)
                                  : NULL;

        if (c) {
            *c = classes.items[--classes.n];
            session_store_classes(s, &classes);
        }
    }
}

/* Returns a new session with the parts of 'old' that are not derived from its
 * state.  If 'old' is only requested, the modification 'x' gives the new
 * session its name. */
static struct session *
create_successor(const struct pfcp_exchange *x, const struct session *old)
{
    struct session *s = session_create(
        ORIGIN_PFCP,
        is_requested(old)
            ? pfcp_up_key(x->responder, x->request->header.seid).text
            : old->name);

    s->dnn = nullable_xstrdup(old->dnn);
    svec_append(&s->keys, &old->keys);
    pfcp_remove_keys(&s->keys, OWNERS_KEY_LOST);
    pfcp_remove_keys(&s->keys, PFCP_KEY_REQUESTED);
    forget_bearers(s, &x->request->changes);
    return s;
}

/* Returns an empty session for the modification 'x' of a session whose
 * establishment was not seen. */
static struct session *
create_partial(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x,
               struct pfcp_state_head *head)
{
    struct learn_key name = pfcp_up_key(x->responder, x->request->header.seid);
    struct session *s = session_create(ORIGIN_PFCP, name.text);

    if (get_response(x)->header.seid) {
        add_key(s, pfcp_cp_key(x->requester, x->response->header.seid));
        add_key(s, pfcp_cp_key(x->requester_alias, x->response->header.seid));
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
 * starts over as if its establishment had been missed.
 *
 * A nonnull 'earlier_state' replaces the state of 'old'.  Other sessions then
 * get back the tunnels that have ended since. */
bool
pfcp_modify(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x,
            const struct session *old, const char *earlier_state)
{
    const char *text = old ? old->state : NULL;
    struct learn_context *ctx = nodes->ctx;
    struct pfcp_state state;

    if (!pfcp_state_parse(earlier_state ? earlier_state : text, &state)) {
        learn_count(ctx, LEARN_NO_SESSION);
        state.head.is_partial = true;
    }

    struct session *s =
        old ? create_successor(x, old) : create_partial(nodes, x, &state.head);
    set_cp(nodes, x->request, x->requester, x->requester_alias, x->responder,
           s, &state.head);

    bool ok = build(ctx, x, &state, s)
              && (old || s->n_flows || has_pdr(&state.rules));
    if (ok && old && is_requested(old)) {
        catalog_remove(ctx->catalog, old);
    }
    if (ok) {
        ok = commit(ctx, x, &state.head,
                    earlier_state || x->request->is_restoration, s);
    } else {
        session_destroy(s);
    }
    pfcp_state_destroy(&state);
    return ok;
}

/* Applies a Session Report Response that has an F-SEID, by which another SMF
 * may take the session 'old' over. */
bool
pfcp_take_over(const struct pfcp_nodes *nodes, const struct pfcp_exchange *x,
               const struct session *old)
{
    const struct pfcp_addresses *addresses = &x->response->f_seid.addresses;
    const struct prefix *cp =
        addresses->n ? &addresses->items[0] : x->responder;
    struct session *s = session_clone(old);
    struct pfcp_state_head head;
    bool is_readable = pfcp_state_get_head(s->state, &head);

    set_cp(nodes, x->response, cp, x->responder_alias, x->requester, s, &head);
    if (is_readable) {
        pfcp_state_set_head(s->state, &head);
    }
    return learn_commit(nodes->ctx, s, NULL);
}
