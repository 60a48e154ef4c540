/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ngap/ue.h"

#include "util.h"

/* A message, and what it came by. */
struct event {
    struct exchanges *exchanges;
    struct learning *learning;
    const struct ngap_message *m;
    struct ngap_peers peers;
};

/* In place of a PDU session's ID, for a request about the UE itself. */
#define WHOLE_UE NGAP_N_SESSION_IDS

struct request_key {
    uint64_t ue;
    char amf[INET6_ADDRSTRLEN];
    char ran[INET6_ADDRSTRLEN];
    uint16_t ran_port;
    uint16_t session_id;
    uint64_t procedure;
};
BUILD_ASSERT_DECL(sizeof(struct request_key) == 112); /* No padding. */

/* What is kept of a request. */
struct request {
    uint64_t amf_id;
    uint64_t new_amf_id;
    struct ngap_transfer transfer;
};

/* The AMF's ID for the UE may change between request and response, but before
 * a handover there is no other. */
static struct request_key
make_key(const struct event *e, unsigned int session_id)
{
    const struct ngap_message *m = e->m;
    struct request_key key = {
        .ue = m->procedure == NGAP_HANDOVER ? m->ids.amf : m->ids.ran,
        .ran_port = e->peers.ran_port,
        .session_id = session_id,
        .procedure = m->procedure,
    };

    ovs_strzcpy(key.amf, e->peers.amf, sizeof key.amf);
    ovs_strzcpy(key.ran, e->peers.ran, sizeof key.ran);
    return key;
}

/* 'item' is NULL for the whole UE. */
static void
put_request(const struct event *e, const struct ngap_item *item)
{
    struct request_key key = make_key(e, item ? item->session_id : WHOLE_UE);
    struct request request = {e->m->ids.amf, e->m->new_amf_id,
                              .transfer.n_flows = 0};
    size_t size = offsetof(struct request, transfer);

    if (item) {
        request.transfer = item->transfer;
        size += offsetof(struct ngap_transfer, flows)
                + item->transfer.n_flows * sizeof *item->transfer.flows;
    }

    /* Retransmissions end in SCTP, so even the same bytes are a new request.
     */
    exchanges_forget(e->exchanges, &key, sizeof key);
    exchanges_ask(e->exchanges, &key, sizeof key, cursor_over(&request, size));
}

/* Ends a request's wait, and returns whether there was one.  Unless 'request'
 * is NULL, copies it there, or else zeros. */
static bool
take_request(const struct event *e, unsigned int session_id,
             struct request *request)
{
    struct request_key key = make_key(e, session_id);
    struct cursor kept;
    bool found = exchanges_peek(e->exchanges, &key, sizeof key, &kept);

    if (request) {
        memset(request, 0, sizeof *request);
        if (found) {
            memcpy(request, kept.data, kept.size);
        }
    }
    exchanges_forget(e->exchanges, &key, sizeof key);
    return found;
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

static void
store(const struct event *e, const struct record_id *id,
      const struct resource *r)
{
    if (resource_has_tunnel(r)) {
        record_store(e->learning, id, r);
    }
}

/* Stores 'r' under 'id', in place of 'old', which may be NULL or have another
 * name.  Where there is room the new comes first, so that a tunnel that both
 * have is never unknown. */
static void
store_instead(const struct event *e, const struct session *old,
              const struct record_id *id, const struct resource *r)
{
    struct catalog *catalog = e->learning->catalog;

    if (old == record_get(catalog, id)) {
        old = NULL;
    } else if (old
               && catalog_count(catalog)
                      >= e->learning->config->max_sessions) {
        catalog_remove(catalog, old);
        old = NULL;
    }
    store(e, id, r);
    if (old) {
        catalog_remove(catalog, old);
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
        put_request(e, &e->m->sessions.items[i]);
    }
}

static void
reject_items(const struct event *e)
{
    for (size_t i = 0; i < e->m->dropped.n; i++) {
        bool asked = take_request(e, e->m->dropped.items[i].session_id, NULL);

        learning_count(e->learning, asked ? LEARN_REJECTED : LEARN_NO_REQUEST);
    }
}

static void
reject_all(const struct event *e)
{
    for (unsigned int id = 0; id <= WHOLE_UE; id++) {
        if (take_request(e, id, NULL)) {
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
        struct request request;
        bool was_asked = take_request(e, item->session_id, &request);

        if (!was_asked) {
            learning_count(e->learning, LEARN_NO_REQUEST);
        }
        if (change == resource_set_up) {
            record_load(was_asked ? NULL : old, &resource);
        } else {
            load(e, old, &resource);
        }
        change(&resource, &request.transfer, &item->transfer);
        store(e, &id, &resource);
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
            catalog_remove(e->learning->catalog, all[i].session);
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
        struct request request;

        if (!take_request(e, item->session_id, &request)) {
            learning_count(e->learning, LEARN_NO_REQUEST);
            continue;
        }
        source_id = request.amf_id;
        switched[item->session_id] = true;

        const struct session *old = find_source(e, source_id, id.session_id);
        load(e, old, &resource);
        resource_switch_path(&resource, &request.transfer, &item->transfer);
        store_instead(e, old, &id, &resource);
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
    struct request request;

    if (!take_request(e, WHOLE_UE, &request)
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
            store_instead(e, old, &id, &resource);
        }
    }
}

/* Takes a PDU Session Resource Notify, or a Release Response. */
static void
release(const struct event *e)
{
    struct catalog *catalog = e->learning->catalog;

    for (size_t i = 0; i < e->m->sessions.n; i++) {
        const struct ngap_item *item = &e->m->sessions.items[i];
        struct record_id id = make_id(e, item->session_id);
        struct resource resource;

        if (item->transfer.dropped_qfis) {
            load(e, record_get(catalog, &id), &resource);
            resource_release_flows(&resource, item->transfer.dropped_qfis);
            store(e, &id, &resource);
        }
    }
    for (size_t i = 0; i < e->m->dropped.n; i++) {
        struct record_id id = make_id(e, e->m->dropped.items[i].session_id);
        const struct session *s = record_get(catalog, &id);

        learning_count(e->learning, s ? LEARN_ACCEPTED : LEARN_NO_SESSION);
        if (s) {
            catalog_remove(catalog, s);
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
            catalog_remove(e->learning->catalog, all[i].session);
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
        put_request(&e, NULL);
    }
}
