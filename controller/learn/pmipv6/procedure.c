/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/procedure.h"

#include "learn/pmipv6/mobile-node.h"
#include "util.h"

/* Returns the DNN that 'm' names, for the caller to free, or NULL. */
static char *
get_dnn(const struct pmip_message *m)
{
    struct session s = {.dnn = NULL};

    session_set_dnn(&s, m->service);
    return s.dnn;
}

static bool
have_one_in_common(const struct pmip_addresses *a,
                   const struct pmip_addresses *b)
{
    for (size_t i = 0; i < a->n; i++) {
        for (size_t j = 0; j < b->n; j++) {
            if (prefix_equals(&a->items[i], &b->items[j])) {
                return true;
            }
        }
    }
    return false;
}

/* Returns true if 'b' is at 'mag' and is among the bindings that 'm' is
 * about. */
static bool
is_named_by(const struct pmip_binding *b, const struct prefix *mag,
            const struct pmip_message *m)
{
    if (!prefix_equals(&b->ends[DOWNLINK].signalling, mag)) {
        return false;
    }
    if (m->is_global) {
        /* An identifier that is only a realm limits the revocation to that
         * realm. */
        return m->node != m->realm || !m->realm || m->realm == b->realm;
    }
    if (m->addresses.n) {
        return (!m->node || m->node == b->node)
               && have_one_in_common(&m->addresses, &b->addresses);
    }

    char *dnn = get_dnn(m);
    bool is_same = !dnn || !b->dnn || !strcmp(dnn, b->dnn);
    free(dnn);
    return is_same;
}

/* Changes a binding that 'p' is about.  Returns false if only part of the
 * change could be made. */
typedef bool change_func(struct pmip_binding *, const struct pmip_procedure *,
                         const struct learn_context *);

/* Calls 'change' for each binding between 'lma' and 'mag' that the request of
 * 'p' is about, and stores it.  Returns the event to count, or N_LEARN_EVENTS
 * if an event has been counted already. */
static enum learn_event
change_each(struct learn_context *ctx, const struct pmip_procedure *p,
            const struct prefix *lma, const struct prefix *mag,
            change_func *change)
{
    const struct pmip_message *m = p->request;
    struct learn_key key = m->is_global ? pmip_mag_key(lma, mag)
                           : m->addresses.n && !m->node
                               ? pmip_home_key(lma, &m->addresses.items[0])
                               : pmip_node_key(lma, m->node);
    enum learn_event event = LEARN_NO_SESSION;
    struct svec names = SVEC_EMPTY_INITIALIZER;
    size_t n;

    /* Storing one binding may replace the sessions of others. */
    const struct session **all = catalog_find_all(ctx->catalog, key.text, &n);
    for (size_t i = 0; i < n; i++) {
        svec_add(&names, all[i]->name);
    }
    free(all);

    for (size_t i = 0; i < n; i++) {
        struct pmip_binding b;

        if (pmip_binding_load(catalog_get(ctx->catalog, names.names[i]), &b)
            && is_named_by(&b, mag, m)) {
            event = change(&b, p, ctx) ? LEARN_ACCEPTED : LEARN_NO_SESSION;
            event = pmip_store_binding(ctx, &b, NULL) ? event : N_LEARN_EVENTS;
        }
        pmip_binding_destroy(&b);
    }
    svec_destroy(&names);
    return event;
}

/* Applies a de-registration or a revocation to 'b'.  Either may release just
 * the IPv4 address. */
static bool
release(struct pmip_binding *b, const struct pmip_procedure *p,
        const struct learn_context *ctx OVS_UNUSED)
{
    const struct pmip_message *m = p->request;
    bool is_ipv4_only =
        m->kind == PMIP_REVOCATION
            ? m->is_ipv4_only
            : m->addresses.n == 1 && m->addresses.items[0].version == 4;
    size_t n = 0;

    for (size_t i = 0; is_ipv4_only && i < b->addresses.n; i++) {
        if (b->addresses.items[i].version != 4) {
            b->addresses.items[n++] = b->addresses.items[i];
        }
    }
    b->addresses.n = n;
    return true;
}

/* Applies the QoS options of 'p' to 'b'. */
static bool
negotiate(struct pmip_binding *b, const struct pmip_procedure *p,
          const struct learn_context *ctx)
{
    const struct pmip_requests *asked = &p->request->qos;
    const struct pmip_requests *answered = &p->response->qos;
    bool ok = pmip_requests_apply(&b->requests, asked, answered,
                                  p->request->kind == PMIP_NOTIFICATION);

    if (b->requests.n && (asked->n || answered->n)) {
        b->negotiated = learn_next_change_time(ctx);
    }
    return ok;
}

/* Returns the message that has the addresses of an accepted registration. */
static const struct pmip_message *
get_assignment(const struct pmip_procedure *p)
{
    return p->response->names_addresses ? p->response : p->request;
}

/* Loads into 'b' the binding that the registration 'p' renews or moves, if
 * any, and ends any other binding that has one of its addresses. */
static void
find_registered(struct learn_context *ctx, const struct pmip_procedure *p,
                struct pmip_binding *b)
{
    const struct pmip_addresses *addresses = &get_assignment(p)->addresses;
    bool is_new = p->request->is_attachment && !p->request->addresses.n;

    *b = (struct pmip_binding) {0};
    for (size_t i = 0; i < addresses->n; i++) {
        const struct session *s = catalog_find(
            ctx->catalog,
            pmip_home_key(&p->responder, &addresses->items[i]).text);

        if (!s || (b->name && !strcmp(b->name, s->name))) {
            continue;
        }
        if (!b->name && !is_new && pmip_binding_load(s, b)) {
            if (b->node == p->request->node) {
                continue;
            }
            pmip_binding_destroy(b);
        }
        pmip_end_binding(ctx, s);
    }
}

static char *
make_name(const struct pmip_procedure *p)
{
    return xasprintf("pmipv6:%s/%016" PRIx64 "/%s",
                     key_address(&p->responder).text, p->request->node,
                     key_address(get_assignment(p)->addresses.items).text);
}

/* Updates 'end' from the message 'm', which that node sent from 'address'. */
static void
set_end(struct pmip_end *end, const struct prefix *address,
        const struct pmip_message *m)
{
    const struct prefix *user_plane = &m->user_plane[address->version == 6];

    if (user_plane->version) {
        end->tunnel = *user_plane;
    } else if (!end->signalling.version) {
        end->tunnel = *address;
    }
    end->signalling = *address;
}

/* Updates the addresses and GRE keys of 'b' from 'p'.  A renewal need not
 * repeat the keys, and there are no keys unless the LMA agrees. */
static void
set_ends(struct pmip_binding *b, const struct pmip_procedure *p)
{
    const struct pmip_gre *asked = &p->request->gre;
    const struct pmip_gre *answered = &p->response->gre;
    struct pmip_end *mag = &b->ends[DOWNLINK];
    struct pmip_end *lma = &b->ends[UPLINK];

    if (asked->given || answered->given || !mag->signalling.version) {
        lma->gre = *answered;
    }
    if (asked->given) {
        mag->gre = answered->given ? *asked : *answered;
    }
    set_end(mag, &p->requester, p->request);
    set_end(lma, &p->responder, p->response);
}

static bool
names_all(const struct tunnel_id *id OVS_UNUSED, const void *aux OVS_UNUSED)
{
    return true;
}

/* Creates, renews or moves a binding.  Returns the event to count, as
 * change_each() does. */
static enum learn_event
register_binding(struct learn_context *ctx, const struct pmip_procedure *p)
{
    const struct pmip_message *assignment = get_assignment(p);
    struct pmip_binding b;

    if (assignment->has_too_many) {
        return LEARN_OVER_LIMIT;
    }
    find_registered(ctx, p, &b);
    b.name = b.name ? b.name : make_name(p);
    b.node = p->request->node;
    b.realm = p->request->realm;
    b.addresses = assignment->addresses;
    b.deadline = learn_time_of_day(ctx) + p->response->lifetime * 1000000LL;

    char *dnn = get_dnn(p->response->service.size ? p->response : p->request);
    if (dnn) {
        free(b.dnn);
        b.dnn = dnn;
    }

    /* A new MAG has only the requests that it is told of.  In the draft, the
     * only way to withdraw a request is to leave it out. */
    if (!prefix_equals(&b.ends[DOWNLINK].signalling, &p->requester)) {
        b.ends[DOWNLINK] = (struct pmip_end) {0};
        b.requests.n = p->response->qos.n ? 0 : b.requests.n;
    }
    if (ctx->config->pmip_draft_type && !p->request->has_draft_option) {
        pmip_requests_drop_unnumbered(&b.requests);
    }
    set_ends(&b, p);

    enum learn_event event =
        negotiate(&b, p, ctx) ? LEARN_ACCEPTED : LEARN_NO_SESSION;

    /* A renewal need not repeat the keys. */
    struct tunnel_evidence evidence = {
        .names = p->request->gre.given || !b.ends[DOWNLINK].gre.has_key
                     ? names_all
                     : NULL,
        .allocates = p->request->is_attachment ? ALL_TUNNELS : 0,
    };
    event = pmip_store_binding(ctx, &b, &evidence) ? event : N_LEARN_EVENTS;
    pmip_binding_destroy(&b);
    return event;
}

static bool
is_registration(const struct pmip_procedure *p)
{
    return p->request->kind == PMIP_BINDING && p->request->lifetime
           && p->response->lifetime;
}

/* Returns NULL, or what is wrong with the response of 'p'. */
const char *
pmip_procedure_check(const struct pmip_procedure *p)
{
    return p->response->status < PMIP_REFUSED && is_registration(p)
                   && (!p->request->node || !get_assignment(p)->addresses.n)
               ? "it accepts a binding without an identifier or an address"
               : NULL;
}

static enum learn_event
revoke_bindings(struct learn_context *ctx, const struct pmip_procedure *p)
{
    enum learn_event event =
        change_each(ctx, p, &p->requester, &p->responder, release);

    /* A global revocation may also come from the MAG. */
    if (p->request->is_global && event == LEARN_NO_SESSION) {
        event = change_each(ctx, p, &p->responder, &p->requester, release);
    }
    return event;
}

/* Applies and counts 'p', which has passed pmip_procedure_check(). */
void
pmip_procedure_apply(const struct pmip_procedure *p, struct learn_context *ctx)
{
    enum learn_event event;

    if (p->response->status >= PMIP_REFUSED) {
        event = LEARN_REJECTED;
    } else if (is_registration(p)) {
        const struct prefix *lma =
            &p->response->redirect[p->responder.version == 6];
        struct pmip_procedure redirected = *p;

        redirected.responder = lma->version ? *lma : p->responder;
        event = register_binding(ctx, &redirected);
    } else if (p->request->kind == PMIP_BINDING) {
        event = change_each(ctx, p, &p->responder, &p->requester, release);
    } else if (p->request->kind == PMIP_NOTIFICATION) {
        event = change_each(ctx, p, &p->requester, &p->responder, negotiate);
    } else {
        event = revoke_bindings(ctx, p);
    }
    if (event != N_LEARN_EVENTS) {
        learn_count(ctx, event);
    }
}
