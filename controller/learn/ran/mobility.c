/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/mobility.h"

#include "hash.h"
#include "learn/key.h"
#include "sessions/owners/correlation.h"
#include "util.h"

/* Sources. */

#define SOURCE_KEY_INFIX ":left-for/"

static struct learn_key
make_source_key(const struct ran_context *target)
{
    struct ran_link_key link = ran_peers_key(target->peers);
    struct learn_key key;
    char *end = stpcpy(key.text, origin_name(target->ctx->origin));

    end =
        key_put_hex(end, SOURCE_KEY_INFIX, hash_bytes(&link, sizeof link, 0));
    key_put_decimal(end, "/", target->ids.ran);
    return key;
}

static bool
is_left_behind(const struct session *s)
{
    for (size_t i = 0; i < s->keys.n; i++) {
        if (strstr(s->keys.names[i], SOURCE_KEY_INFIX)) {
            return true;
        }
    }
    return false;
}

/* Replaces 's' by a copy that says whether its UE has left for 'target'. */
static void
set_left(const struct ran_context *target, const struct session *s,
         bool has_left)
{
    struct learn_key key = make_source_key(target);

    if (svec_contains(&s->keys, key.text) != has_left) {
        struct session *copy = session_clone(s);

        (has_left ? svec_add : svec_del)(&copy->keys, key.text);
        svec_sort(&copy->keys);
        catalog_put(target->ctx->catalog, copy);
    }
}

/* Marks 's', whose uplink the session 'session_id' of 'target' takes over, as
 * left behind.  If 's' is that session in an earlier context, then the UE has
 * left all of that context, including sessions whose release was missed. */
static void
leave_behind(const struct ran_context *target, uint8_t session_id,
             const struct session *s)
{
    struct ran_session old;

    if (svec_contains(&s->keys, make_source_key(target).text)
        || s == ran_context_get(target, session_id)) {
        return;
    }
    if (!ran_session_parse(s, &old) || old.id.session_id != session_id) {
        set_left(target, s, true);
        return;
    }

    size_t n;
    struct ran_session *all = ran_sessions_at_ran(
        target->ctx->catalog, &old.id.peers, old.id.ids, &n);

    for (size_t i = 0; i < n; i++) {
        set_left(target, all[i].session, true);
    }
    free(all);
}

/* Ends the sessions that the UE has left behind on its way to 'target'. */
void
ran_end_sources(const struct ran_context *target)
{
    struct learn_key key = make_source_key(target);
    const struct session *s;

    while ((s = catalog_find(target->ctx->catalog, key.text))) {
        learn_end_session(target->ctx, s, DOWNLINKS);
    }
}

static bool
has_qos(const struct session *s)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        if (s->flows[i].qos.arp) {
            return true;
        }
    }
    return false;
}

/* Returns whichever of 'a' and 'b' tells more about a UE's session now.
 * Either may be NULL. */
static const struct session *
choose(const struct session *a, const struct session *b)
{
    if (!a || !b) {
        return a ? a : b;
    }
    if (has_qos(a) != has_qos(b)) {
        return has_qos(a) ? a : b;
    }
    return a->changed > b->changed ? a : b;
}

/* Returns the '*n' sessions, at any RAN node, of the UE with 'core_id'.  The
 * caller must free the array. */
static struct ran_session *
list_anywhere(const struct ran_context *ue, uint64_t core_id, size_t *n)
{
    return ran_sessions_of_ue(ue->ctx->catalog, ue->peers, core_id, n);
}

/* Returns the best session with 'session_id' of the UE with 'core_id', other
 * than 'except', or NULL. */
static const struct session *
find_source(const struct ran_context *ue, uint64_t core_id, uint8_t session_id,
            const struct session *except)
{
    const struct session *best = NULL;
    size_t n;
    struct ran_session *all = list_anywhere(ue, core_id, &n);

    for (size_t i = 0; i < n; i++) {
        if (all[i].id.session_id == session_id && all[i].session != except) {
            best = choose(best, all[i].session);
        }
    }
    free(all);
    return best;
}

/* Returns the 'n'th newest session of the protocol of 'ue' that claims the
 * tunnel 'id', counting from 0 and passing over 'except', or NULL. */
static const struct session *
find_claimant(const struct ran_context *ue, const struct tunnel_id *id,
              const struct session *except, size_t n)
{
    size_t i;
    const struct claim *claims =
        claim_index_find(&ue->ctx->catalog->by_tunnel, id, &i);

    while (i-- > 0) {
        const struct session *s = claims[i].session;

        if (s->origin == ue->ctx->origin && s != except && !n--) {
            return s;
        }
    }
    return NULL;
}

/* Like find_claimant(), for the newest session that claims 't'. */
static const struct session *
find_owner(const struct ran_context *ue, const struct ran_tunnel *t,
           const struct session *except)
{
    struct prefix address = ran_tunnel_has_ipv4(t)
                                ? prefix_from_address(4, t->ipv4)
                                : prefix_from_address(6, t->ipv6);
    struct tunnel_id id = tunnel_id_make(&address, t->teid);

    return find_claimant(ue, &id, except, 0);
}

/* Like find_claimant(), for the sessions that share the uplink of 's'. */
static const struct session *
find_sharer(const struct ran_context *ue, const struct session *s, size_t n)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        if (flow_is_anchor(&s->flows[i])) {
            return find_claimant(ue, &s->flows[i].tunnel, s, n);
        }
    }
    return NULL;
}

/* Makes 'r', which is requested as 'session_id' of the new context 'ue',
 * succeed any session with its uplink in an earlier context.  'r' gets the old
 * downlink tunnel, since the gateway goes on sending there until a response
 * names another, which some responses never do. */
void
ran_succeed_old_session(const struct ran_context *ue, uint8_t session_id,
                        struct ran_resource *r)
{
    const struct session *s =
        find_owner(ue, &r->legs[0].tunnels[UPLINK], NULL);
    struct ran_resource old;
    const struct ran_tunnel *downlink = &old.legs[0].tunnels[DOWNLINK];

    if (ran_session_load(s, &old) && find_owner(ue, downlink, NULL) == s) {
        r->forwarding[0][DOWNLINK] = *downlink;
    }
    if (s) {
        leave_behind(ue, session_id, s);
    }
}

static bool
is_full(const struct learn_context *ctx)
{
    return catalog_count(ctx->catalog) >= ctx->config->max_sessions;
}

/* Path switch. */

/* Gives 'target' the session that 'request' asks to switch, beside the
 * source's, since the gateway switches before the core answers.  Returns true
 * if that makes a new session. */
bool
ran_switch_request(const struct ran_context *target,
                   const struct ran_half *request)
{
    uint8_t id = request->session_id;
    struct ran_resource r;

    if (ran_context_get(target, id) || is_full(target->ctx)) {
        return false;
    }

    const struct session *source =
        find_source(target, request->ids.core, id, NULL);
    if (!ran_session_load(source, &r)) {
        return false;
    }
    ran_resource_switch_path(&r, request->transfer, &ran_empty_transfer);
    ran_context_store(
        target, id, &r,
        (struct ran_change) {request->transfer, NULL, source, true});
    set_left(target, source, true);
    return true;
}

/* Ends the sessions with 'session_id' of the UE with 'core_id', except the
 * session at 'target'. */
static void
end_others(const struct ran_context *target, uint64_t core_id,
           uint8_t session_id)
{
    const struct session *kept = ran_context_get(target, session_id);
    size_t n;
    struct ran_session *all = list_anywhere(target, core_id, &n);

    for (size_t i = 0; i < n; i++) {
        if (all[i].id.session_id == session_id && all[i].session != kept) {
            learn_end_session(target->ctx, all[i].session, DOWNLINKS);
            ran_waiting_note_release(target->waiting, &all[i].id.peers,
                                     all[i].id.ids, session_id);
        }
    }
    free(all);
}

/* Moves a session to 'target'.  No later message releases it at the source. */
void
ran_switch_accept(const struct ran_context *target,
                  const struct ran_half *request,
                  const struct ran_half *response)
{
    const struct ran_half *first = request ? request : response;
    const struct ran_transfer *asked =
        request ? request->transfer : &ran_empty_transfer;
    const struct ran_transfer *answer = response->transfer;
    uint8_t id = first->session_id;
    const struct session *here = ran_context_get(target, id);
    const struct session *source =
        find_source(target, first->ids.core, id, here);
    struct ran_resource r;

    /* If the acknowledgement came first and changed the core's ID, 'here' may
     * be a leftover of the last UE that had the new ID. */
    if (!source || first->made_session
        || first->ids.core == response->ids.core) {
        source = choose(here, source);
    }
    if (!source && !request) {
        /* Only the request has the ID that the core used before. */
        source = find_owner(target, &answer->legs[0].tunnels[UPLINK], NULL);
    }
    if (!ran_session_load(source, &r) || !has_qos(source)) {
        ran_context_count(target, LEARN_NO_SESSION);
    }
    if (request || source != here) {
        ran_resource_switch_path(&r, asked, answer);
    } else {
        ran_resource_move(&r, asked, answer);
    }

    /* If there is room, the new session comes first, so that a tunnel that
     * both have is never unknown. */
    source = source == here ? NULL : source;
    if (source && !here && is_full(target->ctx)) {
        learn_end_session(target->ctx, source, DOWNLINKS);
        source = NULL;
    }
    ran_context_store(target, id, &r,
                      (struct ran_change) {asked, answer, source, false});
    end_others(target, first->ids.core, id);
}

/* Ends a session that the core has released instead of switching it.  If the
 * whole path switch has failed, leaves the session to the source. */
void
ran_switch_refuse(const struct ran_context *target,
                  const struct ran_half *request,
                  const struct ran_half *response)
{
    const struct ran_half *first = request ? request : response;
    bool is_released = response->session_id != RAN_WHOLE_UE;
    uint8_t id = first->session_id;
    const struct session *s = ran_context_get(target, id);

    if (s && (is_released || first->made_session)) {
        learn_end_session(target->ctx, s, DOWNLINKS);
    }
    if (is_released) {
        end_others(target, first->ids.core, id);
    } else if ((s = find_source(target, first->ids.core, id, NULL))) {
        set_left(target, s, false);
    }
}

/* Ends the UE's sessions that are not in 'listed', the list in its Path Switch
 * Request. */
void
ran_switch_end_unlisted(const struct ran_context *target,
                        const struct ran_items *listed)
{
    bool is_listed[RAN_N_SESSION_IDS] = {false};
    size_t n;
    struct ran_session *all = list_anywhere(target, target->ids.core, &n);

    for (size_t i = 0; i < listed->n; i++) {
        is_listed[listed->items[i].session_id] = true;
    }
    for (size_t i = 0; i < n; i++) {
        if (!is_listed[all[i].id.session_id]) {
            learn_end_session(target->ctx, all[i].session, DOWNLINKS);
        }
    }
    free(all);
}

/* Ends the sessions of the UE with 'source_id' that a path switch has not
 * moved to 'target'. */
void
ran_switch_end_rest(const struct ran_context *target, uint64_t source_id)
{
    size_t n;
    struct ran_session *all = list_anywhere(target, source_id, &n);

    for (size_t i = 0; i < n; i++) {
        if (all[i].session != ran_context_get(target, all[i].id.session_id)) {
            learn_end_session(target->ctx, all[i].session, DOWNLINKS);
        }
    }
    free(all);
}

/* Moves the UE's remaining sessions to 'target', for an acknowledgement whose
 * request was missed.  S1AP's lists only the E-RABs that have a new uplink. */
void
ran_switch_accept_rest(const struct ran_context *target)
{
    struct ran_half response = {RAN_PATH_SWITCH, RAN_SUCCESS, target->ids,
                                .transfer = &ran_empty_transfer};
    size_t n;
    struct ran_session *all = list_anywhere(target, target->ids.core, &n);

    for (size_t i = 0; i < n; i++) {
        response.session_id = all[i].id.session_id;
        if (!ran_context_get(target, response.session_id)) {
            ran_switch_accept(target, NULL, &response);
        }
    }
    free(all);
}

/* Handover. */

/* Gives 'target' a session that it has admitted.  The QoS flows that it has
 * refused stay in the uplink tunnel, which the source still uses. */
void
ran_handover_admit(const struct ran_context *target,
                   const struct ran_half *request,
                   const struct ran_half *response)
{
    uint8_t id = (request ? request : response)->session_id;
    struct ran_resource r;

    if (request) {
        ran_resource_request(&r, request->transfer);
    } else {
        ran_session_load(find_source(target, target->ids.core, id, NULL), &r);
    }

    uint64_t asked = ran_leg_qfis(r.legs, r.n_legs);
    ran_resource_set_up(&r, response->transfer);
    r.uplink_only_qfis = asked & ~ran_leg_qfis(r.legs, r.n_legs);
    ran_context_store(target, id, &r,
                      (struct ran_change) {request ? request->transfer : NULL,
                                           response->transfer, NULL, true});
}

/* Gives a session of 'source' the tunnels that a Handover Command tells it to
 * forward into.  Those that end at the target are the target's already. */
void
ran_handover_forward(const struct ran_context *source,
                     const struct ran_item *item)
{
    struct ran_resource r;
    const struct session *s = ran_context_load(source, item->session_id, &r);
    bool has_any = false;

    memset(r.forwarding, 0, sizeof r.forwarding);
    for (size_t i = 0; s && i < RAN_MAX_LEGS; i++) {
        for (int j = 0; j < N_DIRECTIONS; j++) {
            const struct ran_tunnel *t = &item->transfer.forwarding[i][j];
            const struct session *owner = find_owner(source, t, s);

            if (ran_tunnel_is_set(t)
                && !(owner && owner == find_sharer(source, s, 0))) {
                r.forwarding[i][j] = *t;
                has_any = true;
            }
        }
    }
    if (has_any) {
        ran_context_store(source, item->session_id, &r,
                          (struct ran_change) {.response = &item->transfer});
    }
}

/* Applies a Handover Notify, from which on the uplink is as 'target' has it.
 */
void
ran_handover_complete(const struct ran_context *target)
{
    size_t n;
    struct ran_session *all = ran_context_list(target, &n);

    for (size_t i = 0; i < n; i++) {
        uint8_t id = all[i].id.session_id;
        struct ran_resource r;
        const struct session *s = ran_context_load(target, id, &r);
        const struct session *source;

        if (s) {
            for (size_t j = 0; (source = find_sharer(target, s, j)); j++) {
                leave_behind(target, id, source);
            }
            r.uplink_only_qfis = 0;
            ran_context_store(target, id, &r,
                              (struct ran_change) {.request = NULL});
        }
    }
    free(all);
}

/* Ends the sessions at the target, and the forwarding tunnels, of a handover
 * that 'source' has cancelled or that could not be prepared.  If the UE has
 * left already, the cancellation is too late. */
void
ran_handover_cancel(const struct ran_context *source)
{
    size_t n;
    struct ran_session *all = ran_context_list(source, &n);

    for (size_t i = 0; i < n; i++) {
        uint8_t id = all[i].id.session_id;
        struct ran_resource r;
        const struct session *s = ran_context_load(source, id, &r);
        const struct session *target;

        if (!s || is_left_behind(s)) {
            continue;
        }
        while ((target = find_sharer(source, s, 0))) {
            learn_end_session(source->ctx, target, DOWNLINKS);
        }
        if (!is_all_zeros(r.forwarding, sizeof r.forwarding)) {
            memset(r.forwarding, 0, sizeof r.forwarding);
            ran_context_store(source, id, &r,
                              (struct ran_change) {.request = NULL});
        }
    }
    free(all);
}
