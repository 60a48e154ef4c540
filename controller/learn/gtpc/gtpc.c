/* SPDX-License-Identifier: Apache-2.0 */

/* Learns EPS bearers from GTPv2-C (TS 29.274).  This file pairs responses with
 * requests, and procedure.c applies each pair.
 *
 * A response should go back the way that its request came (4.2.2).  But a NAT
 * may change an address, and some nodes send every message from an ephemeral
 * port to port 2123 at the peer's F-TEID.  Then the response's TEID ties it to
 * its request. */

#include <config.h>

#include "learn/exchange.h"
#include "learn/gtpc/pdn-list.h"
#include "learn/gtpc/procedure.h"
#include "learn/protocol.h"
#include "util.h"

struct gtpv2c {
    struct learn_context *ctx;
    struct gtpc_nodes nodes;
    struct exchanges exchanges;
};

struct exchange_key {
    struct udp_key udp;

    /* How often the requester has restarted.  After a restart it may send the
     * same bytes as a new request. */
    uint32_t n_restarts;
};

/* Returns the sequence number and the request type of 'm', as one number.  The
 * sequence number alone is ambiguous: a request that a command triggers has
 * the command's number, which the request's sender may also have in use. */
static uint32_t
sequence_and_type(const struct gtpc_message *m)
{
    return m->sequence << 8 | m->type;
}

static struct exchange_key
make_key(const struct gtpv2c *g, const struct datagram *d,
         const struct gtpc_message *m)
{
    struct udp_key udp = udp_key_make(d, m->is_response, sequence_and_type(m));
    const struct gtpc_node *requester =
        gtpc_nodes_find(&g->nodes, &udp.requester);

    return (struct exchange_key){udp, requester ? requester->n_restarts : 0};
}

static struct gtpc_endpoint
make_end(const struct prefix *address, const struct gtpc_message *m)
{
    return (struct gtpc_endpoint){m->teid, 1, {*address}};
}

/* Returns the TEID that the response to 'request', which has 'key', will have,
 * or 0. */
static uint32_t
find_requester_teid(struct gtpv2c *g, const struct udp_key *key,
                    const struct gtpc_message *request)
{
    enum gtpc_side requester = gtpc_requester(request->type);
    struct gtpc_endpoint responder = make_end(&key->responder, request);
    struct gtpc_pdn_list list = {.n = 0};
    long long int latest = LLONG_MIN;
    uint32_t teid = 0;

    if (request->sender.n_addresses) {
        return request->sender.teid;
    }
    gtpc_pdn_list_load_end(&list, g->ctx->catalog, !requester, &responder);
    for (size_t i = 0; i < list.n; i++) {
        if (list.pdns[i]->session->changed > latest) {
            latest = list.pdns[i]->session->changed;
            teid = list.pdns[i]->ends[requester].teid;
        }
    }
    gtpc_pdn_list_clear(&list);
    return teid;
}

static bool
gtpv2c_is_answer(void *g, const void *key_, struct cursor request,
                 const struct datagram *d)
{
    const struct udp_key *key = key_;
    struct cursor response = d->payload;
    struct gtpc_procedure p;

    return (udp_key_shares_node(key, d)
            || (key->requester_port != GTPC_PORT && d->src_port != GTPC_PORT))
           && !gtpc_decode(&request, &p.request)
           && !gtpc_decode(&response, &p.response) && p.response.teid
           && p.response.teid == find_requester_teid(g, key, &p.request);
}

/* Notes the restart counter in 'm', if it has one.
 *
 * Open5GS answers an Echo with the requester's counter in place of its own.
 * So the counter in an Echo Response is ignored if it equals the requester's,
 * and is only a hint if the requester's counter is not known. */
static void
note_counter(struct gtpv2c *g, const struct datagram *d,
             const struct gtpc_message *m)
{
    const struct gtpc_node *requester =
        m->is_echo_response ? gtpc_nodes_find(&g->nodes, &d->dst) : NULL;

    if (m->has_restart_counter
        && !(requester && requester->last_given == m->restart_counter)) {
        gtpc_nodes_note_counter(&g->nodes, &d->src, m,
                                m->is_echo_response && !requester);
    }
}

static void
take_request(struct gtpv2c *g, const struct datagram *d,
             const struct gtpc_message *m)
{
    note_counter(g, d, m);

    struct exchange_key key = make_key(g, d, m);
    if (exchanges_put_request(&g->exchanges, &key, sizeof key, m->bytes)) {
        exchanges_retry_responses(&g->exchanges, &key.udp);
    }
}

/* Finds the request for the response in 'p', and applies the procedure.
 * Returns NULL, or what is wrong with the response. */
static const char *
take_response(struct gtpv2c *g, const struct datagram *d,
              struct gtpc_procedure *p)
{
    struct exchange_key key = make_key(g, d, &p->response);
    enum gtpc_side requester = gtpc_requester(p->response.type);
    struct cursor bytes;

    if (exchanges_pair(&g->exchanges, &key, sizeof key, d, p->response.bytes,
                       &bytes)
            < EXCHANGE_PAIRED
        || gtpc_decode(&bytes, &p->request)) {
        note_counter(g, d, &p->response);
        return NULL;
    }
    if (p->response.cause < GTPC_ACCEPTED) {
        return "it lacks a response's cause";
    }

    /* 'p->request' points into these bytes. */
    void *request =
        exchanges_take_request(&g->exchanges, &key, sizeof key, NULL);
    p->ends[requester] = make_end(&d->dst, &p->response);
    p->ends[!requester] = make_end(&key.udp.responder, &p->request);
    note_counter(g, d, &p->response);
    gtpc_procedure_apply(p, &g->nodes);
    free(request);
    return NULL;
}

static void
gtpv2c_input(void *g_, const struct datagram *d)
{
    struct gtpv2c *g = g_;
    struct cursor c = d->payload;
    struct gtpc_procedure p;
    struct gtpc_message *m = &p.response; /* Or a request. */

    for (bool more = gtpc_is_version_2(c); more;
         more = m->has_piggyback && c.size) {
        const char *error = gtpc_decode(&c, m);

        if (!error && m->is_response) {
            error = take_response(g, d, &p);
        } else if (!error && m->type) {
            take_request(g, d, m);
        } else if (!error) {
            note_counter(g, d, m);
        }
        if (error) {
            learn_malformed(g->ctx, d, error);
        }
    }
}

static void *
gtpv2c_create(struct learn_context *ctx)
{
    static const struct exchange_class class = {gtpv2c_input,
                                                gtpv2c_is_answer};
    struct gtpv2c *g = xzalloc(sizeof *g);

    g->ctx = ctx;
    gtpc_nodes_init(&g->nodes, ctx);
    exchanges_init_udp(&g->exchanges, ctx, &class, g);
    return g;
}

static void
gtpv2c_destroy(void *g_)
{
    struct gtpv2c *g = g_;

    gtpc_nodes_destroy(&g->nodes);
    exchanges_destroy(&g->exchanges);
    free(g);
}

static void
gtpv2c_expire(void *g_)
{
    struct gtpv2c *g = g_;

    exchanges_expire(&g->exchanges);
    gtpc_nodes_expire(&g->nodes);
}

static const struct transport transports[] = {{IPPROTO_UDP, GTPC_PORT}, {0}};

const struct protocol gtpv2c_protocol = {
    .transports = transports,
    .create = gtpv2c_create,
    .destroy = gtpv2c_destroy,
    .input = gtpv2c_input,
    .expire = gtpv2c_expire,
};
