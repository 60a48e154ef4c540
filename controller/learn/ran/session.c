/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/session.h"

#include "learn/state-codec.h"
#include "util.h"

/* As text: " QFIS,TEID/IPV4/IPV6,TEID/IPV4/IPV6 QFIS,...". */
struct state {
    struct ran_leg legs[RAN_RESOURCE_MAX_LEGS];
    size_t n_legs;
};

#define TUNNEL(MEMBER) STATE_MEMBER(struct ran_tunnel, MEMBER)
static const struct state_field tunnel_fields[] = {
    {STATE_TEXT_UINT, TUNNEL(teid), .separator = ','},
    {STATE_TEXT_ADDRESS, TUNNEL(ipv4), .separator = '/'},
    {STATE_TEXT_ADDRESS, TUNNEL(ipv6), .separator = '/'},
    {0},
};

#define LEG(MEMBER) STATE_MEMBER(struct ran_leg, MEMBER)
static const struct state_field leg_fields[] = {
    {STATE_TEXT_UINT, LEG(qfis), .separator = ' '},
    {STATE_ARRAY, LEG(tunnels), .items = tunnel_fields,
     .item_size = sizeof(struct ran_tunnel)},
    {0},
};

#define STATE(MEMBER) STATE_MEMBER(struct state, MEMBER)
static const struct state_field state_fields[] = {
    {STATE_LIST, STATE(legs), STATE(n_legs), .items = leg_fields,
     .item_size = sizeof(struct ran_leg)},
    {0},
};

static const struct state_format body_format = {"", STATE_PLAIN,
                                                .fields = state_fields};

/* Loads '*r' from 's'.  Returns false, with '*r' empty, if 's' is NULL or its
 * state is unreadable. */
bool
ran_session_load(const struct session *s, struct ran_resource *r)
{
    struct state state = {.n_legs = 0};

    memset(r, 0, sizeof *r);
    if (!s || !state_decode(&body_format, ran_session_body(s), &state)
        || !state.n_legs) {
        return false;
    }

    r->n_legs = state.n_legs;
    memcpy(r->legs, state.legs, sizeof state.legs);
    memcpy(r->ambr_kbps, s->ambr_kbps, sizeof r->ambr_kbps);
    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *f = &s->flows[i];
        uint8_t qfi = f->qfi == SESSION_ANY_QFI ? 0 : f->qfi;

        if (qfi < RAN_N_QFIS && f->direction < N_DIRECTIONS) {
            r->not_ip |= f->not_ip;
            r->flows[qfi].qos = f->qos;
            r->flows[qfi].may_preempt = f->may_preempt;
            r->flows[qfi].not_preemptable = f->not_preemptable;
            r->flows[qfi].mbr_kbps[f->direction] = f->mbr_kbps;
            r->flows[qfi].gbr_kbps[f->direction] = f->gbr_kbps;
        }
    }
    return true;
}

/* Adds to 's' a flow for each of 'qfis' in the tunnel to 'address' and 'teid',
 * unless 'address' is all zeros. */
static void
add_flows(struct session *s, const struct ran_resource *r, uint64_t qfis,
          enum direction direction, struct prefix address, uint32_t teid)
{
    struct tunnel_id tunnel = tunnel_id_make(&address, teid);

    if (is_all_zeros(address.bytes, address.length / CHAR_BIT)) {
        return;
    }
    for (; qfis; qfis = zero_rightmost_1bit(qfis)) {
        struct session_flow *f = session_add_flow(s, &tunnel, direction);
        uint8_t qfi = raw_ctz(qfis);

        f->qfi = s->origin == ORIGIN_NGAP ? qfi : SESSION_ANY_QFI;
        f->qos = r->flows[qfi].qos;
        f->not_ip = r->not_ip;
        f->partial = !f->qos.arp; /* QoS parameters always have an ARP. */
        f->may_preempt = r->flows[qfi].may_preempt;
        f->not_preemptable = r->flows[qfi].not_preemptable;
        f->mbr_kbps = r->flows[qfi].mbr_kbps[direction];
        f->gbr_kbps = r->flows[qfi].gbr_kbps[direction];
    }
}

static void
add_leg(struct session *s, const struct ran_resource *r,
        const struct ran_leg *leg)
{
    for (int i = 0; i < N_DIRECTIONS; i++) {
        const struct ran_tunnel *t = &leg->tunnels[i];

        if (i == UPLINK && !ran_tunnel_is_set(t)) {
            t = &r->legs[0].tunnels[UPLINK];
        }
        add_flows(s, r, leg->qfis, i, prefix_from_address(4, t->ipv4),
                  t->teid);
        add_flows(s, r, leg->qfis, i, prefix_from_address(6, t->ipv6),
                  t->teid);
    }
}

/* Commits 'r' as the session 'id', unless that would exceed a limit.  Counts
 * either outcome. */
void
ran_session_store(struct learn_context *ctx, const struct ran_session_id *id,
                  const struct ran_resource *r,
                  const struct tunnel_evidence *evidence)
{
    if (r->n_legs > RAN_RESOURCE_MAX_LEGS) {
        learn_count(ctx, LEARN_OVER_LIMIT);
        return;
    }

    struct state state = {.n_legs = r->n_legs};
    memcpy(state.legs, r->legs, sizeof state.legs);

    char *body = state_encode(&body_format, &state);
    struct session *s = ran_session_create(id, body);

    free(body);
    memcpy(s->ambr_kbps, r->ambr_kbps, sizeof s->ambr_kbps);
    for (size_t i = 0; i < r->n_legs; i++) {
        add_leg(s, r, &r->legs[i]);
    }
    learn_accept(ctx, s, evidence);
}
