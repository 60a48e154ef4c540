/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/ue.h"

#include "learn/ran/requests.h"
#include "learn/ran/ue-lookup.h"
#include "util.h"

/* A message about one UE, with its NG interface and the protocol's state. */
struct ue_message {
    struct exchanges *exchanges;
    struct learn_context *ctx;
    const struct ran_message *m;
    struct ran_peers peers;
};

static bool
take_request(const struct ue_message *ue, unsigned int session_id,
             const struct ran_transfer *response, struct ran_request *request)
{
    return ran_requests_take(ue->exchanges, &ue->peers, ue->m, session_id,
                             response, request);
}

static struct ran_session_id
make_id(const struct ue_message *ue, uint8_t session_id)
{
    return (struct ran_session_id){ue->peers, ue->m->ids, session_id};
}

/* Returns true if 'r' has the RAN node and the RAN UE NGAP ID of the message
 * 'ue'. */
static bool
is_at_this_ran(const struct ue_message *ue, const struct ran_session *r)
{
    return r->id.ids.ran == ue->m->ids.ran
           && r->id.peers.twin == ue->peers.twin
           && ran_peers_same_ran(&ue->peers, &r->id.peers);
}

static struct ran_session *
find_ue(const struct ue_message *ue, uint64_t core_id, size_t *n)
{
    return ran_sessions_of_ue(ue->ctx->catalog, &ue->peers, core_id, n);
}

static bool
leg_has_tunnel(const struct ran_leg *leg, const struct tunnel_id *id)
{
    struct prefix address = tunnel_id_address(id);

    for (int i = 0; i < N_DIRECTIONS; i++) {
        const struct ran_tunnel *t = &leg->tunnels[i];

        if (t->teid == id->teid
            && !memcmp(address.version == 4 ? t->ipv4 : t->ipv6, address.bytes,
                       address.length / CHAR_BIT)) {
            return true;
        }
    }
    return false;
}

/* What a procedure's two messages say of one PDU session. */
struct transfers {
    const struct ran_transfer *request;
    const struct ran_transfer *response;
};

/* Returns true if either of 'transfers' has the tunnel 'id'. */
static bool
transfers_name(const struct tunnel_id *id, const void *transfers)
{
    const struct transfers *t = transfers;

    for (size_t i = 0; i < RAN_MAX_LEGS; i++) {
        if (leg_has_tunnel(&t->request->legs[i], id)
            || leg_has_tunnel(&t->request->pairs[i], id)
            || leg_has_tunnel(&t->response->legs[i], id)
            || leg_has_tunnel(&t->response->pairs[i], id)) {
            return true;
        }
    }
    return false;
}

/* Stores 'r' as the session 'id', and ends 'old', which may be NULL or have
 * another name.  If there is room, the new session is stored first, so that a
 * tunnel that both have is never unknown.  'transfers' is NULL if the
 * procedure mentions no tunnel.
 *
 * NGAP shows the allocation and release only of the RAN node's tunnels, since
 * the UPF's tunnels outlast them. */
static void
store(const struct ue_message *ue, const struct session *old,
      const struct ran_session_id *id, const struct ran_resource *r,
      const struct transfers *transfers)
{
    struct catalog *catalog = ue->ctx->catalog;

    if (old == ran_session_get(catalog, id)) {
        old = NULL;
    } else if (old
               && catalog_count(catalog) >= ue->ctx->config->max_sessions) {
        learn_end_session(ue->ctx, old, DOWNLINKS);
        old = NULL;
    }

    struct tunnel_evidence evidence = {
        .names = transfers ? transfers_name : NULL,
        .aux = transfers,
        .allocates = DOWNLINKS,
        .releases = DOWNLINKS,
        .predecessor = old,
        .is_handover = ue->m->procedure == RAN_HANDOVER,
    };
    if (ran_resource_has_tunnel(r)) {
        ran_session_store(ue->ctx, id, r, &evidence);
    }
    if (old) {
        learn_end_session(ue->ctx, old, DOWNLINKS);
    }
}

/* Loads '*r' from 's', and counts it if 's' is NULL or unreadable. */
static void
load(const struct ue_message *ue, const struct session *s,
     struct ran_resource *r)
{
    if (!ran_session_load(s, r)) {
        learn_count(ue->ctx, LEARN_NO_SESSION);
    }
}

static void
keep_requests(const struct ue_message *ue)
{
    for (size_t i = 0; i < ue->m->sessions.n; i++) {
        ran_requests_put(ue->exchanges, &ue->peers, ue->m,
                         &ue->m->sessions.items[i]);
    }
}

static void
reject_items(const struct ue_message *ue)
{
    for (size_t i = 0; i < ue->m->dropped.n; i++) {
        bool asked =
            take_request(ue, ue->m->dropped.items[i].session_id, NULL, NULL);

        learn_count(ue->ctx, asked ? LEARN_REJECTED : LEARN_NO_REQUEST);
    }
}

static void
reject_all(const struct ue_message *ue)
{
    for (unsigned int id = 0; id <= RAN_WHOLE_UE; id++) {
        if (take_request(ue, id, NULL, NULL)) {
            learn_count(ue->ctx, LEARN_REJECTED);
        }
    }
}

/* Applies 'change' to each PDU session in a response that sets up or changes
 * sessions without moving them to another RAN node. */
static void
apply_response(const struct ue_message *ue, ran_resource_change *change)
{
    for (size_t i = 0; i < ue->m->sessions.n; i++) {
        const struct ran_item *item = &ue->m->sessions.items[i];
        struct ran_session_id id = make_id(ue, item->session_id);
        const struct session *old = ran_session_get(ue->ctx->catalog, &id);
        struct ran_resource resource;
        struct ran_request request;
        bool was_asked =
            take_request(ue, item->session_id, &item->transfer, &request);

        if (!was_asked) {
            learn_count(ue->ctx, LEARN_NO_REQUEST);
        }
        if (change == ran_resource_set_up) {
            ran_session_load(was_asked ? NULL : old, &resource);
        } else {
            load(ue, old, &resource);
        }
        change(&resource, &request.transfer, &item->transfer);
        store(ue, NULL, &id, &resource,
              &(struct transfers){&request.transfer, &item->transfer});
    }
    reject_items(ue);
}

/* Returns the newest session with 'session_id' of the UE with 'core_id', or
 * NULL. */
static const struct session *
find_source(const struct ue_message *ue, uint64_t core_id, uint8_t session_id)
{
    const struct session *best = NULL;
    size_t n;
    struct ran_session *all = find_ue(ue, core_id, &n);

    for (size_t i = 0; i < n; i++) {
        if (all[i].id.session_id == session_id
            && (!best || all[i].session->changed > best->changed)) {
            best = all[i].session;
        }
    }
    free(all);
    return best;
}

/* Ends the sessions of the UE 'source_id' that a path switch did not move to
 * the target.  No later message releases them at the source. */
static void
remove_unswitched(const struct ue_message *ue, uint64_t source_id,
                  const bool switched[RAN_N_SESSION_IDS])
{
    size_t n;
    struct ran_session *all = find_ue(ue, source_id, &n);

    for (size_t i = 0; i < n; i++) {
        if (!is_at_this_ran(ue, &all[i]) || !switched[all[i].id.session_id]) {
            learn_end_session(ue->ctx, all[i].session, DOWNLINKS);
        }
    }
    free(all);
}

static void
switch_path(const struct ue_message *ue)
{
    bool switched[RAN_N_SESSION_IDS] = {false};
    uint64_t source_id = RAN_NO_ID;

    for (size_t i = 0; i < ue->m->sessions.n; i++) {
        const struct ran_item *item = &ue->m->sessions.items[i];
        struct ran_session_id id = make_id(ue, item->session_id);
        struct ran_resource resource;
        struct ran_request request;

        if (!take_request(ue, item->session_id, &item->transfer, &request)) {
            learn_count(ue->ctx, LEARN_NO_REQUEST);
            continue;
        }
        if (source_id == RAN_NO_ID) {
            ran_ue_lookup_source(ue->ctx, &ue->peers, request.core_id, ue->m);
        }
        source_id = request.core_id;
        switched[item->session_id] = true;

        const struct session *old = find_source(ue, source_id, id.session_id);
        load(ue, old, &resource);
        ran_resource_switch_path(&resource, &request.transfer,
                                 &item->transfer);
        store(ue, old, &id, &resource,
              &(struct transfers){&request.transfer, &item->transfer});
    }
    reject_items(ue);
    if (source_id != RAN_NO_ID) {
        remove_unswitched(ue, source_id, switched);
    }
}

/* Applies a UE Context Modification Response, which may give the UE a new AMF
 * UE NGAP ID. */
static void
rename_ue(const struct ue_message *ue)
{
    struct ran_request request;

    if (!take_request(ue, RAN_WHOLE_UE, NULL, &request)
        || request.core_id == request.new_core_id) {
        return;
    }

    size_t n;
    struct ran_session *all = find_ue(ue, request.core_id, &n);
    bool here[RAN_N_SESSION_IDS] = {false};

    for (size_t i = 0; i < n; i++) {
        here[all[i].id.session_id] |= is_at_this_ran(ue, &all[i]);
    }
    free(all);

    for (unsigned int i = 0; i < RAN_N_SESSION_IDS; i++) {
        if (here[i]) {
            struct ran_session_id id = make_id(ue, i);
            struct ran_resource resource;

            id.ids.core = request.core_id;

            const struct session *old = ran_session_get(ue->ctx->catalog, &id);
            load(ue, old, &resource);
            id.ids.core = request.new_core_id;
            store(ue, old, &id, &resource, NULL);
        }
    }
}

/* Applies a PDU Session Resource Notify or Release Response. */
static void
release(const struct ue_message *ue)
{
    struct catalog *ended = owners_ended(ue->ctx->owners);
    struct catalog *catalog = ue->ctx->catalog;

    for (size_t i = 0; i < ue->m->sessions.n; i++) {
        const struct ran_item *item = &ue->m->sessions.items[i];
        struct ran_session_id id = make_id(ue, item->session_id);
        struct ran_resource resource;

        if (item->transfer.dropped_qfis) {
            load(ue, ran_session_get(catalog, &id), &resource);
            ran_resource_release_flows(&resource, item->transfer.dropped_qfis);
            store(ue, NULL, &id, &resource, NULL);
        }
    }
    for (size_t i = 0; i < ue->m->dropped.n; i++) {
        struct ran_session_id id =
            make_id(ue, ue->m->dropped.items[i].session_id);
        const struct session *s = ran_session_get(catalog, &id);
        const struct session *gone = s ? NULL : ran_session_get(ended, &id);

        learn_count(ue->ctx, s || gone ? LEARN_ACCEPTED : LEARN_NO_SESSION);
        if (s) {
            learn_end_session(ue->ctx, s, ALL_TUNNELS);
        } else if (gone) {
            catalog_remove(ended, gone);
        }
    }
}

static void
release_ue(const struct ue_message *ue)
{
    size_t n;
    struct ran_session *all = find_ue(ue, ue->m->ids.core, &n);

    for (size_t i = 0; i < n; i++) {
        if (is_at_this_ran(ue, &all[i])) {
            learn_end_session(ue->ctx, all[i].session, DOWNLINKS);
            learn_count(ue->ctx, LEARN_ACCEPTED);
        }
    }
    free(all);
}

static void
take_success(const struct ue_message *ue)
{
    switch (ue->m->procedure) {
    case RAN_SETUP:
    case RAN_CONTEXT_SETUP:
    case RAN_HANDOVER:
        apply_response(ue, ran_resource_set_up);
        break;
    case RAN_MODIFY:
        apply_response(ue, ran_resource_modify);
        break;
    case RAN_MODIFY_INDICATION:
        apply_response(ue, ran_resource_move);
        break;
    case RAN_PATH_SWITCH:
        switch_path(ue);
        break;
    case RAN_CONTEXT_MODIFY:
        rename_ue(ue);
        break;
    case RAN_RELEASE:
        release(ue);
        break;
    case RAN_CONTEXT_RELEASE:
        release_ue(ue);
        break;
    default:
        break;
    }
}

/* Applies 'm', a message about one UE between 'peers', or keeps it in
 * 'exchanges' if it is a request. */
void
ran_take_ue_message(struct exchanges *exchanges, const struct ran_peers *peers,
                    const struct ran_message *m)
{
    struct ue_message ue = {exchanges, exchanges->ctx, m, *peers};

    if (m->kind == RAN_SUCCESS) {
        take_success(&ue);
    } else if (m->kind == RAN_FAILURE) {
        reject_all(&ue);
    } else if (m->procedure == RAN_NOTIFY) {
        release(&ue);
    } else if (m->procedure != RAN_CONTEXT_MODIFY) {
        keep_requests(&ue);
    } else if (m->new_core_id != RAN_NO_ID) {
        ran_requests_put(exchanges, peers, m, NULL);
    }
}
