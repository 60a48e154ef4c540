/* SPDX-License-Identifier: Apache-2.0 */

/* Learns from PFCP (TS 29.244), between the CP and UP functions of a gateway.
 *
 * This file pairs requests with responses.  sessions.c follows the procedures
 * about one session: change.c applies the messages to the rules in the
 * session's state, and flows.c derives the flows afresh.  nodes.c handles the
 * procedures that end many sessions at once. */

#include <config.h>

#include "learn/pfcp/lookup.h"
#include "learn/pfcp/sessions.h"
#include "learn/protocol.h"
#include "util.h"

struct pfcp {
    struct learn_context *ctx;
    struct exchanges exchanges;
    struct pfcp_nodes nodes;
    struct pfcp_sessions sessions;
};

struct exchange_key {
    struct udp_key udp;
    uint32_t epoch;
};
BUILD_ASSERT_DECL(sizeof(struct exchange_key) == 48); /* No padding. */

/* Decodes the message with 'header' into '*m', in the dialect of its peers.
 * If the message is malformed, counts it and returns false.  Otherwise the
 * caller must destroy 'm'. */
static bool
decode(struct pfcp *p, const struct datagram *d,
       const struct pfcp_header *header, struct pfcp_message *m)
{
    const struct learn_config *config = p->ctx->config;
    const struct cisco_dialect *dialect = NULL;

    for (size_t i = 0; i < config->n_dialects && !dialect; i++) {
        if (prefixes_cover(&config->dialects[i].peers, &d->src)
            || prefixes_cover(&config->dialects[i].peers, &d->dst)) {
            dialect = &config->dialects[i];
        }
    }

    const char *error = pfcp_message_decode(header, dialect, m);
    if (error) {
        learn_malformed(p->ctx, d, error);
        pfcp_message_destroy(m);
    }
    return !error;
}

/* Like decode(), for a message that has been decoded before. */
static bool
decode_again(struct pfcp *p, const struct datagram *d, struct cursor bytes,
             struct pfcp_message *m)
{
    struct pfcp_header header;

    return !pfcp_header_pull(&bytes, &header) && decode(p, d, &header, m);
}

/* Returns the exchange of 'request', which has 'key', and 'response', which is
 * in 'd'.  The last two may be NULL. */
static struct pfcp_exchange
make_exchange(const struct exchange_key *key,
              const struct pfcp_message *request,
              const struct pfcp_message *response, const struct datagram *d)
{
    return (struct pfcp_exchange) {
        .requester = &key->udp.requester,
        .responder = &key->udp.responder,
        .requester_alias = d ? &d->dst : &key->udp.requester,
        .responder_alias = d ? &d->src : &key->udp.responder,
        .request = request,
        .response = response,
        .key = cursor_over(key, sizeof *key),
    };
}

/* Returns true if 'alias' is known as an address of the node that talks to
 * 'peer' from 'address'. */
static bool
is_same_node(const struct pfcp *p, const struct prefix *address,
             const struct prefix *peer, const struct prefix *alias)
{
    return prefix_equals(address, alias)
           || pfcp_node_has_address(
               pfcp_nodes_identify(&p->nodes, address, peer), alias);
}

/* Returns true if 'peer' is known to have different nodes at 'a' and 'b'. */
static bool
are_two_nodes(const struct pfcp *p, const struct prefix *a,
              const struct prefix *b, const struct prefix *peer)
{
    const struct pfcp_node *at_a = pfcp_nodes_identify(&p->nodes, a, peer);
    const struct pfcp_node *at_b = pfcp_nodes_identify(&p->nodes, b, peer);

    return at_a && at_b && at_a != at_b;
}

/* Across a NAT, the requester's SEID ties a response to its request.  Messages
 * that are not about a session have only their sequence number, but they name
 * their senders, except for heartbeats. */
static bool
pfcp_is_answer(void *p_, const void *key_, struct cursor request_bytes,
               const struct datagram *d)
{
    const struct exchange_key *key = key_;
    const struct udp_key *udp = &key->udp;
    struct cursor response_bytes = d->payload;
    struct pfcp_message response = {.cause = 0};
    struct pfcp_message request;
    struct pfcp *p = p_;

    bool has_same_nodes =
        is_same_node(p, &udp->requester, &udp->responder, &d->dst)
        && is_same_node(p, &udp->responder, &udp->requester, &d->src);
    if ((!has_same_nodes && !udp_key_shares_node(udp, d))
        || pfcp_header_pull(&response_bytes, &response.header)) {
        return false;
    }
    if (!pfcp_is_about_session(response.header.procedure)) {
        return has_same_nodes
               || (response.header.procedure != PFCP_HEARTBEAT
                   && !are_two_nodes(p, &udp->responder, &d->src, &d->dst)
                   && !are_two_nodes(p, &udp->requester, &d->dst, &d->src));
    }
    if (!decode_again(p, d, request_bytes, &request)) {
        return false;
    }

    struct pfcp_exchange x = make_exchange(key, &request, &response, d);
    bool is_answer = pfcp_seids_agree(&p->nodes, &x, has_same_nodes);
    pfcp_message_destroy(&request);
    return is_answer;
}

static void
take_response(struct pfcp *p, const struct datagram *d,
              struct exchange_key *key, const struct pfcp_message *response)
{
    struct pfcp_message request;
    struct cursor bytes;
    enum exchange_pairing pairing = exchanges_pair(
        &p->exchanges, key, sizeof *key, d, response->header.whole, &bytes);

    if (pairing == EXCHANGE_UNPAIRED) {
        pfcp_sessions_take_lone_response(&p->sessions, d, response);
    }
    if (pairing < EXCHANGE_PAIRED) {
        return;
    }

    /* The request went between the same two nodes, so it has the same
     * dialect. */
    void *kept = exchanges_take_request(&p->exchanges, key, sizeof *key, NULL);
    if (decode_again(p, d, bytes, &request)) {
        struct pfcp_exchange x = make_exchange(key, &request, response, d);

        x.is_copy = pairing == EXCHANGE_PAIRED_AGAIN;
        if (pfcp_is_about_session(request.header.procedure)) {
            pfcp_sessions_apply(&p->sessions, &x);
        } else {
            pfcp_nodes_apply(&p->nodes, &x);
        }
        pfcp_message_destroy(&request);
    }
    free(kept);
}

static void
take_message(struct pfcp *p, const struct datagram *d,
             const struct pfcp_header *h)
{
    bool is_about_session = pfcp_is_about_session(h->procedure);
    struct exchange_key key = {
        udp_key_make(d, h->is_response, h->sequence << 8 | h->procedure),
        is_about_session ? pfcp_nodes_epoch(&p->nodes, d) : 0,
    };
    struct pfcp_message m;

    if (!decode(p, d, h, &m)) {
        return;
    }
    if (is_about_session) {
        learn_note_roles(p->ctx,
                         h->is_response != (h->procedure == PFCP_REPORT),
                         ROLE_UPF, ROLE_SMF);
    }
    if (h->is_response) {
        take_response(p, d, &key, &m);
    } else if (exchanges_put_request(&p->exchanges, &key, sizeof key,
                                     h->whole)) {
        if (is_about_session) {
            struct pfcp_exchange x = make_exchange(&key, &m, NULL, NULL);

            pfcp_sessions_take_request(&p->sessions, &x);
            owners_settle(p->ctx->owners);
        } else {
            pfcp_nodes_note_request(&p->nodes, d, &m);
        }
        exchanges_retry_responses(&p->exchanges, &key.udp);
    }
    pfcp_message_destroy(&m);
}

static void
pfcp_input(void *aux, const struct datagram *d)
{
    struct cursor c = d->payload;
    struct pfcp_header header;
    struct pfcp *p = aux;

    do {
        const char *error = pfcp_header_pull(&c, &header);

        if (error) {
            learn_malformed(p->ctx, d, error);
            return;
        }
        if (header.procedure != PFCP_OTHER) {
            take_message(p, d, &header);
        }
    } while (header.has_next && c.size);
}

static void *
pfcp_create(struct learn_context *ctx)
{
    static const struct exchange_class class = {pfcp_input, pfcp_is_answer};
    struct pfcp *p = xmalloc(sizeof *p);

    p->ctx = ctx;
    exchanges_init_udp(&p->exchanges, ctx, &class, p);
    pfcp_nodes_init(&p->nodes, ctx);
    p->sessions.nodes = &p->nodes;
    exchanges_init_uncounted(&p->sessions.undos, ctx);
    return p;
}

static void
pfcp_destroy(void *aux)
{
    struct pfcp *p = aux;

    exchanges_destroy(&p->exchanges);
    exchanges_destroy(&p->sessions.undos);
    pfcp_nodes_destroy(&p->nodes);
    free(p);
}

static void
pfcp_expire(void *aux)
{
    struct pfcp *p = aux;

    exchanges_expire(&p->exchanges);
    exchanges_expire(&p->sessions.undos);
    pfcp_nodes_expire(&p->nodes);
}

const struct protocol pfcp_protocol = {
    .create = pfcp_create,
    .destroy = pfcp_destroy,
    .input = pfcp_input,
    .expire = pfcp_expire,
};
