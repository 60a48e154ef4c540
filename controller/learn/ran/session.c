/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/session.h"

#include "learn/state-codec.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* As text: " QFIS,TEID/IPV4/IPV6,TEID/IPV4/IPV6 QFIS,...".
 *
 * After the first leg, one without tunnels has the uplink-only QoS flows, and
 * one without QoS flows has forwarding tunnels.
 *
 * Then ";QFI,DIRECTION,MBR,GBR" follows for any rates that no flow of the
 * session holds, because their tunnel is not known yet. */
struct state {
    struct ran_leg legs[RAN_RESOURCE_MAX_LEGS + 1 + RAN_MAX_LEGS];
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

static void
read_state(const struct state *state, struct ran_resource *r)
{
    size_t n_forwarding = 0;

    for (size_t i = 0; i < state->n_legs; i++) {
        const struct ran_leg *leg = &state->legs[i];

        if (i && is_all_zeros(leg->tunnels, sizeof leg->tunnels)) {
            r->uplink_only_qfis |= leg->qfis;
        } else if (i && !leg->qfis && n_forwarding < RAN_MAX_LEGS) {
            memcpy(r->forwarding[n_forwarding++], leg->tunnels,
                   sizeof leg->tunnels);
        } else if (r->n_legs < RAN_RESOURCE_MAX_LEGS) {
            r->legs[r->n_legs++] = *leg;
        }
    }
}

static void
write_state(const struct ran_resource *r, struct state *state)
{
    size_t n = r->n_legs;

    memcpy(state->legs, r->legs, n * sizeof *r->legs);
    if (r->uplink_only_qfis) {
        state->legs[n++] = (struct ran_leg) {.qfis = r->uplink_only_qfis};
    }
    for (size_t i = 0; i < RAN_MAX_LEGS; i++) {
        const struct ran_tunnel *pair = r->forwarding[i];

        if (ran_tunnel_is_set(&pair[0]) || ran_tunnel_is_set(&pair[1])) {
            state->legs[n++] = (struct ran_leg) {{pair[0], pair[1]}, 0};
        }
    }
    state->n_legs = n;
}

static void
read_spare_rates(const char *text, struct ran_resource *r)
{
    unsigned int qfi;
    unsigned int direction;
    uint32_t mbr;
    uint32_t gbr;
    int n = 0;

    while (ovs_scan_len(text, &n, ";%x,%x,%" SCNx32 ",%" SCNx32, &qfi,
                        &direction, &mbr, &gbr)
           && qfi < RAN_N_QFIS && direction < N_DIRECTIONS) {
        r->flows[qfi].mbr_kbps[direction] = mbr;
        r->flows[qfi].gbr_kbps[direction] = gbr;
    }
}

static void
write_spare_rates(const struct ran_resource *r, struct ds *text)
{
    for (int i = 0; i < N_DIRECTIONS; i++) {
        uint64_t qfis = r->uplink_only_qfis;

        if (!ran_tunnel_is_set(&r->legs[0].tunnels[i])) {
            qfis |= ran_leg_qfis(r->legs, r->n_legs);
        }
        for (; qfis; qfis = zero_rightmost_1bit(qfis)) {
            const struct ran_qos *q = &r->flows[raw_ctz(qfis)];

            if (q->mbr_kbps[i] || q->gbr_kbps[i]) {
                ds_put_format(text, ";%x,%x,%" PRIx32 ",%" PRIx32,
                              raw_ctz(qfis), i, q->mbr_kbps[i],
                              q->gbr_kbps[i]);
            }
        }
    }
}

/* Reads the state of 's' into 'r'.  Returns false if it is unreadable. */
static bool
decode_body(const struct session *s, struct ran_resource *r)
{
    const char *body = ran_session_body(s);
    const char *rates = body ? strchr(body, ';') : NULL;
    char *legs = rates ? xmemdup0(body, rates - body) : NULL;
    struct state state = {.n_legs = 0};
    bool ok =
        state_decode(&body_format, legs ? legs : body, &state) && state.n_legs;

    if (ok) {
        read_state(&state, r);
    }
    if (ok && rates) {
        read_spare_rates(rates, r);
    }
    free(legs);
    return ok;
}

/* Returns the state for 'r', for the caller to free. */
static char *
encode_body(const struct ran_resource *r)
{
    struct ds rates = DS_EMPTY_INITIALIZER;
    struct state state;

    write_state(r, &state);
    write_spare_rates(r, &rates);

    char *body = state_encode(&body_format, &state);
    if (rates.length) {
        char *legs = body;

        body = xasprintf("%s%s", legs, ds_cstr(&rates));
        free(legs);
        ds_destroy(&rates);
    }
    return body;
}

/* Loads '*r' from 's'.  Returns false, with '*r' empty, if 's' is NULL or its
 * state is unreadable. */
bool
ran_session_load(const struct session *s, struct ran_resource *r)
{
    memset(r, 0, sizeof *r);
    if (!s || !decode_body(s, r)) {
        return false;
    }

    r->is_complete = s->n_flows;
    memcpy(r->ambr_kbps, s->ambr_kbps, sizeof r->ambr_kbps);
    memcpy(r->ue_ambr_kbps, s->node_ambr_kbps, sizeof r->ue_ambr_kbps);
    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *f = &s->flows[i];
        uint8_t qfi = f->qfi == SESSION_ANY_QFI ? 0 : f->qfi;

        if (qfi < RAN_N_QFIS && f->direction < N_DIRECTIONS) {
            struct ran_qos *q = &r->flows[qfi];

            r->is_complete &= !f->partial;
            r->not_ip |= f->not_ip;
            q->qos = f->qos;
            q->may_preempt = f->may_preempt;
            q->not_preemptable = f->not_preemptable;
            q->mbr_kbps[f->direction] =
                MAX(q->mbr_kbps[f->direction], f->mbr_kbps);
            q->gbr_kbps[f->direction] =
                MAX(q->gbr_kbps[f->direction], f->gbr_kbps);
        }
    }
    return true;
}

/* A tunnel, and the QoS flows to add for it. */
struct usage {
    const struct ran_tunnel *tunnel;
    uint64_t qfis;
    enum direction direction;
    bool has_rates;
};

/* Adds to 's' the flows of 'u' at 'address'. */
static void
add_flows_at(struct session *s, const struct ran_resource *r, struct usage u,
             struct prefix address)
{
    struct tunnel_id tunnel = tunnel_id_make(&address, u.tunnel->teid);
    bool has_qfis = s->origin == ORIGIN_NGAP;

    for (; u.qfis; u.qfis = zero_rightmost_1bit(u.qfis)) {
        struct session_flow *f = session_add_flow(s, &tunnel, u.direction);
        uint8_t qfi = raw_ctz(u.qfis);
        const struct ran_qos *q = &r->flows[qfi];

        f->qfi = has_qfis ? qfi : SESSION_ANY_QFI;
        f->qos = q->qos;
        f->not_ip = r->not_ip;
        f->may_preempt = q->may_preempt;
        f->not_preemptable = q->not_preemptable;
        if (u.has_rates) {
            f->mbr_kbps = q->mbr_kbps[u.direction];
            f->gbr_kbps = q->gbr_kbps[u.direction];
        }

        /* QoS parameters always have an ARP.  A flow that was signalled
         * without a 5QI is not partial, so that its 5QI is not guessed. */
        f->partial = !q->qos.arp || (has_qfis && !r->is_complete && q->qos.qi);
    }
}

static inline void
add_flows(struct session *s, const struct ran_resource *r, struct usage u)
{
    if (u.qfis && ran_tunnel_has_ipv4(u.tunnel)) {
        add_flows_at(s, r, u, prefix_from_address(4, u.tunnel->ipv4));
    }
    if (u.qfis && ran_tunnel_has_ipv6(u.tunnel)) {
        add_flows_at(s, r, u, prefix_from_address(6, u.tunnel->ipv6));
    }
}

/* Forwarded packets have been held to their rates already.  An uplink
 * forwarding tunnel gets no direction, lest it pass for the gateway's. */
static void
add_all_flows(struct session *s, const struct ran_resource *r)
{
    const struct ran_tunnel *main_uplink = &r->legs[0].tunnels[UPLINK];
    uint64_t qfis = 0;

    for (size_t i = 0; i < r->n_legs; i++) {
        const struct ran_leg *leg = &r->legs[i];
        const struct ran_tunnel *uplink = &leg->tunnels[UPLINK];

        qfis |= leg->qfis;
        uplink = ran_tunnel_is_set(uplink) ? uplink : main_uplink;
        add_flows(s, r, (struct usage) {uplink, leg->qfis, UPLINK, true});
        add_flows(s, r,
                  (struct usage) {&leg->tunnels[DOWNLINK], leg->qfis, DOWNLINK,
                                  true});
    }
    add_flows(s, r,
              (struct usage) {main_uplink, r->uplink_only_qfis & ~qfis, UPLINK,
                              true});
    for (size_t i = 0; i < RAN_MAX_LEGS; i++) {
        const struct ran_tunnel *pair = r->forwarding[i];

        add_flows(s, r,
                  (struct usage) {&pair[DOWNLINK], qfis, DOWNLINK, false});
        add_flows(
            s, r,
            (struct usage) {&pair[UPLINK], qfis, DIRECTION_UNKNOWN, false});
    }
}

/* Commits 'r' as the session 'id'.  If that would exceed a limit, counts that
 * and returns false. */
bool
ran_session_store(struct learn_context *ctx, const struct ran_session_id *id,
                  const struct ran_resource *r,
                  const struct tunnel_evidence *evidence)
{
    if (r->n_legs > RAN_RESOURCE_MAX_LEGS) {
        learn_count(ctx, LEARN_OVER_LIMIT);
        return false;
    }

    char *body = encode_body(r);
    struct session *s = ran_session_create(id, body);

    free(body);
    memcpy(s->ambr_kbps, r->ambr_kbps, sizeof s->ambr_kbps);
    if (r->ue_ambr_kbps[UPLINK] || r->ue_ambr_kbps[DOWNLINK]) {
        s->node = ran_session_ue_name(id);
        memcpy(s->node_ambr_kbps, r->ue_ambr_kbps, sizeof s->node_ambr_kbps);
    }
    add_all_flows(s, r);
    return learn_commit(ctx, s, evidence);
}
