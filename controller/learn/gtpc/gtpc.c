/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/gtpc.h"

#include "learn/exchange.h"
#include "learn/gtpc/apply.h"
#include "learn/gtpc/keys.h"
#include "util.h"

struct gtpc {
    struct learn_context *ctx;
    const struct gtpc_version *version;
    struct gtpc_nodes nodes;
    struct exchanges exchanges;
};

struct exchange_key {
    struct udp_key udp;

    /* How often the requester has restarted.  After a restart it may send the
     * same bytes as a new request. */
    uint32_t n_restarts;
};

static struct exchange_key
make_key(const struct gtpc *g, const struct datagram *d,
         const struct gtpc_message *m)
{
    struct udp_key udp = udp_key_make(d, m->is_response, m->sequence);
    const struct gtpc_node *requester =
        gtpc_nodes_find(&g->nodes, &udp.requester);

    return (struct exchange_key) {udp, requester ? requester->n_restarts : 0};
}

static struct gtpc_endpoint
make_end(const struct prefix *address, const struct gtpc_message *m)
{
    return (struct gtpc_endpoint) {m->teid, 1, {*address}};
}

/* Returns true if a session, or one that has just ended, has the end 'e' at
 * 'side'. */
static bool
is_known_end(const struct gtpc *g, enum gtpc_side side,
             const struct gtpc_endpoint *e)
{
    struct learn_key key =
        gtpc_end_key(g->ctx->origin, side, e->addresses, e->teid);

    return catalog_find(g->ctx->catalog, key.text)
           || catalog_find(owners_ended(g->ctx->owners), key.text);
}

/* Works out the requester of 'm', which went to 'dst', if 'm' does not tell
 * it. */
static void
find_requester(const struct gtpc *g, const struct prefix *dst,
               struct gtpc_message *m)
{
    if (m->requester == GTPC_N_SIDES) {
        struct gtpc_endpoint end = make_end(dst, m);
        bool is_to_core = is_known_end(g, GTPC_CORE, &end)
                          || !is_known_end(g, GTPC_ACCESS, &end);

        m->requester = is_to_core != m->is_response ? GTPC_ACCESS : GTPC_CORE;
    }
}

/* Decodes into 'm' the request in 'bytes', which has waited under 'key'. */
static bool
decode_request(const struct gtpc *g, const struct udp_key *key,
               struct cursor bytes, struct gtpc_message *m)
{
    if (g->version->decode(&bytes, m)) {
        return false;
    }
    find_requester(g, &key->responder, m);
    return true;
}

/* Returns true if a connection in 'catalog' has the TEIDs of both messages of
 * 'p', whose request went to 'responder'. */
static bool
has_control_tunnel(const struct gtpc *g, struct catalog *catalog,
                   const struct prefix *responder,
                   const struct gtpc_procedure *p)
{
    enum gtpc_side requester = p->request.requester;
    struct gtpc_endpoint end = make_end(responder, &p->request);
    struct gtpc_pdn_list list = {.origin = g->ctx->origin};
    bool found = false;

    gtpc_pdn_list_load_end(&list, catalog, !requester, &end);
    for (size_t i = 0; i < list.n; i++) {
        found |= list.pdns[i]->ends[requester].teid == p->response.teid;
    }
    gtpc_pdn_list_clear(&list);
    return found;
}

/* Returns true if the response of 'p' repeats a tunnel of the request. */
static bool
repeats_tunnel(const struct gtpc_procedure *p)
{
    for (size_t i = 0; p->request.n_bearers && i < p->response.n_bearers;
         i++) {
        for (int at = 0; at < GTPC_N_TUNNELS; at++) {
            if (gtpc_same_endpoint(&p->request.bearers[0].tunnels[at],
                                   &p->response.bearers[i].tunnels[at])) {
                return true;
            }
        }
    }
    return false;
}

/* A response should go back the way that its request came (TS 29.274 4.2.2).
 * But a NAT may change an address, and some nodes send every message from an
 * ephemeral port to port 2123 at the peer's F-TEID.  Then the response's TEID,
 * or a tunnel that it repeats, ties it to its request. */
static bool
gtpc_is_answer(void *g_, const void *key_, struct cursor request,
               const struct datagram *d)
{
    const struct gtpc *g = g_;
    const struct udp_key *key = key_;
    struct cursor response = d->payload;
    struct gtpc_procedure p;

    if (!(udp_key_shares_node(key, d)
          || (key->requester_port != GTPC_PORT && d->src_port != GTPC_PORT))
        || !decode_request(g, key, request, &p.request)
        || g->version->decode(&response, &p.response) || !p.response.teid) {
        return false;
    }
    if (p.request.sender.teid) {
        return p.response.teid == p.request.sender.teid;
    }
    return repeats_tunnel(&p)
           || has_control_tunnel(g, g->ctx->catalog, &key->responder, &p)
           || has_control_tunnel(g, owners_ended(g->ctx->owners),
                                 &key->responder, &p);
}

/* Notes the restart counter in 'm', if it has one.  Behind a NAT, it belongs
 * to the address in the sender's F-TEID.
 *
 * Open5GS answers an Echo with the requester's counter in place of its own.
 * So the counter in an Echo Response is ignored if it equals the requester's,
 * and is only a hint if the requester's counter is not known. */
static void
note_counter(struct gtpc *g, const struct datagram *d,
             const struct gtpc_message *m)
{
    const struct gtpc_node *requester =
        m->is_echo_response ? gtpc_nodes_find(&g->nodes, &d->dst) : NULL;
    struct gtpc_endpoint source = make_end(&d->src, m);
    bool is_translated =
        m->sender.n_addresses && !gtpc_same_node(&m->sender, &source);

    if (m->has_restart_counter
        && !(requester && requester->last_given == m->restart_counter)) {
        gtpc_nodes_note_counter(
            &g->nodes, is_translated ? m->sender.addresses : &d->src,
            d->src_port, m, m->is_echo_response && !requester);
    }
}

/* Completes 'p', of which only the message 'm', in 'd', has been seen. */
static void
make_half_procedure(const struct gtpc *g, const struct datagram *d,
                    struct gtpc_message *m, struct gtpc_procedure *p)
{
    find_requester(g, &d->dst, m);

    enum gtpc_side sender = m->is_response ? !m->requester : m->requester;
    p->is_swapped = false;
    p->ends[sender] = (struct gtpc_endpoint) {0, 1, {d->src}};
    p->ends[!sender] = make_end(&d->dst, m);
    p->sources[sender] = d->src;
    p->sources[!sender] = d->dst;

    gtpc_message_init(m->is_response ? &p->request : &p->response, m->bytes);
    if (!m->is_response) {
        p->response.cause = GTPC_ACCEPTED;
        return;
    }
    p->request.type = m->type;
    p->request.requester = m->requester;
    if (m->type == GTPC_DELETE_BEARER) {
        p->request.linked_ebi = m->linked_ebi;
        for (size_t i = 0; i < m->n_bearers; i++) {
            p->request.removed_ebis |= 1U << m->bearers[i].ebi;
        }
    }
}

/* Files the request 'm', and applies it unless its response has come
 * already. */
static void
take_request(struct gtpc *g, const struct datagram *d,
             const struct gtpc_message *m)
{
    note_counter(g, d, m);

    struct exchange_key key = make_key(g, d, m);
    struct cursor bytes;

    if (exchanges_put_request(&g->exchanges, &key, sizeof key, m->bytes)) {
        exchanges_retry_responses(&g->exchanges, &key.udp);
        if (exchanges_peek(&g->exchanges, &key, sizeof key, &bytes)) {
            struct gtpc_procedure p;

            memcpy(&p.request, m,
                   (const char *) &m->bearers[m->n_bearers]
                       - (const char *) m);
            make_half_procedure(g, d, &p.request, &p);
            gtpc_apply_request(&p, &g->nodes);
        }
    }
}

/* Finds the request for the response in 'p', and applies the procedure.
 * Returns NULL, or what is wrong with the response. */
static const char *
take_response(struct gtpc *g, const struct datagram *d,
              struct gtpc_procedure *p)
{
    struct exchange_key key = make_key(g, d, &p->response);
    struct cursor bytes;
    enum exchange_pairing pairing = exchanges_pair(
        &g->exchanges, &key, sizeof key, d, p->response.bytes, &bytes);

    if (pairing < EXCHANGE_PAIRED
        || !decode_request(g, &key.udp, bytes, &p->request)) {
        note_counter(g, d, &p->response);
        if (pairing == EXCHANGE_UNPAIRED) {
            make_half_procedure(g, d, &p->response, p);
            gtpc_apply_response(p, &g->nodes);
        }
        return NULL;
    }
    if (p->response.cause < GTPC_ACCEPTED) {
        return "it lacks a response's cause";
    }

    /* 'p->request' points into these bytes. */
    void *request =
        exchanges_take_request(&g->exchanges, &key, sizeof key, NULL);
    enum gtpc_side requester = p->request.requester;

    p->is_swapped = g->exchanges.retried;
    p->ends[requester] = make_end(&d->dst, &p->response);
    p->ends[!requester] = make_end(&key.udp.responder, &p->request);
    p->sources[requester] = key.udp.requester;
    p->sources[!requester] = d->src;
    note_counter(g, d, &p->response);
    if (g->version->complete) {
        g->version->complete(&p->request, &p->response);
    }
    gtpc_apply_both(p, &g->nodes);
    free(request);
    return NULL;
}

/* Notes the roles that 'm', a message of a procedure, shows. */
static void
note_roles(struct gtpc *g, const struct gtpc_message *m)
{
    static const enum role roles[GTPC_N_INTERFACES + 1][GTPC_N_SIDES] = {
        [GTPC_S11] = {ROLE_MME, ROLE_SGW},  [GTPC_S5] = {ROLE_SGW, ROLE_PGW},
        [GTPC_S2B] = {ROLE_EPDG, ROLE_PGW}, [GTPC_S2A] = {ROLE_TWAN, ROLE_PGW},
        [GTPC_GN] = {ROLE_SGSN, ROLE_GGSN},
    };
    enum gtpc_interface i = m->sender_interface != GTPC_N_INTERFACES
                                ? m->sender_interface
                                : m->bearer_interface;

    if (m->requester != GTPC_N_SIDES) {
        learn_note_roles(g->ctx,
                         (m->requester == GTPC_ACCESS) != m->is_response,
                         roles[i][GTPC_ACCESS], roles[i][GTPC_CORE]);
    }
}

void
gtpc_input(void *g_, const struct datagram *d)
{
    struct gtpc *g = g_;
    struct cursor c = d->payload;
    struct gtpc_procedure p;
    struct gtpc_message *m = &p.response; /* Or a request. */

    for (bool more = true; more; more = m->has_piggyback && c.size) {
        const char *error = g->version->decode(&c, m);

        if (!error && m->type) {
            note_roles(g, m);
        }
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

void *
gtpc_create(struct learn_context *ctx, const struct gtpc_version *version)
{
    static const struct exchange_class class = {gtpc_input, gtpc_is_answer};
    struct gtpc *g = xzalloc(sizeof *g);

    g->ctx = ctx;
    g->version = version;
    gtpc_nodes_init(&g->nodes, ctx);
    exchanges_init_udp(&g->exchanges, ctx, &class, g);
    return g;
}

void
gtpc_destroy(void *g_)
{
    struct gtpc *g = g_;

    gtpc_nodes_destroy(&g->nodes);
    exchanges_destroy(&g->exchanges);
    free(g);
}

void
gtpc_expire(void *g_)
{
    struct gtpc *g = g_;

    exchanges_expire(&g->exchanges);
    gtpc_nodes_expire(&g->nodes);
}

void
gtpc_find_same_ue(const struct catalog *catalog, const struct session *s,
                  struct session_set *set)
{
    for (size_t i = 0; i < s->keys.n; i++) {
        uint64_t digest;

        if (gtpc_parse_subscriber_key(s->keys.names[i], &digest)) {
            for (int j = 0; j < GTPC_N_INTERFACES; j++) {
                session_set_add_key(
                    set, catalog,
                    gtpc_subscriber_key(s->origin, digest, j).text);
            }
        }
    }
}
