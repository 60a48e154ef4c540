/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ngap/transfer.h"

#include "learn/ngap/ie.h"
#include "util.h"

enum {
    IE_ADDITIONAL_UL_TUNNELS = 126,
    IE_SESSION_AMBR = 130,
    IE_SESSION_TYPE = 134,
    IE_FLOWS_TO_ADD_OR_MODIFY = 135,
    IE_FLOWS_TO_SET_UP = 136,
    IE_FLOWS_TO_RELEASE = 137,
    IE_UL_TUNNEL = 139,
    IE_UL_TUNNELS_TO_MODIFY = 140,
    IE_ADDITIONAL_DL_FORWARDING = 152,
    IE_ADDITIONAL_HANDOVER_LEGS = 153,
    IE_ADDITIONAL_TUNNEL_PAIRS = 154,
    IE_ADDITIONAL_DL_LEGS = 155,
    IE_UL_FORWARDING = 164,
    IE_ADDITIONAL_UL_FORWARDING = 172,
};

/* PDU Session Type.  IPv4, IPv6 and both come first. */
enum {
    SESSION_TYPE_ETHERNET = 3,
    SESSION_TYPE_UNSTRUCTURED,
    N_SESSION_TYPES,
};

#define MAX_ADDITIONAL (RAN_MAX_LEGS - 1)
#define MAX_DRBS 32

/* What follows the QFI in each item of a list. */
enum qfi_list {
    QFIS_ALONE,
    QFIS_WITH_CAUSE,
    QFIS_WITH_NOTIFICATION,
    QFIS_WITH_MAPPING,    /* Optionally. */
    QFIS_WITH_FORWARDING, /* Optionally. */
};

static uint64_t
read_qfis(struct per *p, enum qfi_list list)
{
    bool optional = list == QFIS_WITH_MAPPING || list == QFIS_WITH_FORWARDING;
    uint64_t qfis = 0;

    for (size_t n = per_integer(p, 1, RAN_N_QFIS); n && per_ok(p); n--) {
        struct per_sequence s = per_begin(p, 1 + optional);

        qfis |= UINT64_C(1) << ngap_read_qfi(p);
        if (list == QFIS_WITH_CAUSE) {
            ngap_skip_cause(p);
        } else if (optional ? per_has(&s) : list == QFIS_WITH_NOTIFICATION) {
            per_skip_enumerated(p, list == QFIS_WITH_FORWARDING ? 1 : 2);
        }
        ie_end(p, &s);
    }
    return qfis;
}

/* Reads the OPTIONAL QosFlowListWithCause that is next in 's'. */
static void
read_dropped(struct per *p, struct per_sequence *s, struct ran_transfer *t)
{
    if (per_has(s)) {
        t->dropped_qfis = read_qfis(p, QFIS_WITH_CAUSE);
    }
}

/* Reads a QosFlowPerTNLInformation. */
static void
read_dl_leg(struct per *p, struct ran_leg *leg)
{
    struct per_sequence s = per_begin(p, 1);

    ngap_read_tunnel(p, &leg->tunnels[DOWNLINK]);
    leg->qfis = read_qfis(p, QFIS_WITH_MAPPING);
    ie_end(p, &s);
}

static void
read_ul_leg(struct per *p, struct ran_leg *leg)
{
    ngap_read_tunnel(p, &leg->tunnels[UPLINK]);
}

static void
read_pair(struct per *p, struct ran_leg *leg)
{
    ngap_read_tunnel(p, &leg->tunnels[UPLINK]);
    ngap_read_tunnel(p, &leg->tunnels[DOWNLINK]);
}

/* Reads a list of up to 'max' items, whose content 'read_leg' reads. */
static void
read_legs(struct per *p, void (*read_leg)(struct per *, struct ran_leg *),
          struct ran_leg legs[], size_t max)
{
    size_t n = per_integer(p, 1, max);

    for (size_t i = 0; i < n; i++) {
        struct per_sequence s = per_begin(p, 1);

        read_leg(p, &legs[i]);
        ie_end(p, &s);
    }
}

static void
read_flows(struct per *p, bool qos_is_optional, struct ran_transfer *t)
{
    t->n_flows = per_integer(p, 1, RAN_N_QFIS);
    for (size_t i = 0; i < t->n_flows; i++) {
        struct per_sequence s = per_begin(p, 2 + qos_is_optional);
        struct ran_flow *flow = &t->flows[i];

        flow->qfi = ngap_read_qfi(p);
        flow->has_qos = !qos_is_optional || per_has(&s);
        if (flow->has_qos) {
            ngap_read_qos(p, &flow->qos);
        }
        if (per_has(&s)) {
            per_extensible_integer(p, 0, 15); /* E-RAB ID. */
        }
        ie_end(p, &s);
    }
}

static void
read_ambr(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 1);

    t->has_ambr = true;
    ngap_read_rates(p, t->ambr_kbps);
    ie_end(p, &s);
}

/* Reads the IEs of a setup or modify request.  Returns whether the main uplink
 * tunnel is among them. */
static bool
read_request(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 0);
    bool has_tunnel = false;

    for (size_t n = per_integer(p, 0, UINT16_MAX); n && per_ok(p); n--) {
        struct per value;
        uint16_t id = ie_read_field(p, &value);

        if (id == IE_SESSION_AMBR) {
            read_ambr(&value, t);
        } else if (id == IE_SESSION_TYPE) {
            t->not_ip = per_enumerated(&value, N_SESSION_TYPES)
                        >= SESSION_TYPE_ETHERNET;
        } else if (id == IE_UL_TUNNEL) {
            read_ul_leg(&value, &t->legs[0]);
            has_tunnel = true;
        } else if (id == IE_ADDITIONAL_UL_TUNNELS) {
            read_legs(&value, read_ul_leg, &t->legs[1], MAX_ADDITIONAL);
        } else if (id == IE_UL_TUNNELS_TO_MODIFY) {
            read_legs(&value, read_pair, t->pairs, RAN_MAX_LEGS);
        } else if (id == IE_FLOWS_TO_SET_UP
                   || id == IE_FLOWS_TO_ADD_OR_MODIFY) {
            read_flows(&value, id == IE_FLOWS_TO_ADD_OR_MODIFY, t);
        } else if (id == IE_FLOWS_TO_RELEASE) {
            t->dropped_qfis = read_qfis(&value, QFIS_WITH_CAUSE);
        }
    }
    per_end(p, &s);
    return has_tunnel;
}

/* Reads a PDU Session Resource Setup Request Transfer, which a Handover
 * Request also has. */
void
ngap_read_setup_request(struct per *p, struct ran_transfer *t)
{
    if (!read_request(p, t) || !t->n_flows) {
        per_fail(p, "a PDU session lacks its tunnel or its QoS flows");
    }
}

void
ngap_read_setup_response(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 4);

    read_dl_leg(p, &t->legs[0]);
    if (per_has(&s)) {
        read_legs(p, read_dl_leg, &t->legs[1], MAX_ADDITIONAL);
    }
    if (per_has(&s)) {
        ngap_skip_security_result(p);
    }
    read_dropped(p, &s, t);
    ie_end(p, &s);
}

void
ngap_read_modify_request(struct per *p, struct ran_transfer *t)
{
    read_request(p, t);
}

static void
end_with_pairs(struct per *p, struct per_sequence *s, struct ran_transfer *t)
{
    struct per value;

    if (ie_end_and_find(p, s, IE_ADDITIONAL_TUNNEL_PAIRS, &value)) {
        read_legs(&value, read_pair, t->pairs, MAX_ADDITIONAL);
    }
}

/* Reads a PDU Session Resource Modify Response Transfer.  The main leg gets
 * all the flows that were added or modified. */
void
ngap_read_modify_response(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 6);

    if (per_has(&s)) {
        ngap_read_tunnel(p, &t->legs[0].tunnels[DOWNLINK]);
    }
    if (per_has(&s)) {
        read_ul_leg(p, &t->legs[0]);
    }
    if (per_has(&s)) {
        t->legs[0].qfis = read_qfis(p, QFIS_ALONE);
    }
    if (per_has(&s)) {
        read_legs(p, read_dl_leg, &t->legs[1], MAX_ADDITIONAL);
    }
    read_dropped(p, &s, t);
    end_with_pairs(p, &s, t);
}

void
ngap_read_modify_indication(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 2);

    read_dl_leg(p, &t->legs[0]);
    if (per_has(&s)) {
        read_legs(p, read_dl_leg, &t->legs[1], MAX_ADDITIONAL);
    }
    ie_end(p, &s);
}

void
ngap_read_modify_confirm(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 3);

    t->legs[0].qfis = read_qfis(p, QFIS_ALONE);
    read_ul_leg(p, &t->legs[0]);
    if (per_has(&s)) {
        read_legs(p, read_pair, t->pairs, MAX_ADDITIONAL);
    }
    read_dropped(p, &s, t);
    ie_end(p, &s);
}

void
ngap_read_notify(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 3);

    if (per_has(&s)) {
        read_qfis(p, QFIS_WITH_NOTIFICATION);
    }
    read_dropped(p, &s, t);
    ie_end(p, &s);
}

static void
skip_user_plane_security(struct per *p)
{
    struct per_sequence s = per_begin(p, 1);

    ngap_skip_security_result(p);
    ngap_skip_security_indication(p);
    ie_end(p, &s);
}

void
ngap_read_path_switch_request(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 3);
    struct per value;

    ngap_read_tunnel(p, &t->legs[0].tunnels[DOWNLINK]);
    if (per_has(&s)) {
        per_skip_enumerated(p, 1); /* The tunnel is reused. */
    }
    if (per_has(&s)) {
        skip_user_plane_security(p);
    }
    t->legs[0].qfis = read_qfis(p, QFIS_ALONE);
    if (ie_end_and_find(p, &s, IE_ADDITIONAL_DL_LEGS, &value)) {
        read_legs(&value, read_dl_leg, &t->legs[1], MAX_ADDITIONAL);
    }
}

void
ngap_read_path_switch_acknowledge(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 3);

    if (per_has(&s)) {
        read_ul_leg(p, &t->legs[0]);
    }
    if (per_has(&s)) {
        ngap_skip_security_indication(p);
    }
    end_with_pairs(p, &s, t);
}

/* Adds 'tunnel' to the forwarding tunnels of 't', if there is room. */
static void
add_forwarding(struct ran_transfer *t, enum direction direction,
               const struct ran_tunnel *tunnel)
{
    for (size_t i = 0; i < RAN_MAX_LEGS; i++) {
        struct ran_tunnel *slot = &t->forwarding[i][direction];

        if (!ran_tunnel_is_set(slot) || !memcmp(slot, tunnel, sizeof *slot)) {
            *slot = *tunnel;
            return;
        }
    }
}

/* Reads the OPTIONAL tunnel for forwarded data that is next in 's'. */
static void
read_forwarding(struct per *p, struct per_sequence *s,
                enum direction direction, struct ran_transfer *t)
{
    struct ran_tunnel tunnel;

    if (per_has(s)) {
        ngap_read_tunnel(p, &tunnel);
        add_forwarding(t, direction, &tunnel);
    }
}

/* Reads the OPTIONAL DataForwardingResponseDRBList that is next in 's'. */
static void
read_forwarding_drbs(struct per *p, struct per_sequence *s,
                     struct ran_transfer *t)
{
    for (size_t n = per_has(s) ? per_integer(p, 1, MAX_DRBS) : 0; n; n--) {
        struct per_sequence drb = per_begin(p, 3);

        per_extensible_integer(p, 1, MAX_DRBS); /* DRB ID. */
        read_forwarding(p, &drb, DOWNLINK, t);
        read_forwarding(p, &drb, UPLINK, t);
        ie_end(p, &drb);
    }
}

static void
read_handover_legs(struct per *p, struct ran_transfer *t)
{
    size_t n = per_integer(p, 1, MAX_ADDITIONAL);

    for (size_t i = 1; i <= n; i++) {
        struct per_sequence s = per_begin(p, 2);

        ngap_read_tunnel(p, &t->legs[i].tunnels[DOWNLINK]);
        t->legs[i].qfis = read_qfis(p, QFIS_WITH_FORWARDING);
        read_forwarding(p, &s, DOWNLINK, t);
        ie_end(p, &s);
    }
}

/* Reads the extensions that end either transfer of a handover. */
static void
end_handover(struct per *p, struct per_sequence *s, struct ran_transfer *t)
{
    size_t n = per_has(s) ? per_integer(p, 1, UINT16_MAX) : 0;

    for (; n && per_ok(p); n--) {
        struct ran_leg legs[MAX_ADDITIONAL] = {{.qfis = 0}};
        struct per value;
        uint16_t id = ie_read_field(p, &value);

        if (id == IE_ADDITIONAL_HANDOVER_LEGS) {
            read_handover_legs(&value, t);
        } else if (id == IE_ADDITIONAL_DL_FORWARDING) {
            read_legs(&value, read_dl_leg, legs, MAX_ADDITIONAL);
        } else if (id == IE_UL_FORWARDING) {
            read_ul_leg(&value, legs);
        } else if (id == IE_ADDITIONAL_UL_FORWARDING) {
            read_legs(&value, read_ul_leg, legs, MAX_ADDITIONAL);
        }
        for (size_t i = 0; i < MAX_ADDITIONAL; i++) {
            add_forwarding(t, UPLINK, &legs[i].tunnels[UPLINK]);
            add_forwarding(t, DOWNLINK, &legs[i].tunnels[DOWNLINK]);
        }
    }
    per_end(p, s);
}

void
ngap_read_handover_acknowledge(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 5);

    ngap_read_tunnel(p, &t->legs[0].tunnels[DOWNLINK]);
    read_forwarding(p, &s, DOWNLINK, t);
    if (per_has(&s)) {
        ngap_skip_security_result(p);
    }
    t->legs[0].qfis = read_qfis(p, QFIS_WITH_FORWARDING);
    read_dropped(p, &s, t);
    read_forwarding_drbs(p, &s, t);
    end_handover(p, &s, t);
}

void
ngap_read_handover_command(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 4);

    read_forwarding(p, &s, DOWNLINK, t);
    if (per_has(&s)) {
        read_qfis(p, QFIS_ALONE);
    }
    read_forwarding_drbs(p, &s, t);
    end_handover(p, &s, t);
}

/* Reads a UE Context Resume Request Transfer or Response Transfer. */
void
ngap_read_resume(struct per *p, struct ran_transfer *t)
{
    struct per_sequence s = per_begin(p, 2);

    read_dropped(p, &s, t);
    ie_end(p, &s);
}
