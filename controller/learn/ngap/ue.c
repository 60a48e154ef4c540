/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ngap/ue.h"

#include "learn/ngap/requests.h"
#include "util.h"

/* A message, and what it came by. */
struct event {
    struct exchanges *exchanges;
    struct learning *learning;
    const struct ngap_message *m;
    struct ngap_peers peers;
};

static bool
take_request(const struct event *e, unsigned int session_id,
             const struct ngap_transfer *response,
             struct ngap_request *request)
{
    return ngap_requests_take(e->exchanges, &e->peers, e->m, session_id,
                              response, request);
}

static struct record_id
make_id(const struct event *e, uint8_t session_id)
{
    return (struct record_id){e->peers, e->m->ids, session_id};
}

static bool
is_here(const struct event *e, const struct record *r)
{
    return r->id.ids.ran == e->m->ids.ran
           && !strcmp(r->id.peers.ran, e->peers.ran);
}

static struct record *
find_ue(const struct event *e, uint64_t amf_id, size_t *n)
{
    return records_of_ue(e->learning->catalog, &e->peers, amf_id, n);
}

static bool
leg_has_tunnel(const struct ngap_leg *leg, const struct tunnel_id *id)
{
    struct prefix address = tunnel_id_address(id);

    for (int i = 0; i < N_DIRECTIONS; i++) {
        const struct ngap_tunnel *t = &leg->tunnels[i];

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
    const struct ngap_transfer *request;
    const struct ngap_transfer *response;
};

static bool
transfers_name(const struct tunnel_id *id, const void *transfers)
{
    const struct transfers *t = transfers;

    for (size_t i = 0; i < NGAP_MAX_LEGS; i++) {
        if (leg_has_tunnel(&t->request->legs[i], id)
            || leg_has_tunnel(&t->request->pairs[i], id)
            || leg_has_tunnel(&t->response->legs[i], id)
            || leg_has_tunnel(&t->response->pairs[i], id)) {
            return true;
        }
    }
    return false;
}

/* Stores 'r' under 'id', in place of 'old', which may be NULL or have another
 * name.  Where there is room the new comes first, so that a tunnel that both
 * have is never unknown.  'transfers' is NULL if the procedure names no
 * tunnel.
 *
 * NGAP shows the start and the end of the RAN node's tunnels only, as the
 * UPF's outlast them. */
static void
store(const struct event *e, const struct session *old,
      const struct record_id *id, const struct resource *r,
      const struct transfers *transfers)
{
    struct catalog *catalog = e->learning->catalog;

    if (old == record_get(catalog, id)) {
        old = NULL;
    } else if (old
               && catalog_count(catalog)
                      >= e->learning->config->max_sessions) {
        learning_end(e->learning, old, DOWNLINKS);
        old = NULL;
    }

    struct tunnel_evidence evidence = {
        .names = transfers ? transfers_name : NULL,
        .aux = transfers,
        .allocates = DOWNLINKS,
        .releases = DOWNLINKS,
        .predecessor = old,
        .is_handover = e->m->procedure == NGAP_HANDOVER,
    };
    if (resource_has_tunnel(r)) {
        record_store(e->learning, id, r, &evidence);
    }
    if (old) {
        learning_end(e->learning, old, DOWNLINKS);
    }
}

static void
load(const struct event *e, const struct session *s, struct resource *r)
{
    if (!record_load(s, r)) {
        learning_count(e->learning, LEARN_NO_SESSION);
    }
}

static void
ask(const struct event *e)
{
    for (size_t i = 0; i < e->m->sessions.n; i++) {
        ngap_requests_put(e->exchanges, &e->peers, e->m,
                          &e->m->sessions.items[i]);
    }
}

static void
reject_items(const struct event *e)
{
    for (size_t i = 0; i < e->m->dropped.n; i++) {
        bool asked =
            take_request(e, e->m->dropped.items[i].session_id, NULL, NULL);

        learning_count(e->learning, asked ? LEARN_REJECTED : LEARN_NO_REQUEST);
    }
}

static void
reject_all(const struct event *e)
{
    for (unsigned int id = 0; id <= NGAP_WHOLE_UE; id++) {
        if (take_request(e, id, NULL, NULL)) {
            learning_count(e->learning, LEARN_REJECTED);
        }
    }
}

/* Takes a response that changes, or sets up, sessions where they are. */
static void
answer(const struct event *e, resource_change *change)
{
    for (size_t i = 0; i < e->m->sessions.n; i++) {
        const struct ngap_item *item = &e->m->sessions.items[i];
        struct record_id id = make_id(e, item->session_id);
        const struct session *old = record_get(e->learning->catalog, &id);
        struct resource resource;
        struct ngap_request request;
        bool was_asked =
            take_request(e, item->session_id, &item->transfer, &request);

        if (!was_asked) {
            learning_count(e->learning, LEARN_NO_REQUEST);
        }
        if (change == resource_set_up) {
            record_load(was_asked ? NULL : old, &resource);
        } else {
            load(e, old, &resource);
        }
        change(&resource, &request.transfer, &item->transfer);
        store(e, NULL, &id, &resource,
              &(struct transfers){&request.transfer, &item->transfer});
    }
    reject_items(e);
}

/* Returns the newest session with 'session_id' of the UE with 'amf_id', or
 * NULL. */
static const struct session *
find_source(const struct event *e, uint64_t amf_id, uint8_t session_id)
{
    const struct session *best = NULL;
    size_t n;
    struct record *all = find_ue(e, amf_id, &n);

    for (size_t i = 0; i < n; i++) {
        if (all[i].id.session_id == session_id
            && (!best || all[i].session->changed > best->changed)) {
            best = all[i].session;
        }
    }
    free(all);
    return best;
}

/* After a path switch no message releases the source, so what the target did
 * not take over ends now. */
static void
remove_unswitched(const struct event *e, uint64_t source_id,
                  const bool switched[NGAP_N_SESSION_IDS])
{
    size_t n;
    struct record *all = find_ue(e, source_id, &n);

    for (size_t i = 0; i < n; i++) {
        if (!is_here(e, &all[i]) || !switched[all[i].id.session_id]) {
            learning_end(e->learning, all[i].session, DOWNLINKS);
        }
    }
    free(all);
}

static void
switch_path(const struct event *e)
{
    bool switched[NGAP_N_SESSION_IDS] = {false};
    uint64_t source_id = NGAP_NO_ID;

    for (size_t i = 0; i < e->m->sessions.n; i++) {
        const struct ngap_item *item = &e->m->sessions.items[i];
        struct record_id id = make_id(e, item->session_id);
        struct resource resource;
        struct ngap_request request;

        if (!take_request(e, item->session_id, &item->transfer, &request)) {
            learning_count(e->learning, LEARN_NO_REQUEST);
            continue;
        }
        source_id = request.amf_id;
        switched[item->session_id] = true;

        const struct session *old = find_source(e, source_id, id.session_id);
        load(e, old, &resource);
        resource_switch_path(&resource, &request.transfer, &item->transfer);
        store(e, old, &id, &resource,
              &(struct transfers){&request.transfer, &item->transfer});
    }
    reject_items(e);
    if (source_id != NGAP_NO_ID) {
        remove_unswitched(e, source_id, switched);
    }
}

/* Takes a UE Context Modification, which may give the UE a new AMF ID. */
static void
rename_ue(const struct event *e)
{
    struct ngap_request request;

    if (!take_request(e, NGAP_WHOLE_UE, NULL, &request)
        || request.amf_id == request.new_amf_id) {
        return;
    }

    size_t n;
    struct record *all = find_ue(e, request.amf_id, &n);
    bool here[NGAP_N_SESSION_IDS] = {false};

    for (size_t i = 0; i < n; i++) {
        here[all[i].id.session_id] |= is_here(e, &all[i]);
    }
    free(all);

    for (unsigned int i = 0; i < NGAP_N_SESSION_IDS; i++) {
        if (here[i]) {
            struct record_id id = make_id(e, i);
            struct resource resource;

            id.ids.amf = request.amf_id;

            const struct session *old = record_get(e->learning->catalog, &id);
            load(e, old, &resource);
            id.ids.amf = request.new_amf_id;
            store(e, old, &id, &resource, NULL);
        }
    }
}

/* Takes a PDU Session Resource Notify, or a Release Response. */
static void
release(const struct event *e)
{
    struct catalog *ended = owners_ended(e->learning->owners);
    struct catalog *catalog = e->learning->catalog;

    for (size_t i = 0; i < e->m->sessions.n; i++) {
        const struct ngap_item *item = &e->m->sessions.items[i];
        struct record_id id = make_id(e, item->session_id);
        struct resource resource;

        if (item->transfer.dropped_qfis) {
            load(e, record_get(catalog, &id), &resource);
            resource_release_flows(&resource, item->transfer.dropped_qfis);
            store(e, NULL, &id, &resource, NULL);
        }
    }
    for (size_t i = 0; i < e->m->dropped.n; i++) {
        struct record_id id = make_id(e, e->m->dropped.items[i].session_id);
        const struct session *s = record_get(catalog, &id);
        const struct session *gone = s ? NULL : record_get(ended, &id);

        learning_count(e->learning,
                       s || gone ? LEARN_ACCEPTED : LEARN_NO_SESSION);
        if (s) {
            learning_end(e->learning, s, ALL_TUNNELS);
        } else if (gone) {
            catalog_remove(ended, gone);
        }
    }
}

static void
release_ue(const struct event *e)
{
    size_t n;
    struct record *all = find_ue(e, e->m->ids.amf, &n);

    for (size_t i = 0; i < n; i++) {
        if (is_here(e, &all[i])) {
            learning_end(e->learning, all[i].session, DOWNLINKS);
            learning_count(e->learning, LEARN_ACCEPTED);
        }
    }
    free(all);
}

static void
take_success(const struct event *e)
{
    switch (e->m->procedure) {
    case NGAP_SETUP:
    case NGAP_CONTEXT_SETUP:
    case NGAP_HANDOVER:
        answer(e, resource_set_up);
        break;
    case NGAP_MODIFY:
        answer(e, resource_modify);
        break;
    case NGAP_MODIFY_INDICATION:
        answer(e, resource_move);
        break;
    case NGAP_PATH_SWITCH:
        switch_path(e);
        break;
    case NGAP_CONTEXT_MODIFY:
        rename_ue(e);
        break;
    case NGAP_RELEASE:
        release(e);
        break;
    case NGAP_CONTEXT_RELEASE:
        release_ue(e);
        break;
    default:
        OVS_NOT_REACHED();
    }
}

/* Takes 'm', which is about one UE. */
void
ngap_take_ue_message(struct exchanges *exchanges,
                     const struct ngap_peers *peers,
                     const struct ngap_message *m)
{
    struct event e = {exchanges, exchanges->learning, m, *peers};

    if (m->kind == NGAP_SUCCESS) {
        take_success(&e);
    } else if (m->kind == NGAP_FAILURE) {
        reject_all(&e);
    } else if (m->procedure == NGAP_NOTIFY) {
        release(&e);
    } else if (m->procedure != NGAP_CONTEXT_MODIFY) {
        ask(&e);
    } else if (m->new_amf_id != NGAP_NO_ID) {
        ngap_requests_put(exchanges, peers, m, NULL);
    }
}
