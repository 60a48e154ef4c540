/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/pdr.h"

#include "bitmap.h"
#include "util.h"

/* Source and Destination Interface (8.2.2, 8.2.24). */
enum {
    INTERFACE_ACCESS,
    INTERFACE_CORE,
    INTERFACE_N6_LAN,
    INTERFACE_CP_FUNCTION,
    DESTINATION_LI_FUNCTION,
    INTERFACE_MASK = 0x0f,
    INTERFACE_UNKNOWN,
};

/* 3GPP Interface Type (8.2.118). */
enum {
    TYPE_ENODEB_DOWNLINK_FORWARDING = 8,
    TYPE_ENODEB_UPLINK_FORWARDING = 9,
    TYPE_GATEWAY_DOWNLINK_FORWARDING = 10,
    TYPE_N3_FORWARDING = 14,
    TYPE_N9_FORWARDING = 23,
    TYPE_GATEWAY_UPLINK_FORWARDING = 28,
    TYPE_MASK = 0x3f,
};

#define APPLY_FORW 0x02

static int
get_interface(const struct pfcp_rule *rule, enum pfcp_field field)
{
    return pfcp_rule_has(rule, field)
               ? (int) pfcp_rule_number(rule, field) & INTERFACE_MASK
               : INTERFACE_UNKNOWN;
}

static bool
is_core(int interface)
{
    return interface == INTERFACE_CORE || interface == INTERFACE_N6_LAN;
}

/* Returns the Network Instance of the core side among a request's 'changes',
 * or an empty cursor.  Where that side is a tunnel it may name a transport
 * network, so such a name is the last choice. */
struct cursor
pfcp_core_network_instance(const struct pfcp_rules *changes)
{
    struct cursor best = cursor_over("", 0);
    const struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, changes) {
        struct cursor name = pfcp_rule_get(rule, FIELD_NETWORK_INSTANCE);
        bool is_tunnel = pfcp_rule_has(rule, FIELD_F_TEID)
                         || pfcp_rule_has(rule, FIELD_OUTER_HEADER);

        if (name.size
            && (is_core(get_interface(rule, FIELD_SOURCE))
                || is_core(get_interface(rule, FIELD_DESTINATION))
                || (rule->kind == RULE_ENDPOINT && rule->op == OP_CREATE
                    && !is_tunnel))) {
            if (!is_tunnel) {
                return name;
            }
            best = best.size ? best : name;
        }
    }
    return best;
}

static bool
stops_packets(const struct pfcp_rule *far)
{
    return pfcp_rule_has(far, FIELD_APPLY_ACTION)
           && !(pfcp_rule_number(far, FIELD_APPLY_ACTION) & APPLY_FORW);
}

/* Returns the CHANGES_* bits for a request's 'changes'. */
unsigned int
pfcp_changes_summarize(const struct pfcp_rules *changes)
{
    const struct pfcp_rule *rule;
    unsigned int bits = 0;

    PFCP_FOR_EACH_RULE (rule, changes) {
        struct pfcp_tunnel tunnel;

        if (rule->op == OP_REMOVE
            || (rule->op == OP_UPDATE && stops_packets(rule))) {
            bits |= CHANGES_RELEASE;
        } else if (pfcp_rule_has(rule, FIELD_OUTER_HEADER)) {
            bits |= CHANGES_NAME_PEER;
        } else if (pfcp_decode_f_teid(pfcp_rule_get(rule, FIELD_F_TEID),
                                      &tunnel)) {
            bits |= !tunnel.addresses.n ? CHANGES_NEED_CHOICE
                    : is_core(get_interface(rule, FIELD_SOURCE))
                        ? 0
                        : CHANGES_NAME_UPLINK;
        }
    }
    return bits;
}

/* Returns the rule of 'pdr' if it has 'field', otherwise its traffic endpoint,
 * which may be NULL. */
const struct pfcp_rule *
pfcp_pdr_rule_with(const struct pfcp_pdr *pdr, enum pfcp_field field)
{
    return pfcp_rule_has(pdr->rule, field) ? pdr->rule : pdr->endpoint;
}

/* Gives 'pdr' the leaving tunnel and direction of 'far', if 'far' forwards
 * user traffic.  A FAR that buffers still has the tunnel of an idle UE, whose
 * TEID the base station may have given to another UE. */
static void
set_far(struct pfcp_pdr *pdr, const struct pfcp_rule *far)
{
    int destination = get_interface(far, FIELD_DESTINATION);

    if (!far || destination == INTERFACE_CP_FUNCTION
        || destination == DESTINATION_LI_FUNCTION || stops_packets(far)) {
        return;
    }
    pdr->far = far;
    pdr->directions[LEAVING] = destination == INTERFACE_ACCESS ? DOWNLINK
                               : is_core(destination)
                                   ? UPLINK
                                   : pdr->directions[ARRIVING];
    pfcp_decode_outer_header(pfcp_rule_get(far, FIELD_OUTER_HEADER),
                             &pdr->tunnels[LEAVING]);
}

/* If the 3GPP Interface Type of 'rule' is for data forwarding in a handover,
 * returns the direction of that data, otherwise DIRECTION_UNKNOWN.  The types
 * for N3 and N9 give no direction, but uplink is seldom forwarded. */
static enum direction
get_forwarded(const struct pfcp_rule *rule)
{
    switch (pfcp_rule_number(rule, FIELD_INTERFACE_TYPE) & TYPE_MASK) {
    case TYPE_ENODEB_UPLINK_FORWARDING:
    case TYPE_GATEWAY_UPLINK_FORWARDING:
        return UPLINK;
    case TYPE_ENODEB_DOWNLINK_FORWARDING:
    case TYPE_GATEWAY_DOWNLINK_FORWARDING:
    case TYPE_N3_FORWARDING:
    case TYPE_N9_FORWARDING:
        return DOWNLINK;
    default:
        return DIRECTION_UNKNOWN;
    }
}

/* Returns true if 'pdr', whose FAR is 'far', seems to carry downlink data that
 * is forwarded in a handover.  Without interface types, the sign is that it
 * goes from the access side back to the access side. */
static bool
forwards_handover(const struct pfcp_pdr *pdr, const struct pfcp_rule *far)
{
    enum direction from =
        get_forwarded(pfcp_pdr_rule_with(pdr, FIELD_INTERFACE_TYPE));
    enum direction to = get_forwarded(far);

    return from != UPLINK && to != UPLINK
           && (from == DOWNLINK || to == DOWNLINK
               || (pdr->directions[ARRIVING] == UPLINK
                   && get_interface(far, FIELD_DESTINATION)
                          == INTERFACE_ACCESS));
}

static bool
has_sdf_filter(const struct pfcp_rule *rule)
{
    return pfcp_rule_has(rule, FIELD_SDF_FILTER)
           || pfcp_rule_has(rule, FIELD_FILTER_ID);
}

/* Converts the SDF filters of 'pdr'.  'is_opaque' is true if 'pdr' has a
 * further condition that only the UP function can test. */
static void
set_filters(struct pfcp_pdr *pdr, const struct pfcp_rules *rules,
            bool is_opaque)
{
    struct pfcp_filters *list =
        is_opaque ? &pdr->opaque_filters : &pdr->filters;
    static const struct packet_filter any;
    bool is_uplink = pdr->directions[ARRIVING] == UPLINK;
    bool is_understood = true;
    struct cursor c;

    if (!has_sdf_filter(pdr->rule)) {
        pfcp_filters_add(list, &any);
    }
    PFCP_FOR_EACH_VALUE (c, pdr->rule, FIELD_SDF_FILTER) {
        is_understood &= pfcp_filters_add_sdf(list, c, is_uplink);
    }
    PFCP_FOR_EACH_VALUE (c, pdr->rule, FIELD_FILTER_ID) {
        const struct pfcp_rule *f = pfcp_rules_find(rules, RULE_FILTER, c);

        is_understood &= pfcp_filters_add_sdf(
            list, pfcp_rule_get(f, FIELD_SDF_FILTER), is_uplink);
    }
    if (!is_understood) {
        pfcp_filters_add(&pdr->opaque_filters, &any);
    }
}

/* Adds the UE addresses of 'pdr' to 's'.  Returns false if too many. */
static bool
set_ue_addresses(struct pfcp_pdr *pdr, struct session *s)
{
    const struct pfcp_rule *holder = pfcp_pdr_rule_with(pdr, FIELD_UE_ADDRESS);
    const struct prefixes *all = &s->ue_addresses;
    struct pfcp_addresses some;
    struct cursor c;

    PFCP_FOR_EACH_VALUE (c, holder, FIELD_UE_ADDRESS) {
        pfcp_decode_ue_address(c, &some);
        for (size_t i = 0; i < some.n; i++) {
            session_add_ue_address(s, &some.items[i]);
            if (all->n > PFCP_MAX_UE_ADDRESSES) {
                return false;
            }
            for (size_t j = 0; j < all->n; j++) {
                if (prefix_covers(&some.items[i], &all->items[j])) {
                    pdr->ue_addresses |= UINT64_C(1) << j;
                }
            }
        }
    }
    return true;
}

/* Adds to 'pdrs' the PDR made of 'rule', 'endpoint' and 'far', any of which
 * may be NULL.  Returns false if that exceeds a limit. */
static bool
add_pdr(struct pfcp_pdrs *pdrs, const struct pfcp_rule *rule,
        const struct pfcp_rule *endpoint, const struct pfcp_rule *far,
        struct session *s)
{
    int source = get_interface(rule, FIELD_SOURCE);

    /* Packets from the CP function also leave by the UE's tunnel, where their
     * PDR would seem to match every packet. */
    if (source == INTERFACE_CP_FUNCTION) {
        return true;
    }
    if (pdrs->n >= PFCP_MAX_PDRS) {
        return false;
    }
    pdrs->items = xrealloc(pdrs->items, (pdrs->n + 1) * sizeof *pdrs->items);

    struct pfcp_pdr *pdr = &pdrs->items[pdrs->n++];
    *pdr = (struct pfcp_pdr) {
        .rule = rule,
        .endpoint = endpoint,
        .precedence = pfcp_rule_has(rule, FIELD_PRECEDENCE)
                          ? pfcp_rule_number(rule, FIELD_PRECEDENCE)
                          : UINT32_MAX,
        .directions = {source == INTERFACE_ACCESS ? UPLINK
                       : is_core(source)          ? DOWNLINK
                                                  : DIRECTION_UNKNOWN,
                       DIRECTION_UNKNOWN},
    };
    pfcp_decode_f_teid(
        pfcp_rule_get(pfcp_pdr_rule_with(pdr, FIELD_F_TEID), FIELD_F_TEID),
        &pdr->tunnels[ARRIVING]);
    set_far(pdr, far);
    if (source == INTERFACE_UNKNOWN) {
        pdr->directions[ARRIVING] = pdr->directions[LEAVING];
    }
    pdr->forwards_handover = rule && forwards_handover(pdr, far);
    return set_ue_addresses(pdr, s);
}

static const struct pfcp_rule *
get_far(const struct pfcp_rules *rules, const struct pfcp_rule *pdr)
{
    return pfcp_rules_find(rules, RULE_FAR, pfcp_rule_get(pdr, FIELD_FAR_ID));
}

static bool
add_rule(struct pfcp_pdrs *pdrs, const struct pfcp_rules *rules,
         const struct pfcp_rule *rule, struct session *s)
{
    const struct pfcp_rule *far = get_far(rules, rule);
    struct cursor id;

    PFCP_FOR_EACH_VALUE (id, rule, FIELD_ENDPOINT_ID) {
        const struct pfcp_rule *endpoint =
            pfcp_rules_find(rules, RULE_ENDPOINT, id);

        if (endpoint && !add_pdr(pdrs, rule, endpoint, far, s)) {
            return false;
        }
    }
    return pfcp_rule_has(rule, FIELD_ENDPOINT_ID)
           || add_pdr(pdrs, rule, NULL, far, s);
}

/* For a session whose establishment was missed, adds a PDR for each tunnelling
 * FAR that no known PDR names.  The unseen PDR is presumed to take the packets
 * of the FAR's tunnel that the other PDRs leave. */
static bool
add_unseen_pdrs(struct pfcp_pdrs *pdrs, const struct pfcp_rules *rules,
                struct session *s)
{
    unsigned long named[BITMAP_N_LONGS(PFCP_MAX_RULES)] = {0};
    const struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, rules) {
        const struct pfcp_rule *far = get_far(rules, rule);

        if (far) {
            bitmap_set1(named, far - rules->items);
        }
    }
    PFCP_FOR_EACH_RULE (rule, rules) {
        if (pfcp_rule_has(rule, FIELD_OUTER_HEADER)
            && !bitmap_is_set(named, rule - rules->items)
            && !add_pdr(pdrs, NULL, NULL, rule, s)) {
            return false;
        }
    }
    return true;
}

/* Returns true if 'other' may get packets of the tunnel at 'side' that 'pdr'
 * passes over. */
static bool
is_behind(const struct pfcp_pdr *other, const struct pfcp_pdr *pdr,
          enum pfcp_side side)
{
    return other != pdr && other->precedence >= pdr->precedence
           && other->directions[ARRIVING] == pdr->directions[ARRIVING]
           && other->tunnels[side].teid == pdr->tunnels[side].teid;
}

/* Returns true if 'pdr' activates a predefined rule, whose filters only the UP
 * function knows, and a later PDR shares its tunnel.  Without a later PDR,
 * 'pdr' can be presumed to match every packet. */
static bool
has_hidden_filter(const struct pfcp_pdrs *pdrs, const struct pfcp_pdr *pdr)
{
    if (pfcp_rule_has(pdr->rule, FIELD_PREDEFINED)
        && !has_sdf_filter(pdr->rule)) {
        for (size_t i = 0; i < pdrs->n; i++) {
            if (pdrs->items[i].precedence > pdr->precedence
                && is_behind(&pdrs->items[i], pdr, ARRIVING)) {
                return true;
            }
        }
    }
    return false;
}

/* Returns true if 'pdr' is an unseen PDR that shares its leaving tunnel with a
 * later unseen PDR.  It is then not known which of their FARs a packet
 * took. */
static bool
has_unseen_rival(const struct pfcp_pdrs *pdrs, const struct pfcp_pdr *pdr)
{
    for (size_t i = pdr - pdrs->items + 1; !pdr->rule && i < pdrs->n; i++) {
        if (is_behind(&pdrs->items[i], pdr, LEAVING)) {
            return true;
        }
    }
    return false;
}

/* Returns true if the packets that 'pdr' takes are dropped or diverted, or
 * nothing is known to forward any packet of its tunnel. */
static bool
is_dead_end(const struct pfcp_pdrs *pdrs, const struct pfcp_pdr *pdr,
            const struct pfcp_rules *rules)
{
    if (pdr->far || get_far(rules, pdr->rule)) {
        return !pdr->far;
    }
    for (size_t i = 0; i < pdrs->n; i++) {
        if (pdrs->items[i].far && is_behind(&pdrs->items[i], pdr, ARRIVING)) {
            return false;
        }
    }
    return true;
}

/* Returns true if another PDR takes uplink from the tunnel of 'pdr'.  Then
 * 'pdr' switches packets from one UE to another, and is not for a handover. */
static bool
shares_uplink(const struct pfcp_pdrs *pdrs, const struct pfcp_pdr *pdr)
{
    for (size_t i = 0; i < pdrs->n; i++) {
        const struct pfcp_pdr *other = &pdrs->items[i];

        if (!other->forwards_handover && other->directions[ARRIVING] == UPLINK
            && other->tunnels[ARRIVING].teid == pdr->tunnels[ARRIVING].teid) {
            return true;
        }
    }
    return false;
}

/* Makes both sides downlink for each PDR that forwards data in a handover. */
static void
set_handover_directions(struct pfcp_pdrs *pdrs)
{
    for (size_t i = 0; i < pdrs->n; i++) {
        struct pfcp_pdr *pdr = &pdrs->items[i];

        if (pdr->forwards_handover && shares_uplink(pdrs, pdr)) {
            pdr->forwards_handover = false;
        } else if (pdr->forwards_handover) {
            pdr->directions[ARRIVING] = pdr->directions[LEAVING] = DOWNLINK;
        }
    }
}

/* Fills 'pdrs' from 'state', and adds the UE's addresses to 's', which must
 * have none.  Returns false if that exceeds a limit.  Either way, the caller
 * must destroy 'pdrs'. */
bool
pfcp_pdrs_init(struct pfcp_pdrs *pdrs, const struct pfcp_state *state,
               struct session *s)
{
    const struct pfcp_rules *rules = &state->rules;
    const struct pfcp_rule *rule;

    *pdrs = (struct pfcp_pdrs) {.n = 0};
    PFCP_FOR_EACH_RULE (rule, rules) {
        if (rule->kind == RULE_PDR && !add_rule(pdrs, rules, rule, s)) {
            return false;
        }
    }
    if (state->head.is_partial && !add_unseen_pdrs(pdrs, rules, s)) {
        return false;
    }
    set_handover_directions(pdrs);
    for (size_t i = 0; i < pdrs->n; i++) {
        struct pfcp_pdr *pdr = &pdrs->items[i];

        set_filters(pdr, rules,
                    pfcp_rule_has(pdr->rule, FIELD_OPAQUE)
                        || has_hidden_filter(pdrs, pdr)
                        || has_unseen_rival(pdrs, pdr));
        if (pdr->filters.n + pdr->opaque_filters.n > SESSION_MAX_FLOWS) {
            return false;
        }

        /* A PDR that only blocks packets leaves no doubt about which PDR the
         * forwarded packets matched. */
        if (pdr->opaque_filters.n && is_dead_end(pdrs, pdr, rules)) {
            pdr->opaque_filters.n = 0;
        }
        if (!pdr->ue_addresses && s->ue_addresses.n) {
            pdr->ue_addresses = UINT64_MAX >> (64 - s->ue_addresses.n);
        }
    }
    return true;
}

void
pfcp_pdrs_destroy(struct pfcp_pdrs *pdrs)
{
    for (size_t i = 0; i < pdrs->n; i++) {
        free(pdrs->items[i].filters.items);
        free(pdrs->items[i].opaque_filters.items);
    }
    free(pdrs->items);
}

/* Returns true if the rules 'a' and 'b' have the same values for 'field'. */
static bool
have_same(const struct pfcp_rule *a, const struct pfcp_rule *b,
          enum pfcp_field field)
{
    for (size_t i = 0, j = 0;;) {
        struct cursor x = pfcp_rule_next(a, field, &i);
        struct cursor y = pfcp_rule_next(b, field, &j);

        if (x.size != y.size || memcmp(x.data, y.data, x.size) != 0) {
            return false;
        }
        if (!x.size) {
            return true;
        }
    }
}

static bool
treat_alike(const struct pfcp_pdr *a, const struct pfcp_pdr *b)
{
    static const enum pfcp_field fields[] = {FIELD_QER_ID, FIELD_BLI_ID,
                                             FIELD_5QI, FIELD_QCI, FIELD_ARP};

    for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
        if (!have_same(a->rule, b->rule, fields[i])) {
            return false;
        }
    }
    return a->far == b->far;
}

/* Returns true if 'pdr', without its UE addresses, would take packets of the
 * tunnel at 'side' from a PDR that treats them in another way. */
bool
pfcp_pdr_needs_address(const struct pfcp_pdrs *pdrs,
                       const struct pfcp_pdr *pdr, enum pfcp_side side)
{
    for (size_t i = 0; i < pdrs->n; i++) {
        const struct pfcp_pdr *other = &pdrs->items[i];

        if (other->ue_addresses & ~pdr->ue_addresses
            && is_behind(other, pdr, side) && !treat_alike(other, pdr)) {
            return true;
        }
    }
    return false;
}
