/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/flows.h"

#include "learn/pfcp/pdr.h"
#include "util.h"

#define QFI_MASK 0x3f
#define RATE_SIZE 5

enum {
    OPTION_COPY_INNER = 0x01,
    OPTION_COPY_OUTER = 0x02,
    INDICATION_TLMIP = 0x01,
};

struct builder {
    const struct pfcp_rules *rules;
    struct pfcp_pdrs pdrs;
    unsigned int *n_users; /* By rule: how many PDRs name it as a QER. */
    const struct pfcp_rule *ambr_qers[N_DIRECTIONS];
    bool has_qfis;
    bool not_ip;
    bool is_partial;
    struct session *session;
};

/* Returns the next QER of 'pdr' from '*position' on, or NULL. */
static const struct pfcp_rule *
next_qer(const struct builder *b, const struct pfcp_pdr *pdr, size_t *position)
{
    for (;;) {
        struct cursor id = pfcp_rule_next(pdr->rule, FIELD_QER_ID, position);
        const struct pfcp_rule *qer = pfcp_rules_find(b->rules, RULE_QER, id);

        if (qer || !id.size) {
            return qer;
        }
    }
}

static unsigned int *
users_of(const struct builder *b, const struct pfcp_rule *qer)
{
    return &b->n_users[qer - b->rules->items];
}

/* Returns an MBR or a GBR (8.2.8, 8.2.9), or 0. */
static uint32_t
get_rate(const struct pfcp_rule *qer, enum pfcp_field field,
         enum direction direction)
{
    struct cursor c = pfcp_rule_get(qer, field);

    cursor_skip(&c, direction == UPLINK ? 0 : RATE_SIZE);
    return session_rate(cursor_uint(&c, RATE_SIZE));
}

static bool
has_gbr(const struct pfcp_rule *qer)
{
    return get_rate(qer, FIELD_GBR, UPLINK)
           || get_rate(qer, FIELD_GBR, DOWNLINK);
}

/* Returns the default PDR for 'direction', or NULL: among the PDRs that have a
 * QER and match every packet, the last in order of precedence. */
static const struct pfcp_pdr *
find_default(const struct pfcp_pdrs *pdrs, enum direction direction)
{
    const struct pfcp_pdr *best = NULL;

    for (size_t i = 0; i < pdrs->n; i++) {
        const struct pfcp_pdr *pdr = &pdrs->items[i];

        if (pdr->directions[ARRIVING] == direction
            && pfcp_rule_has(pdr->rule, FIELD_QER_ID)
            && (!best || pdr->precedence > best->precedence)) {
            for (size_t j = 0; j < pdr->filters.n; j++) {
                struct packet_filter filter = pdr->filters.items[j];

                filter.ip_version = 0;
                best = filter_is_empty(&filter) ? pdr : best;
            }
        }
    }
    return best;
}

/* Sets the session's AMBR in 'direction'.  No IE says which QER holds it.
 * Some cores name that QER in every non-GBR PDR and others only in the default
 * PDR.  So among the default PDR's QERs that have an MBR and no GBR, the QER
 * that most PDRs share is chosen. */
static void
find_ambr(struct builder *b, enum direction direction)
{
    const struct pfcp_pdr *pdr = find_default(&b->pdrs, direction);
    uint32_t *ambr = &b->session->ambr_kbps[direction];
    const struct pfcp_rule *qer;
    unsigned int most = 0;

    for (size_t i = 0; pdr && (qer = next_qer(b, pdr, &i));) {
        uint32_t mbr = get_rate(qer, FIELD_MBR, direction);
        unsigned int n = *users_of(b, qer);

        if (mbr && !has_gbr(qer) && (n > most || (n == most && mbr > *ambr))) {
            b->ambr_qers[direction] = qer;
            *ambr = mbr;
            most = n;
        }
    }
}

/* Sets the rates of 'flow' from the QERs of 'pdr': the highest GBR, and the
 * lowest MBR other than the AMBR. */
static void
set_rates(const struct builder *b, const struct pfcp_pdr *pdr,
          struct session_flow *flow)
{
    enum direction direction = pdr->directions[ARRIVING];
    const struct pfcp_rule *qer;

    for (size_t i = 0;
         direction != DIRECTION_UNKNOWN && (qer = next_qer(b, pdr, &i));) {
        uint32_t mbr = get_rate(qer, FIELD_MBR, direction);
        uint32_t gbr = get_rate(qer, FIELD_GBR, direction);

        flow->gbr_kbps = MAX(flow->gbr_kbps, gbr);
        if (mbr && qer != b->ambr_qers[direction]
            && (!flow->mbr_kbps || mbr < flow->mbr_kbps)) {
            flow->mbr_kbps = mbr;
            flow->mbr_group = qer->id ? qer->id : UINT32_MAX;
        }
    }
}

/* Returns the QER that gives the packets of 'pdr' their QFI, or NULL.  A QER
 * for the whole session may have the default flow's QFI, or 0, so the QER that
 * the fewest PDRs share is chosen. */
static const struct pfcp_rule *
find_qfi_qer(const struct builder *b, const struct pfcp_pdr *pdr)
{
    const struct pfcp_rule *best = NULL;
    const struct pfcp_rule *qer;
    unsigned int lowest = UINT_MAX;

    for (size_t i = 0; (qer = next_qer(b, pdr, &i));) {
        unsigned int rank = pfcp_rule_number(qer, FIELD_QFI) & QFI_MASK
                                ? *users_of(b, qer)
                                : UINT_MAX - 1;

        if (pfcp_rule_has(qer, FIELD_QFI) && rank < lowest) {
            best = qer;
            lowest = rank;
        }
    }
    return best;
}

static void
fill_qos(const struct pfcp_rule *rule, struct qos *qos)
{
    uint8_t qi = pfcp_rule_number(rule, FIELD_5QI);
    uint8_t arp = pfcp_rule_number(rule, FIELD_ARP);

    qi = qi ? qi : pfcp_rule_number(rule, FIELD_QCI);
    if (!qos->qi) {
        qos->qi = qi;
    }
    if (!qos->arp && arp <= ARP_MAX) {
        qos->arp = arp;
    }
}

/* Sets the 5QI and ARP of 'pdr' from Cisco's IEs.  Where Cisco puts Bearer
 * Info is not published, so every rule that 'pdr' names is searched. */
static void
set_qos(const struct builder *b, const struct pfcp_pdr *pdr, struct qos *qos)
{
    struct cursor bli = pfcp_rule_get(pdr->rule, FIELD_BLI_ID);
    struct cursor far = pfcp_rule_get(pdr->rule, FIELD_FAR_ID);
    const struct pfcp_rule *qer;

    fill_qos(pfcp_rules_find(b->rules, RULE_BLI, bli), qos);
    fill_qos(pdr->rule, qos);
    fill_qos(pdr->endpoint, qos);
    fill_qos(pfcp_rules_find(b->rules, RULE_FAR, far), qos);
    fill_qos(find_qfi_qer(b, pdr), qos);
    for (size_t i = 0; (qer = next_qer(b, pdr, &i));) {
        fill_qos(qer, qos);
    }
}

/* Returns the marking 'field' of 'far' as a SESSION_MARK_*. The field is a ToS
 * octet and a mask (8.2.12).  The mask is ignored, because senders disagree on
 * it and only the DSCP may be written. */
static uint8_t
get_mark(const struct pfcp_rule *far, enum pfcp_field field)
{
    struct cursor c = pfcp_rule_get(far, field);

    return c.size ? SESSION_MARK_SET | cursor_u8(&c) >> 2 : SESSION_MARK_NONE;
}

/* Sets the marks of 'flow', in the tunnel that 'far' sends into.  Where the
 * gateway chooses each packet's DSCP from something that is not visible in
 * that tunnel, the gateway's DSCP is kept. */
static void
mark_tunnel(const struct pfcp_rule *far, struct session_flow *flow)
{
    uint8_t options = pfcp_rule_number(far, FIELD_MARKING_OPTIONS);

    flow->marks[INNER] = get_mark(far, FIELD_INNER_MARKING);
    flow->marks[OUTER] = options & OPTION_COPY_INNER
                             ? SESSION_MARK_COPY
                             : get_mark(far, FIELD_MARKING);
    if (!flow->marks[OUTER]
        && ((options & OPTION_COPY_OUTER && flow->direction == UPLINK)
            || pfcp_rule_has(far, FIELD_EXTENDED_MARKING)
            || pfcp_rule_number(far, FIELD_MARKING_INDICATIONS)
                   & INDICATION_TLMIP)) {
        flow->marks[OUTER] = SESSION_MARK_KEEP;
    }
}

/* Returns the mark for a user's packet that 'far' takes out of its last
 * tunnel. */
static uint8_t
mark_user_packet(const struct pfcp_rule *far)
{
    if (pfcp_rule_has(far, FIELD_MARKING)) {
        return get_mark(far, FIELD_MARKING);
    }
    if (pfcp_rule_has(far, FIELD_INNER_MARKING)) {
        return get_mark(far, FIELD_INNER_MARKING);
    }
    return pfcp_rule_number(far, FIELD_MARKING_OPTIONS) & OPTION_COPY_OUTER
               ? SESSION_MARK_COPY
               : SESSION_MARK_NONE;
}

/* Adds to 'narrow' each of 'filters' restricted to each UE address of 'pdr'
 * that the filter can match. */
static void
narrow_to_ue(const struct builder *b, const struct pfcp_pdr *pdr,
             const struct pfcp_filters *filters, struct pfcp_filters *narrow)
{
    int end = pdr->directions[ARRIVING] == UPLINK ? FILTER_SRC : FILTER_DST;
    const struct prefixes *all = &b->session->ue_addresses;

    for (size_t i = 0; i < filters->n; i++) {
        for (size_t j = 0; j < all->n; j++) {
            struct packet_filter filter = filters->items[i];
            struct prefix given = filter_get_address(&filter, end);

            if (!(pdr->ue_addresses >> j & 1)) {
                continue;
            }
            if (!filter.ip_version || prefix_covers(&given, &all->items[j])) {
                filter_set_address(&filter, end, &all->items[j]);
                pfcp_filters_add(narrow, &filter);
            } else if (prefix_covers(&all->items[j], &given)) {
                pfcp_filters_add(narrow, &filter);
            }
        }
    }
}

/* Adds to 's' a copy of 'flow' for each address of 'tunnel' and each of
 * 'filters'.  Stops once 's' has more flows than a session can hold. */
static void
add_flows(struct session *s, struct session_flow flow,
          const struct pfcp_tunnel *tunnel, const struct pfcp_filters *filters)
{
    for (size_t i = 0; i < tunnel->addresses.n; i++) {
        flow.tunnel =
            tunnel_id_make(&tunnel->addresses.items[i], tunnel->teid);
        for (size_t j = 0; j < filters->n && s->n_flows <= SESSION_MAX_FLOWS;
             j++) {
            flow.filter = &filters->items[j];
            session_copy_flow(s, &flow);
        }
    }
}

/* Adds the flows for 'filters' in the tunnel at 'side' of 'pdr'.  Packets
 * arrive with the PDI's QFIs and leave with the QER's QFI.  Where either is
 * missing, the other stands in. */
static void
add_filters(const struct builder *b, const struct pfcp_pdr *pdr,
            enum pfcp_side side, const struct pfcp_filters *filters,
            struct session_flow flow)
{
    const struct pfcp_rule *pdi = pfcp_pdr_rule_with(pdr, FIELD_QFI);
    const struct pfcp_rule *qer = find_qfi_qer(b, pdr);
    struct pfcp_filters narrow = {.n = 0};
    bool has_qfi = pfcp_rule_has(pdi, FIELD_QFI);
    struct cursor c;

    if (pfcp_pdr_needs_address(&b->pdrs, pdr, side)) {
        narrow_to_ue(b, pdr, filters, &narrow);
        filters = &narrow;
    }
    if (qer && (side == LEAVING || !has_qfi)) {
        flow.qfi = pfcp_rule_number(qer, FIELD_QFI) & QFI_MASK;
        flow.or_no_qfi = true;
        add_flows(b->session, flow, &pdr->tunnels[side], filters);
    } else if (!has_qfi) {
        add_flows(b->session, flow, &pdr->tunnels[side], filters);
    } else {
        PFCP_FOR_EACH_VALUE (c, pdi, FIELD_QFI) {
            flow.qfi = cursor_u8(&c) & QFI_MASK;
            add_flows(b->session, flow, &pdr->tunnels[side], filters);
        }
    }
    free(narrow.items);
}

static void
add_side(const struct builder *b, const struct pfcp_pdr *pdr,
         enum pfcp_side side, struct session_flow flow)
{
    add_filters(b, pdr, side, &pdr->filters, flow);
    if (pdr->opaque_filters.n) {
        flow.opaque = true;
        add_filters(b, pdr, side, &pdr->opaque_filters, flow);
    }
}

/* Returns true if 'rules' have a QFI other than 0, which some cores give to
 * every bearer. */
static bool
has_qfis(const struct pfcp_rules *rules)
{
    const struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, rules) {
        if (pfcp_rule_number(rule, FIELD_QFI) & QFI_MASK) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'a' and 'b' have the same TEID and share an address. */
static bool
is_same_tunnel(const struct pfcp_tunnel *a, const struct pfcp_tunnel *b)
{
    for (size_t i = 0; a->teid == b->teid && i < a->addresses.n; i++) {
        for (size_t j = 0; j < b->addresses.n; j++) {
            if (prefix_equals(&a->addresses.items[i],
                              &b->addresses.items[j])) {
                return true;
            }
        }
    }
    return false;
}

/* Returns true if another PDR sends packets from the arriving tunnel of 'pdr'
 * into a different tunnel, so that the two may not be one bearer. */
static bool
is_branch(const struct pfcp_pdrs *pdrs, const struct pfcp_pdr *pdr)
{
    const struct pfcp_tunnel *own = pdr->tunnels;

    for (size_t i = 0; own[ARRIVING].addresses.n && i < pdrs->n; i++) {
        const struct pfcp_tunnel *other = pdrs->items[i].tunnels;

        if (is_same_tunnel(&other[ARRIVING], &own[ARRIVING])
            && other[LEAVING].addresses.n
            && !is_same_tunnel(&other[LEAVING], &own[LEAVING])) {
            return true;
        }
    }
    return false;
}

static void
add_pdr(const struct builder *b, const struct pfcp_pdr *pdr)
{
    struct session_flow arriving = {.direction = pdr->directions[ARRIVING],
                                    .qfi = SESSION_ANY_QFI,
                                    .precedence = pdr->precedence,
                                    .not_ip = b->not_ip,
                                    .partial = b->is_partial};

    set_qos(b, pdr, &arriving.qos);
    set_rates(b, pdr, &arriving);
    if (pdr->rule && !b->has_qfis && !arriving.qos.qi
        && !is_branch(&b->pdrs, pdr)) {
        arriving.pdr = pfcp_flows_pdr_number(pdr->rule);
    }

    if (pdr->tunnels[LEAVING].encapsulates) {
        struct session_flow leaving = arriving;

        leaving.direction = pdr->directions[LEAVING];
        leaving.at_sender = true;
        mark_tunnel(pdr->far, &leaving);
        add_side(b, pdr, LEAVING, leaving);
    } else if (pdr->directions[ARRIVING] == UPLINK
               && pdr->directions[LEAVING] == UPLINK) {
        arriving.marks[INNER] = mark_user_packet(pdr->far);
    }

    /* A profile's "gateways" would take these packets for uplink. */
    if (pdr->forwards_handover) {
        arriving.marks[INNER] = SESSION_MARK_KEEP;
    }
    add_side(b, pdr, ARRIVING, arriving);
}

/* Gives 's', which must have no flows yet, the flows, UE addresses and AMBR
 * that follow from 'state'.  Returns false if they exceed a limit. */
bool
pfcp_flows_build(const struct pfcp_state *state, struct session *s)
{
    const struct pfcp_rule *own =
        pfcp_rules_find(&state->rules, RULE_SESSION, cursor_over("", 1));
    struct builder b = {.rules = &state->rules,
                        .has_qfis = has_qfis(&state->rules),
                        .not_ip = pfcp_rule_has(own, FIELD_NOT_IP),
                        .is_partial = state->head.is_partial,
                        .session = s};
    const struct pfcp_rule *qer;

    if (!pfcp_pdrs_init(&b.pdrs, state, s)) {
        pfcp_pdrs_destroy(&b.pdrs);
        return false;
    }
    b.n_users = xcalloc(b.rules->n, sizeof *b.n_users);
    for (size_t i = 0; i < b.pdrs.n; i++) {
        for (size_t j = 0; (qer = next_qer(&b, &b.pdrs.items[i], &j));) {
            ++*users_of(&b, qer);
        }
    }

    /* If the establishment was missed, the default PDR is not known. */
    if (!b.is_partial) {
        find_ambr(&b, UPLINK);
        find_ambr(&b, DOWNLINK);
    }
    for (size_t i = 0; i < b.pdrs.n && s->n_flows <= SESSION_MAX_FLOWS; i++) {
        add_pdr(&b, &b.pdrs.items[i]);
    }
    free(b.n_users);
    pfcp_pdrs_destroy(&b.pdrs);
    return s->n_flows <= SESSION_MAX_FLOWS;
}
