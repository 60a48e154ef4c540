/* SPDX-License-Identifier: Apache-2.0 */

/* Learns mobility sessions and their QoS from Proxy Mobile IPv6.  This file
 * pairs acknowledgements with requests, and procedure.c applies each pair.
 *
 * A binding update's sequence number is per mobile node, or arbitrary where
 * time stamps are in use.  So an exchange's key includes the mobile node, and
 * also the service if another update for that node is waiting. */

#include <config.h>

#include "learn/exchange.h"
#include "learn/pmipv6/lifetimes.h"
#include "learn/pmipv6/mobile-node.h"
#include "learn/pmipv6/procedure.h"
#include "learn/protocol.h"
#include "learn/short-sha1.h"
#include "util.h"

#define MAX_LIFETIME_USEC (UINT16_MAX * 4000000LL)

struct pmip {
    struct learn_context *ctx;
    struct exchanges exchanges;
    struct pmip_lifetimes lifetimes;
};

struct exchange_key {
    struct udp_key udp;
    uint32_t kind;
    uint64_t node;
    uint64_t service;
};
BUILD_ASSERT_DECL(sizeof(struct exchange_key) == 64); /* No padding. */

static struct exchange_key
make_key(const struct datagram *d, const struct pmip_message *m)
{
    return (struct exchange_key) {udp_key_make(d, m->is_response, m->sequence),
                                  m->kind,
                                  m->kind == PMIP_BINDING ? m->node : 0, 0};
}

/* If a request waits under 'key', decodes it into '*request', for the caller
 * to destroy, and returns true. */
static bool
find_request(const struct pmip *p, const struct exchange_key *key,
             struct pmip_message *request)
{
    struct cursor bytes;

    if (!exchanges_peek(&p->exchanges, key, sizeof *key, &bytes)) {
        return false;
    }

    /* This can fail if the draft's option type has been reconfigured since the
     * request arrived. */
    char *error = pmip_decode(bytes, p->ctx->config->pmip_draft_type, request);
    if (error) {
        pmip_message_destroy(request);
        free(error);
        return false;
    }
    return true;
}

static void
take_request(struct pmip *p, const struct datagram *d,
             const struct pmip_message *m)
{
    struct exchange_key key = make_key(d, m);
    uint8_t copy[PMIP_MAX_SIZE];
    struct pmip_message other;

    if (find_request(p, &key, &other)) {
        uint64_t service = short_sha1(m->service);

        key.service = service != short_sha1(other.service) ? service : 0;
        pmip_message_destroy(&other);
    }
    pmip_copy_request(m, copy);
    if (exchanges_put_request(&p->exchanges, &key, sizeof key,
                              cursor_over(copy, m->bytes.size))) {
        exchanges_retry_responses(&p->exchanges, &key.udp);
    }
}

/* Across a NAT, the mobile node ties an acknowledgement to its update. */
static bool
pmip_is_answer(void *p_, const void *key_, struct cursor request OVS_UNUSED,
               const struct datagram *d)
{
    const struct exchange_key *key = key_;
    const struct pmip *p = p_;
    struct pmip_message m;
    char *error = pmip_decode(d->payload, p->ctx->config->pmip_draft_type, &m);
    bool is_answer =
        !error && m.kind == key->kind && key->node && m.node == key->node
        && (!key->service || key->service == short_sha1(m.service))
        && udp_key_shares_node(&key->udp, d);

    pmip_message_destroy(&m);
    free(error);
    return is_answer;
}

/* Finds the request for the response 'm', and applies the procedure.  Returns
 * NULL, or what is wrong with the response. */
static const char *
take_response(struct pmip *p, const struct datagram *d,
              const struct pmip_message *m)
{
    struct exchange_key key = make_key(d, m);
    struct pmip_message request;
    const char *error = NULL;
    struct cursor bytes;

    key.service = short_sha1(m->service);
    if (!exchanges_peek(&p->exchanges, &key, sizeof key, &bytes)) {
        key.service = 0;
    }
    if (exchanges_pair(&p->exchanges, &key, sizeof key, d, d->payload, &bytes)
        < EXCHANGE_PAIRED) {
        return NULL;
    }
    if (find_request(p, &key, &request)) {
        struct pmip_procedure procedure = {key.udp.requester,
                                           key.udp.responder, &request, m};

        error = pmip_procedure_check(&procedure);
        if (!error) {
            pmip_procedure_apply(&procedure, p->ctx);
        }
        pmip_message_destroy(&request);
    }
    if (!error) {
        free(exchanges_take_request(&p->exchanges, &key, sizeof key, NULL));
    }
    return error;
}

static void
pmip_input(void *p_, const struct datagram *d)
{
    struct pmip *p = p_;
    struct pmip_message m;
    char *error = pmip_decode(d->payload, p->ctx->config->pmip_draft_type, &m);

    if (!error && m.kind == PMIP_BINDING) {
        learn_note_roles(p->ctx, !m.is_response, ROLE_MAG, ROLE_LMA);
    }
    if (!error && m.kind && m.is_response) {
        error = nullable_xstrdup(take_response(p, d, &m));
    } else if (!error && m.kind) {
        take_request(p, d, &m);
    }
    if (error) {
        learn_malformed(p->ctx, d, error);
        free(error);
    }
    pmip_message_destroy(&m);
}

static void *
pmip_create(struct learn_context *ctx)
{
    static const struct exchange_class class = {pmip_input, pmip_is_answer};
    struct pmip *p = xzalloc(sizeof *p);

    p->ctx = ctx;
    exchanges_init_udp(&p->exchanges, ctx, &class, p);
    pmip_lifetimes_init(&p->lifetimes, ctx->catalog);
    return p;
}

static void
pmip_destroy(void *p_)
{
    struct pmip *p = p_;

    pmip_lifetimes_destroy(&p->lifetimes);
    exchanges_destroy(&p->exchanges);
    free(p);
}

static void
pmip_expire(void *p_)
{
    struct pmip *p = p_;
    struct learn_context *ctx = p->ctx;
    const struct session *s;

    exchanges_expire(&p->exchanges);

    /* If PMIPv6 is not enabled here, the bindings belong to another daemon,
     * which sees their renewals. */
    while (ctx->config->protocols & (1U << ORIGIN_PMIPV6)
           && (s = pmip_lifetimes_find_ended(&p->lifetimes,
                                             learn_time_of_day(ctx)))) {
        pmip_end_binding(ctx, s);
    }
}

/* Moves the bindings' deadlines by 'step'.  Leaves alone a deadline that is
 * further off than any lifetime, since it was set by a clock that was ahead of
 * this one. */
static void
pmip_step_clock(void *p_, long long int step)
{
    struct learn_context *ctx = ((struct pmip *) p_)->ctx;
    long long int latest = learn_time_of_day(ctx) + MAX_LIFETIME_USEC;
    size_t n;
    const struct session **all = catalog_list(ctx->catalog, &n);

    for (size_t i = 0; i < n; i++) {
        if (all[i]->origin == ORIGIN_PMIPV6
            && pmip_session_deadline(all[i]) <= latest) {
            struct session *s = session_clone(all[i]);

            pmip_session_set_deadline(s,
                                      MAX(pmip_session_deadline(s) + step, 0));
            catalog_put(ctx->catalog, s);
        }
    }
    free(all);
}

static void
pmip_find_same_ue(const struct catalog *catalog, const struct session *s,
                  struct session_set *set)
{
    for (size_t i = 0; i < s->keys.n; i++) {
        if (!strncmp(s->keys.names[i], PMIP_KEY_NODE, strlen(PMIP_KEY_NODE))) {
            session_set_add_key(set, catalog, s->keys.names[i]);
        }
    }
}

const struct protocol pmipv6_protocol = {
    .create = pmip_create,
    .destroy = pmip_destroy,
    .input = pmip_input,
    .expire = pmip_expire,
    .find_same_ue = pmip_find_same_ue,
    .step_clock = pmip_step_clock,
};
