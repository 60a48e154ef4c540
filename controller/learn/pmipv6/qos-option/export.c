/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/qos-option/export.h"

#include "learn/pmipv6/qos-option/export-filter.h"
#include "learn/pmipv6/qos-option/format.h"
#include "openvswitch/dynamic-string.h"
#include "packets.h"
#include "policy/standard.h"
#include "sessions/model/flow-text.h"
#include "util.h"

#define OVERLAP "it overlaps another flow, and options have no precedence"

/* An option that is being built. */
struct request {
    struct pmip_option option;
    const struct session_flow *flow; /* Its first flow. */

    /* The first each way. */
    const struct session_flow *rate_flows[N_DIRECTIONS];
    uint8_t qfi;
    uint8_t qi;
    int dscp;
};

struct builder {
    const struct session *session;
    const struct pmip_export_config *config;
    struct svec *warnings;
    struct request *requests;
    size_t n;
    size_t allocated;
};

/* Adds a warning about 'flow', or about the session if 'flow' is NULL. */
static void OVS_PRINTF_FORMAT(3, 4)
    warn(struct builder *b, const struct session_flow *flow,
         const char *format, ...)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    va_list args;

    if (flow) {
        session_flow_format(flow, &s);
        ds_put_cstr(&s, ": ");
    }
    va_start(args, format);
    ds_put_format_valist(&s, format, args);
    va_end(args);
    svec_add_nocopy(b->warnings, ds_steal_cstr(&s));
}

static bool
is_gbr(const struct session_flow *flow)
{
    return flow->gbr_kbps || standard_qi_is_gbr(flow->qos.qi);
}

static void
add_dscps(struct builder *b, struct request *r,
          const struct session_flow *flow, enum direction direction)
{
    for (int header = 0; header < N_HEADERS; header++) {
        int dscp = pmip_export_get_dscp(b->config, b->session, flow, direction,
                                        header);

        if (r->dscp == PMIP_NO_DSCP) {
            r->dscp = dscp;
        } else if (dscp != PMIP_NO_DSCP && dscp != r->dscp) {
            warn(b, flow, "the option has DSCP %d, not the %s %s DSCP %d",
                 r->dscp, direction_name(direction), header_name(header),
                 dscp);
        }
    }
}

/* Gives 'o' a rate of 'kbps', unless that is 0, and warns if the option cannot
 * hold it.  'flow' is NULL for the session's own rates. */
static void
add_rate(struct builder *b, struct pmip_option *o,
         const struct session_flow *flow, enum pmip_rate_kind kind,
         enum direction direction, uint32_t kbps)
{
    const char *name = pmip_rate_name(kind);
    uint64_t wanted = kbps * UINT64_C(1000);
    uint32_t bps = MIN(wanted, UINT32_MAX);

    if (!kbps) {
        return;
    }
    if (direction == DIRECTION_UNKNOWN) {
        warn(b, flow, "its %s is left out: it needs a direction", name);
    } else if (kind == PMIP_MBR && b->config->dialect.is_draft) {
        warn(b, flow, "its %s is left out: the draft has none", name);
    } else {
        o->rates[kind][direction].given = true;
        o->rates[kind][direction].bps = bps;
        if (bps != wanted) {
            warn(b, flow, "its %s %s is cut to the limit, %" PRIu32 " bit/s",
                 direction_name(direction), name, bps);
        }
        if (kind == PMIP_GBR && !o->n_selectors) {
            warn(b, flow,
                 "it has no filter, so its GBR covers the whole session");
        }
    }
}

static uint32_t
get_kbps(const struct session_flow *flow, enum pmip_rate_kind kind)
{
    return kind == PMIP_MBR ? flow->mbr_kbps : flow->gbr_kbps;
}

/* Gives 'r' the MBR and GBR of 'flow'.  The first flow in a direction decides
 * the option's rates, even if it has none. */
static void
add_rates(struct builder *b, struct request *r,
          const struct session_flow *flow, enum direction direction)
{
    if (!r->rate_flows[direction]) {
        r->rate_flows[direction] = flow;
    }
    for (int kind = PMIP_MBR; kind <= PMIP_GBR; kind++) {
        const struct session_flow *first = r->rate_flows[direction];
        const char *name = pmip_rate_name(kind);
        uint32_t kbps = get_kbps(flow, kind);

        if (r->option.rates[kind][direction].given) {
            if (kbps != get_kbps(first, kind)) {
                warn(b, flow, "its option has another flow's %s", name);
            }
        } else if (flow == first) {
            add_rate(b, &r->option, flow, kind, flow->direction, kbps);
        } else if (kbps) {
            warn(b, flow, "its %s is left out: its option is another flow's",
                 name);
        }
    }
}

static bool
agree(uint8_t a, uint8_t b, uint8_t unknown)
{
    return a == b || a == unknown || b == unknown;
}

/* Returns the request that has 'selector', adding it for 'flow' if
 * necessary. */
static struct request *
get_request(struct builder *b, const struct session_flow *flow,
            const struct pmip_selector *selector)
{
    for (size_t i = 0; i < b->n; i++) {
        if (pmip_selector_equals(b->requests[i].option.selectors, selector)) {
            return &b->requests[i];
        }
    }
    if (b->n == b->allocated) {
        b->requests =
            x2nrealloc(b->requests, &b->allocated, sizeof *b->requests);
    }
    b->requests[b->n] = (struct request) {
        .option = {.operation = PMIP_ALLOCATE,
                   .selectors = {*selector},
                   .n_selectors = selector->ip_version != 0},
        .flow = flow,
        .qfi = SESSION_ANY_QFI,
        .dscp = PMIP_NO_DSCP,
    };
    return &b->requests[b->n++];
}

/* Adds 'flow' to the request for its filter in 'ip_version'. */
static void
add_version(struct builder *b, const struct session_flow *flow,
            enum direction direction, int ip_version)
{
    struct qos qos = flow->qos;
    struct pmip_selector selector;

    pmip_filter_to_selector(flow, ip_version, &selector);

    struct request *r = get_request(b, flow, &selector);
    if (!agree(r->qfi, flow->qfi, SESSION_ANY_QFI) || !agree(r->qi, qos.qi, 0)
        || !agree(r->option.arp.level, qos.arp, 0)) {
        warn(b, flow, "left out: no filter tells it from another flow");
        return;
    }
    r->qfi = MIN(r->qfi, flow->qfi);
    r->qi = MAX(r->qi, qos.qi);
    if (qos.arp) {
        r->option.arp = (struct pmip_arp) {qos.arp, flow->may_preempt,
                                           !flow->not_preemptable};
    }
    if (agree(flow->direction, direction, DIRECTION_UNKNOWN)) {
        add_dscps(b, r, flow, direction);
        add_rates(b, r, flow, direction);
    }
}

static bool
may_use_version(const struct session *s, int ip_version)
{
    for (size_t i = 0; i < s->ue_addresses.n; i++) {
        if (s->ue_addresses.items[i].version == ip_version) {
            return true;
        }
    }
    return !s->ue_addresses.n;
}

/* Returns true if a flow without a filter is tried before 'flow' on some of
 * its packets. */
static bool
follows_catch_all(const struct session *s, const struct session_flow *flow)
{
    for (const struct session_flow *f = s->flows; f < flow; f++) {
        if (tunnel_id_equals(&f->tunnel, &flow->tunnel)
            && f->at_sender == flow->at_sender && !f->filter
            && agree(f->qfi, flow->qfi, SESSION_ANY_QFI)) {
            return true;
        }
    }
    return false;
}

/* Adds the class of 'flow', and its DSCP and rates for 'direction'. */
static void
add_flow(struct builder *b, const struct session_flow *flow,
         enum direction direction)
{
    const struct packet_filter *f = session_flow_filter(flow);
    const char *problem = pmip_filter_check(flow);

    if (problem) {
        warn(b, flow, "left out: %s", problem);
        return;
    }
    if (f->tos_mask & IP_ECN_MASK) {
        warn(b, flow, "its selector does not compare the ECN bits");
    }
    if (flow->filter && follows_catch_all(b->session, flow)) {
        warn(b, flow, OVERLAP);
    }
    if (f->ip_version || !flow->filter) {
        add_version(b, flow, direction, f->ip_version);
    } else if (f->has & FILTER_FLOW_LABEL) {
        add_version(b, flow, direction, 6);
    } else {
        for (int version = 4; version <= 6; version += 2) {
            if (may_use_version(b->session, version)) {
                add_version(b, flow, direction, version);
            }
        }
    }
}

/* Returns the sort key of 'flow'.  Flows without a filter come first, and
 * among them the flow that looks most like the default flow. */
static uint64_t
get_rank(const struct session_flow *flow)
{
    uint64_t rank = flow->filter ? 2 : is_gbr(flow);

    rank = rank << 32 | flow->precedence;
    rank = rank << 1 | (flow->qfi != SESSION_ANY_QFI && !flow->or_no_qfi);
    rank = rank << 8 | flow->qfi;
    rank = rank << 8 | (uint8_t) ~flow->qos.qi;
    return rank << 1 | (flow->direction != DOWNLINK);
}

static int
compare_flows(const void *a_, const void *b_)
{
    const struct session_flow *a = *(const struct session_flow *const *) a_;
    const struct session_flow *b = *(const struct session_flow *const *) b_;
    uint64_t x = get_rank(a);
    uint64_t y = get_rank(b);

    return x != y ? (x > y) - (x < y) : (a > b) - (a < b);
}

static void
add_flows(struct builder *b)
{
    const struct session_flow *flows[SESSION_MAX_FLOWS];
    size_t n = b->session->n_flows;

    ovs_assert(n <= SESSION_MAX_FLOWS);
    for (size_t i = 0; i < n; i++) {
        flows[i] = &b->session->flows[i];
    }
    qsort(flows, n, sizeof(const struct session_flow *), compare_flows);
    for (size_t i = 0; i < n; i++) {
        add_flow(b, flows[i], DOWNLINK);
    }
    for (size_t i = 0; i < n; i++) {
        add_flow(b, flows[i], UPLINK);
    }
}

/* Returns the first option, adding it if necessary.  It carries the AMBRs,
 * which apply regardless of its selector. */
static struct pmip_option *
get_first_option(struct builder *b)
{
    static const struct pmip_selector none;

    return b->n ? &b->requests->option : &get_request(b, NULL, &none)->option;
}

static void
add_ambr(struct builder *b, enum direction direction)
{
    const struct session *s = b->session;
    struct pmip_option *o = get_first_option(b);
    struct pmip_rate *rate = &o->rates[PMIP_SESSION_AMBR][direction];
    bool is_draft = b->config->dialect.is_draft;
    bool some_inside = false;
    bool some_outside = false;

    add_rate(b, o, NULL, PMIP_SESSION_AMBR, direction,
             s->ambr_kbps[direction]);
    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *f = &s->flows[i];

        if (is_gbr(f)
            && (is_draft
                || agree(f->direction, direction, DIRECTION_UNKNOWN))) {
            some_inside |= f->in_ambr;
            some_outside |= !f->in_ambr;
        }
    }

    if (!is_draft) {
        rate->per_service = s->ambr_group;
        rate->excludes_gbr = some_outside || !some_inside;
        if (some_inside && some_outside) {
            warn(b, NULL, "an AMBR cannot take only some of the GBR flows");
        }
        return;
    }
    if (some_outside) {
        warn(b, NULL, "the draft cannot keep GBR flows out of the AMBR");
    }
    if (s->ambr_group) {
        warn(b, NULL, "the draft cannot share an AMBR among sessions");
    }
}

static bool
share_rate(const struct request *a, const struct request *b,
           enum pmip_rate_kind kind, enum direction direction)
{
    const struct session_flow *x = a->rate_flows[direction];
    const struct session_flow *y = b->rate_flows[direction];

    if (!a->option.rates[kind][direction].given
        || !b->option.rates[kind][direction].given
        || x->mbr_group != y->mbr_group) {
        return false;
    }

    bool is_equal = get_kbps(x, kind) == get_kbps(y, kind);
    return x->mbr_group ? is_equal || kind == PMIP_MBR
                        : is_equal && x->qfi == y->qfi
                              && tunnel_id_equals(&x->tunnel, &y->tunnel);
}

/* Warns of what options cannot express about 'r' together with the 'earlier'
 * request. */
static void
check_pair(struct builder *b, const struct request *earlier,
           const struct request *r)
{
    const struct pmip_option *o = &earlier->option;

    if (pmip_selector_overlaps(o->selectors, r->option.selectors)) {
        warn(b, r->flow, OVERLAP);
    }
    for (int i = 0; i < N_DIRECTIONS; i++) {
        bool share_mbr = share_rate(earlier, r, PMIP_MBR, i);

        if (share_mbr || share_rate(earlier, r, PMIP_GBR, i)) {
            warn(b, r->rate_flows[i],
                 "options cannot share a rate, so each has all of it");
        }
        if (!o->n_selectors && o->rates[PMIP_MBR][i].given && r->rate_flows[i]
            && !share_mbr) {
            warn(b, earlier->rate_flows[i],
                 "it has no filter, so its MBR covers the whole session");
        }
    }
}

static void
finish(struct builder *b, struct pmip_export *export)
{
    size_t first_id = b->config->first_id;

    export->options = xcalloc(b->n, sizeof *export->options);
    export->n_options = 0;
    for (size_t i = 0; i < b->n; i++) {
        struct request *r = &b->requests[i];
        size_t id = first_id ? first_id + i : 0;

        if (id > UINT8_MAX) {
            warn(b, r->flow, "left out: request IDs end at %d", UINT8_MAX);
            continue;
        }
        if (r->dscp == PMIP_NO_DSCP) {
            warn(b, r->flow, "nothing sets its DSCP, so the option has 0");
        }
        for (size_t j = 0; j < i; j++) {
            check_pair(b, &b->requests[j], r);
        }
        r->option.request_id = id;
        r->option.dscp = MAX(r->dscp, 0);
        export->options[export->n_options++] = r->option;
    }
}

/* Fills 'export' with the options for 'session', which must be normalized. */
void
pmip_export_init(struct pmip_export *export, const struct session *session,
                 const struct pmip_export_config *config)
{
    struct session *s = session_clone(session);
    struct builder b = {s, config, .warnings = &export->warnings};

    pmip_export_classify(config, s);
    svec_init(&export->warnings);
    add_flows(&b);
    for (int i = 0; i < N_DIRECTIONS; i++) {
        if (s->ambr_kbps[i]) {
            add_ambr(&b, i);
        }
        if (s->node_ambr_kbps[i]) {
            add_rate(&b, get_first_option(&b), NULL, PMIP_NODE_AMBR, i,
                     s->node_ambr_kbps[i]);
        }
    }
    finish(&b, export);
    svec_sort_unique(&export->warnings);
    free(b.requests);
    session_destroy(s);
}

void
pmip_export_destroy(struct pmip_export *export)
{
    free(export->options);
    svec_destroy(&export->warnings);
}
