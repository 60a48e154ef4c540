/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/flows.h"

#include "hash.h"
#include "util.h"

/* Precedences. */
enum {
    FIRST_SELECTED = 1,
    FIRST_MARKED = FIRST_SELECTED + PMIP_MAX_REQUESTS * PMIP_MAX_REQUESTS,
    WHOLE_SESSION = FIRST_MARKED + PMIP_MAX_REQUESTS * PMIP_MAX_REQUESTS,
};

/* One tunnel that is getting its flows. */
struct builder {
    struct session *session;
    const struct pmip_requests *requests;

    /* The request without a selector, or NULL. */
    const struct pmip_option *whole;
    bool gbr_in_ambr;

    struct tunnel_id tunnel;
    enum direction direction;
    int ip_version; /* The inner IP version, or 0 for either. */
};

/* Converts the selector 's' into a packet filter for 'direction'.  A selector
 * describes the downlink. */
static struct packet_filter
make_filter(const struct pmip_selector *s, enum direction direction)
{
    bool is_turned = direction == UPLINK;
    const enum pmip_field fields[N_FILTER_NUMBERS] = {
        [NUMBER_PROTOCOL] = PMIP_PROTOCOL,
        [NUMBER_SRC_PORT] = is_turned ? PMIP_DST_PORT : PMIP_SRC_PORT,
        [NUMBER_DST_PORT] = is_turned ? PMIP_SRC_PORT : PMIP_DST_PORT,
        [NUMBER_SPI] = PMIP_SPI,
        [NUMBER_FLOW_LABEL] = PMIP_FLOW_LABEL,
        [NUMBER_DSCP] = PMIP_DSCP,
    };
    struct packet_filter f = {.ip_version = s->ip_version};

    for (int end = 0; end < FILTER_N_ENDS; end++) {
        const struct pmip_range *r =
            &s->ranges[PMIP_SRC + (is_turned ? !end : end)];
        struct address_range addresses;

        if (r->given) {
            memcpy(addresses.first, r->min.address, sizeof addresses.first);
            memcpy(addresses.last, r->max.address, sizeof addresses.last);
            filter_set_addresses(&f, end, s->ip_version, &addresses);
        }
    }
    for (int which = 0; which < N_FILTER_NUMBERS; which++) {
        const struct pmip_range *r = &s->ranges[fields[which]];

        if (r->given) {
            filter_set_numbers(&f, which,
                               (struct range) {r->min.number, r->max.number});
        }
    }
    return f;
}

static void
set_dscp(struct session_flow *flow, uint8_t dscp)
{
    flow->marks[OUTER] = flow->marks[INNER] = SESSION_MARK_SET | dscp;
}

/* Returns the 'mbr_group' for the request 'o'.  The number must stay the same
 * while other requests come and go, since it identifies the request's
 * guarantee.  It is the SR-ID, or else a hash that is 256 or more. */
static uint32_t
get_group(const struct pmip_option *o)
{
    uint32_t hash = 0;

    if (o->request_id) {
        return o->request_id;
    }
    for (size_t i = 0; i < MAX(o->n_selectors, 1); i++) {
        struct packet_filter f = make_filter(&o->selectors[i], DOWNLINK);

        hash += hash_bytes(&f, sizeof f, 0);
    }
    return hash | (UINT8_MAX + 1);
}

/* Adds and returns the flow for the selector 's' of the request 'o'.  A
 * request without an ARP gets the whole session's ARP, and a request without
 * rates shares the whole session's MBR. */
static struct session_flow *
add_flow(const struct builder *b, const struct pmip_option *o,
         const struct pmip_selector *s, uint32_t precedence)
{
    struct session_flow *flow =
        session_add_flow(b->session, &b->tunnel, b->direction);
    const struct pmip_arp *arp =
        b->whole && !o->arp.level ? &b->whole->arp : &o->arp;
    struct packet_filter filter = make_filter(s, b->direction);

    flow->precedence = precedence;
    session_set_filter(b->session, flow, &filter);
    set_dscp(flow, o->dscp);
    flow->qos.arp = arp->level;
    flow->may_preempt = arp->may_preempt;
    flow->not_preemptable = arp->level && !arp->preemptable;

    flow->gbr_kbps = pmip_rate_kbps(&o->rates[PMIP_GBR][b->direction]);
    flow->in_ambr = flow->gbr_kbps && b->gbr_in_ambr;
    if (b->whole && !flow->gbr_kbps
        && !o->rates[PMIP_MBR][b->direction].given) {
        o = b->whole;
    }
    flow->mbr_kbps = pmip_rate_kbps(&o->rates[PMIP_MBR][b->direction]);
    if (flow->mbr_kbps || flow->gbr_kbps) {
        flow->mbr_group = get_group(o);
    }
    return flow;
}

/* Returns how many of the selectors in 'list' are narrower than 's', up to
 * what the precedences have room for. */
static uint32_t
count_narrower(const struct pmip_requests *list, const struct pmip_selector *s)
{
    uint32_t n = 0;

    for (size_t i = 0; i < list->n; i++) {
        for (size_t j = 0; j < list->items[i].n_selectors; j++) {
            const struct pmip_selector *other = &list->items[i].selectors[j];

            n += pmip_selector_covers(s, other)
                 && !pmip_selector_covers(other, s);
        }
    }
    return MIN(n, PMIP_MAX_REQUESTS - 1);
}

/* Returns true if the DSCP that 'o' grants is outside the range of DSCPs that
 * its selector 's' matches, and is not the DSCP that others get anyway. */
static bool
is_moved_by_marking(const struct builder *b, const struct pmip_option *o,
                    const struct pmip_selector *s)
{
    const struct pmip_range *r = &s->ranges[PMIP_DSCP];

    return r->given && (o->dscp < r->min.number || o->dscp > r->max.number)
           && o->dscp && !(b->whole && b->whole->dscp == o->dscp);
}

/* Adds the flows for the selectors of the request with the index 'i'. */
static void
add_selected(const struct builder *b, size_t i)
{
    const struct pmip_option *o = &b->requests->items[i];

    for (size_t j = 0; j < o->n_selectors; j++) {
        const struct pmip_selector *s = &o->selectors[j];

        if (b->ip_version && b->ip_version != s->ip_version) {
            continue;
        }

        uint32_t rank = count_narrower(b->requests, s) * PMIP_MAX_REQUESTS + i;
        add_flow(b, o, s, FIRST_SELECTED + rank);
        if (is_moved_by_marking(b, o, s)) {
            struct session_flow *flow = add_flow(b, o, s, FIRST_MARKED + rank);
            struct packet_filter filter = *session_flow_filter(flow);

            filter_set_numbers(&filter, NUMBER_DSCP,
                               (struct range) {o->dscp, o->dscp});
            session_set_filter(b->session, flow, &filter);
        }
    }
}

/* Adds the flows of one tunnel.  If 'is_policed' is true, packets that no
 * request covers get DSCP 0. */
static void
fill_tunnel(const struct builder *b, bool is_policed)
{
    for (size_t i = 0; i < b->requests->n; i++) {
        add_selected(b, i);
    }

    struct session_flow *rest =
        b->whole ? add_flow(b, b->whole, b->whole->selectors, 0)
                 : session_add_flow(b->session, &b->tunnel, b->direction);
    rest->precedence = b->requests->n ? WHOLE_SESSION : 0;
    if (!b->whole && is_policed) {
        set_dscp(rest, 0);
    }
}

/* Returns true if 'o' only sets an AMBR.  Such an option still has a DSCP
 * field, with the value 0. */
static bool
is_only_ambr(const struct pmip_option *o)
{
    return !o->dscp && !o->arp.level
           && is_all_zeros(o->rates[PMIP_MBR], sizeof o->rates[PMIP_MBR])
           && is_all_zeros(o->rates[PMIP_GBR], sizeof o->rates[PMIP_GBR])
           && !is_all_zeros(o->rates, sizeof o->rates);
}

/* Returns the request for the packets that no selector takes, or NULL. */
static const struct pmip_option *
find_whole(const struct pmip_requests *list)
{
    const struct pmip_option *whole = NULL;

    for (size_t i = 0; i < list->n && (!whole || is_only_ambr(whole)); i++) {
        if (!list->items[i].n_selectors) {
            whole = &list->items[i];
        }
    }
    return whole;
}

/* Adds the flows of 'binding' to 's'.  Returns false if that leaves out a home
 * prefix, because it is too wide to identify the packets of a tunnel without a
 * GRE key. */
bool
pmip_add_flows(struct session *s, const struct pmip_binding *binding,
               const bool gbr_in_ambr[N_DIRECTIONS])
{
    struct builder b = {.session = s, .requests = &binding->requests};
    bool is_complete = true;

    b.whole = find_whole(b.requests);
    for (b.direction = 0; b.direction < N_DIRECTIONS; b.direction++) {
        const struct pmip_end *end = &binding->ends[b.direction];
        bool is_policed = b.direction == UPLINK && binding->negotiated;

        b.gbr_in_ambr = gbr_in_ambr[b.direction];
        if (end->gre.has_key) {
            b.tunnel = tunnel_id_of_gre(&end->tunnel, end->gre.key);
            b.ip_version = 0;
            fill_tunnel(&b, is_policed);
            continue;
        }
        for (size_t i = 0; i < binding->addresses.n; i++) {
            const struct prefix *home = &binding->addresses.items[i];

            b.ip_version = home->version;
            if (tunnel_id_of_ue(&end->tunnel, home, &b.tunnel)) {
                fill_tunnel(&b, is_policed);
            } else {
                is_complete = false;
            }
        }
    }
    return is_complete;
}
