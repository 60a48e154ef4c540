/* SPDX-License-Identifier: Apache-2.0 */

/* Learns from RADIUS which subscribers have reflective QoS enabled (TS 24.139
 * 5.4).  This file pairs the messages, and joins the rounds of an
 * authentication.
 *
 * The shared secret is not known, so no authenticator is checked. */

#include <config.h>

#include "learn/exchange.h"
#include "learn/protocol.h"
#include "learn/radius/procedure.h"
#include "learn/short-sha1.h"
#include "util.h"

struct radius {
    struct learn_context *ctx;
    struct exchanges exchanges; /* Of "struct radius_message". */

    struct exchanges conversations; /* Between two rounds of EAP. */
    struct exchanges responses;     /* The last response's 'digest', by key. */
};

struct conversation_key {
    uint64_t client;
    uint64_t subscriber;
    uint64_t state;
};

/* Returns the key of the conversation that 'request' belongs to.  'state' is
 * the State of an Access-Challenge, which the next request repeats. */
static struct conversation_key
make_key(const struct datagram *response, const struct radius_message *request,
         uint64_t state)
{
    return (struct conversation_key) {
        short_sha1(cursor_over(&response->dst, sizeof response->dst)),
        request->station || state ? request->station : request->user, state};
}

/* Returns what the conversation has said up to and including 'request', and
 * removes it from 'r'. */
static struct radius_conversation
resume(struct radius *r, const struct datagram *d,
       const struct radius_message *request)
{
    struct conversation_key key = make_key(d, request, request->state);
    const struct eap *eap = &request->eap;
    struct radius_conversation c = {0};
    struct cursor kept;

    if (eap->step == EAP_CHALLENGED || eap->step == EAP_REAUTHENTICATED) {
        c.is_fast = eap->step == EAP_REAUTHENTICATED;
        c.indication = eap->rqsi;
    } else if (eap->step == EAP_OTHER
               && exchanges_peek(&r->conversations, &key, sizeof key, &kept)) {
        cursor_copy(&kept, &c, sizeof c);
    }
    exchanges_forget(&r->conversations, &key, sizeof key);
    return c;
}

/* Adds 'challenge' to the conversation 'c', and keeps 'c' for the next
 * round. */
static void
suspend(struct radius *r, const struct datagram *d,
        const struct radius_message *request,
        const struct radius_message *challenge, struct radius_conversation c)
{
    struct conversation_key key = make_key(d, request, challenge->state);

    if (challenge->eap.step == EAP_NOTIFIED) {
        c.decision = challenge->eap.rqsi;
    }
    exchanges_forget(&r->conversations, &key, sizeof key);
    if (!is_all_zeros(&c, sizeof c)
        && !exchanges_put_request(&r->conversations, &key, sizeof key,
                                  cursor_over(&c, sizeof c))) {
        learn_count(r->ctx, LEARN_OVER_LIMIT);
    }
}

static void
apply(struct radius *r, const struct datagram *d,
      const struct radius_message *request,
      const struct radius_message *response)
{
    if (request->code == RADIUS_ACCESS_REQUEST) {
        struct radius_conversation c = resume(r, d, request);

        if (response->code == RADIUS_ACCESS_CHALLENGE) {
            suspend(r, d, request, response, c);
        } else if (response->code == RADIUS_ACCESS_ACCEPT) {
            radius_accept(r->ctx, request, response, &c);
        } else {
            radius_reject(r->ctx, request);
        }
    }
}

/* Keeps the request 'm' for its response.  Applies an accounting request at
 * once, since it reports what has happened whether or not a server answers. */
static void
take_request(struct radius *r, const struct datagram *d,
             const struct radius_message *m)
{
    struct udp_key key = udp_key_make(d, false, m->identifier);

    if (exchanges_put_request(&r->exchanges, &key, sizeof key,
                              cursor_over(m, sizeof *m))) {
        if (m->code == RADIUS_ACCOUNTING_REQUEST) {
            radius_account(r->ctx, m);
        }
        exchanges_retry_responses(&r->exchanges, &key);
    }
}

/* Returns true if 'response' is a copy of the last response under 'key'.  A
 * client has only 256 identifiers, so a late copy may find a newer request
 * waiting under the same identifier.  In accounting that does no harm, since
 * only the request is applied. */
static bool
is_repeated(const struct radius *r, const struct udp_key *key,
            const struct radius_message *response)
{
    struct cursor last;

    return response->code != RADIUS_ACCOUNTING_RESPONSE
           && exchanges_peek(&r->responses, key, sizeof *key, &last)
           && !memcmp(last.data, &response->digest, last.size);
}

/* Applies the response 'm' to its request.  Returns NULL, or what is wrong
 * with the response. */
static const char *
take_response(struct radius *r, const struct datagram *d,
              const struct radius_message *m)
{
    struct udp_key key = udp_key_make(d, true, m->identifier);
    struct radius_message request = {0};
    struct cursor kept;

    if (is_repeated(r, &key, m)) {
        learn_count(r->ctx, LEARN_DUPLICATE);
        return NULL;
    }
    if (exchanges_pair(&r->exchanges, &key, sizeof key, d, d->payload, &kept)
        >= EXCHANGE_PAIRED) {
        cursor_copy(&kept, &request, sizeof request);
        if (request.code != RADIUS_STATUS_SERVER
            && (request.code == RADIUS_ACCOUNTING_REQUEST)
                   != (m->code == RADIUS_ACCOUNTING_RESPONSE)) {
            return "it is no answer to its request";
        }
        exchanges_put_request(&r->responses, &key, sizeof key,
                              cursor_over(&m->digest, sizeof m->digest));
        apply(r, d, &request, m);
        free(exchanges_take_request(&r->exchanges, &key, sizeof key, NULL));
    }
    return NULL;
}

static void
radius_input(void *r_, const struct datagram *d)
{
    struct radius *r = r_;
    struct radius_message m;
    const char *error = radius_decode(d, &m);

    if (!error && m.code) {
        learn_note_roles(r->ctx, radius_is_request(&m), ROLE_NAS, ROLE_AAA);
    }
    if (!error && radius_is_request(&m)) {
        take_request(r, d, &m);
    } else if (!error && m.code) {
        error = take_response(r, d, &m);
    }
    if (error) {
        learn_malformed(r->ctx, d, error);
    }
}

static void *
radius_create(struct learn_context *ctx)
{
    /* An identifier of 8 bits is too little to pair messages across a NAT. */
    static const struct exchange_class class = {radius_input, NULL};
    struct radius *r = xzalloc(sizeof *r);

    r->ctx = ctx;
    exchanges_init_udp(&r->exchanges, ctx, &class, r);
    exchanges_init_uncounted(&r->conversations, ctx);
    exchanges_init_uncounted(&r->responses, ctx);
    return r;
}

static void
radius_destroy(void *r_)
{
    struct radius *r = r_;

    exchanges_destroy(&r->exchanges);
    exchanges_destroy(&r->conversations);
    exchanges_destroy(&r->responses);
    free(r);
}

static void
radius_expire(void *r_)
{
    struct radius *r = r_;

    exchanges_expire(&r->exchanges);
    exchanges_expire(&r->conversations);
    exchanges_expire(&r->responses);
}

static void
radius_yield_addresses(void *r_, const struct session *s)
{
    struct radius *r = r_;

    radius_release_addresses(r->ctx, &s->ue_addresses);
}

const struct protocol radius_protocol = {
    .create = radius_create,
    .destroy = radius_destroy,
    .input = radius_input,
    .expire = radius_expire,
    .yield_addresses = radius_yield_addresses,
};
