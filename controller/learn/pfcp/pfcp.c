/* SPDX-License-Identifier: Apache-2.0 */

/* Learns from PFCP (TS 29.244), between the CP and UP functions of a gateway.
 *
 * This file pairs requests with responses.  Then sessions.c reads a session's
 * rules from its state, applies the two messages, and has flows.c derive the
 * flows afresh. nodes.c handles the procedures that end many sessions at
 * once. */

#include <config.h>

#include "learn/exchange.h"
#include "learn/pfcp/sessions.h"
#include "learn/protocol.h"
#include "util.h"

struct pfcp {
    struct learn_context *ctx;
    struct exchanges exchanges;
    struct pfcp_nodes nodes;
};

struct exchange_key {
    struct udp_key udp;
    uint32_t procedure;
    uint32_t epoch;
};
BUILD_ASSERT_DECL(sizeof(struct exchange_key) == 52); /* No padding. */

static void *
pfcp_create(struct learn_context *ctx)
{
    struct pfcp *p = xmalloc(sizeof *p);

    p->ctx = ctx;
    exchanges_init(&p->exchanges, ctx);
    pfcp_nodes_init(&p->nodes, ctx);
    return p;
}

static void
pfcp_destroy(void *aux)
{
    struct pfcp *p = aux;

    exchanges_destroy(&p->exchanges);
    pfcp_nodes_destroy(&p->nodes);
    free(p);
}

static void
pfcp_expire(void *aux)
{
    struct pfcp *p = aux;

    exchanges_expire(&p->exchanges);
    pfcp_nodes_expire(&p->nodes);
}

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

static void
take_response(struct pfcp *p, const struct datagram *d,
              const struct exchange_key *key,
              const struct pfcp_message *response)
{
    size_t size = 0;
    void *bytes =
        exchanges_take_request(&p->exchanges, key, sizeof *key, &size);
    struct cursor c = cursor_over(bytes, size);
    struct pfcp_message request;
    struct pfcp_header header;

    /* The request went between the same two nodes, so it has the same
     * dialect. */
    if (bytes && !pfcp_header_pull(&c, &header)
        && decode(p, d, &header, &request)) {
        struct pfcp_exchange x = {&d->dst, &d->src, &request, response};

        if (pfcp_is_about_session(header.procedure)) {
            pfcp_sessions_apply(&p->nodes, &x);
        } else {
            pfcp_nodes_apply(&p->nodes, &x);
        }
        pfcp_message_destroy(&request);
    }
    free(bytes);
}

static void
take_message(struct pfcp *p, const struct datagram *d,
             const struct pfcp_header *h)
{
    bool is_about_session = pfcp_is_about_session(h->procedure);
    struct exchange_key key = {
        .udp = udp_key_make(d, h->is_response, h->sequence),
        .procedure = h->procedure,
        .epoch = is_about_session ? pfcp_nodes_epoch(&p->nodes, d) : 0,
    };
    struct pfcp_message m;

    if (!decode(p, d, h, &m)) {
        return;
    }
    if (h->is_response) {
        take_response(p, d, &key, &m);
    } else if (exchanges_put_request(&p->exchanges, &key, sizeof key, h->whole)
               && !is_about_session) {
        pfcp_nodes_note_request(&p->nodes, d, &m);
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

static const struct transport transports[] = {{IPPROTO_UDP, PFCP_PORT}, {0}};

const struct protocol pfcp_protocol = {
    .transports = transports,
    .create = pfcp_create,
    .destroy = pfcp_destroy,
    .input = pfcp_input,
    .expire = pfcp_expire,
};
