/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/merge.h"

#include "openvswitch/vlog.h"
#include "packets.h"
#include "policy/standard.h"
#include "sessions/tunnels/ambiguity.h"
#include "sessions/tunnels/default-flow.h"
#include "sessions/tunnels/rate-id.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(merge);

/* The state of the merge of one tunnel. */
struct merger {
    const struct merge_options *options;
    struct tunnel_spec *spec; /* Has all but the entries. */
    const struct tunnel_aliases *ids;
    const struct qos_classes *inherited;
    bool wants_demands;
    bool with_fragments; /* Whether later fragments get entries. */
    bool not_ip;
    bool is_signalled; /* A protocol has given all of the tunnel's flows. */
    bool has_classes;  /* Likewise, and with 5QIs. */
};

static struct merged_entry
entry_from_flow(const struct merger *m, const struct session *s,
                const struct session_flow *flow)
{
    struct merged_entry e = {
        .spec = {.qfi = flow->qfi,
                 .qi = flow->qos.qi,
                 .arp = flow->qos.arp,
                 .outer = flow->marks[OUTER],
                 .inner = flow->marks[INNER]},
        .demand = {.id = flow->gbr_kbps ? rate_id_of_gbr(s, flow) : 0,
                   .kbps = flow->gbr_kbps,
                   .may_preempt = flow->may_preempt,
                   .not_preemptable = flow->not_preemptable,
                   .since = s->changed},
        .is_known = !flow->partial || flow->qos.qi,
        .is_signalled = s->origin != ORIGIN_STATIC && !flow->partial,
        .is_gbr = flow->gbr_kbps,
        .takes_rest = s->origin == ORIGIN_PFCP && !flow->opaque
                      && flow->qfi != SESSION_ANY_QFI && !flow->filter,
        .is_opaque = flow->opaque,
    };

    e.spec.flags |= flow->or_no_qfi ? ENTRY_OR_NO_QFI : 0;
    e.spec.flags |= flow->in_ambr ? ENTRY_IN_AMBR : 0;
    if (s->origin == ORIGIN_PFCP && standard_qi_is_non_gbr(flow->qos.qi)) {
        e.demand.id = e.demand.kbps = 0; /* The RAN reserves nothing for it. */
    }
    if (m->not_ip) {
        /* A switch does not look for an IP header in an Ethernet frame. */
        e.is_opaque |= flow->filter != NULL;
    } else {
        entry_set_filter(&e, session_flow_filter(flow));
    }
    if (m->options->enforce.mbr && flow->mbr_kbps) {
        e.spec.mbr =
            (struct rate_spec) {rate_id_of_mbr(s, flow), flow->mbr_kbps};
    }
    return e;
}

/* Copies into 'spec' the AMBRs of 's' for the direction of 'flow', which must
 * be known. */
static void
take_ambrs(const struct session *s, const struct session_flow *flow,
           struct tunnel_spec *spec)
{
    uint8_t direction = flow->direction;

    if (s->ambr_kbps[direction]) {
        spec->ambr.kbps = s->ambr_kbps[direction];
        spec->ambr.id = rate_id_of_ambr(s, flow);
    }
    if (s->node_ambr_kbps[direction]) {
        spec->node_ambr.kbps = s->node_ambr_kbps[direction];
        spec->node_ambr.id = rate_id_of_node(s, flow);
    }
}

static bool
is_claimed(const struct session_flow *flow, const struct claim *claim,
           const struct tunnel_aliases *ids)
{
    return tunnel_aliases_contain(ids, &flow->tunnel)
           && flow->at_sender == claim->at_sender;
}

/* Adds to 'list' an entry for each QoS flow of 'claim', and copies the
 * session's direction, AMBRs and DNN into 'm->spec'. */
static void
take_flows(struct merger *m, const struct claim *claim,
           struct entry_list *list)
{
    const struct session *s = claim->session;
    uint64_t gbr_qfis = session_gbr_qfis(s);
    struct tunnel_spec *spec = m->spec;
    bool is_signalled = true;
    bool has_class = false;

    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *flow = &s->flows[i];

        if (!is_claimed(flow, claim, m->ids)) {
            continue;
        }

        struct merged_entry e = entry_from_flow(m, s, flow);
        e.is_gbr |= flow->qfi <= GTPU_QFI_MAX && gbr_qfis >> flow->qfi & 1;
        is_signalled &= e.is_signalled;
        has_class |= e.spec.qi != 0;
        entry_list_add(list, &e);
        if (flow->direction == DIRECTION_UNKNOWN) {
            continue;
        }
        spec->direction =
            flow->direction == UPLINK ? SESSION_UPLINK : SESSION_DOWNLINK;
        if (m->options->enforce.ambr) {
            take_ambrs(s, flow, spec);
        }
    }
    spec->dnn = s->dnn ? session_dnn_number(s->dnn) : spec->dnn;
    m->is_signalled |= is_signalled && list->n;
    m->has_classes |= is_signalled && has_class;
}

/* For each entry of 'list' that tests the inner DSCP, puts in 'keeps' an entry
 * that leaves the inner DSCP alone on all the packets that meet its other
 * conditions. */
static void
find_dscp_readers(const struct entry_list *list, struct entry_list *keeps)
{
    entry_list_clear(keeps);
    for (size_t i = 0; i < list->n; i++) {
        const struct entry_spec *reader = &list->entries[i].spec;
        struct packet_filter filter = reader->filter;

        if (filter.tos_mask & IP_DSCP_MASK) {
            /* With ENTRY_OR_NO_QFI, the QFI is not a condition of the PDR. */
            struct merged_entry e = {
                .spec = {.qfi = reader->flags & ENTRY_OR_NO_QFI
                                    ? SESSION_ANY_QFI
                                    : reader->qfi,
                         .inner = SESSION_MARK_KEEP}};

            filter.tos = filter.tos_mask = 0;
            entry_set_filter(&e, &filter);
            entry_list_add(keeps, &e);
        }
    }
}

/* Returns the entries for the 'n' claims from 'claim' on, in one of the lists
 * of 'room'.  Several claims are those of gateways that send into one tunnel.
 * A switch cannot tell their packets apart. */
static const struct entry_list *
take_claim(struct merger *m, const struct claim *claim, size_t n,
           struct entry_list room[3])
{
    enum origin origin = claim->session->origin;
    unsigned int sources = 0;

    /* An operator's filter means just what it says, as in a profile's rule. */
    if (origin != ORIGIN_STATIC) {
        sources |= m->with_fragments ? AMBIGUOUS_FRAGMENTS : 0;
        sources |= claim->at_sender ? AMBIGUOUS_REMARKED : 0;
    }
    entry_list_clear(&room[0]);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < room[0].n; j++) {
            room[0].entries[j].is_opaque = true;
        }
        take_flows(m, &claim[i], &room[0]);
    }
    ambiguity_resolve(&room[0], sources, &room[1]);

    /* The UP function at the tunnel's end has yet to apply its filters. */
    if (origin == ORIGIN_PFCP && !claim->at_sender) {
        find_dscp_readers(&room[1], &room[0]);
        if (room[0].n) {
            entry_list_multiply(&room[1], &room[0], &room[2]);
            return &room[2];
        }
    }
    return &room[1];
}

/* Sets 'list' to an entry for each class that the tunnel inherits. */
static void
take_inherited(struct merger *m, struct entry_list *list)
{
    entry_list_clear(list);
    for (size_t i = 0; i < m->inherited->n; i++) {
        const struct qos_class *c = &m->inherited->items[i];
        struct merged_entry e = {
            .spec = {.qfi = c->qfi, .qi = c->qos.qi, .arp = c->qos.arp},
            .is_known = true,
            .is_signalled = !c->partial,
            .is_gbr = c->is_gbr,
        };

        entry_list_add(list, &e);
        m->is_signalled |= !c->partial;
        m->has_classes |= !c->partial;
    }
}

/* Returns the entries for all 'n' 'claims', in one of the lists of 'room'. */
static struct entry_list *
take_claims(struct merger *m, const struct claim claims[], size_t n,
            struct entry_list room[2])
{
    struct entry_list claim_room[3];
    bool must_inherit = m->inherited->n;
    size_t turn = 0;

    entry_list_clear(&room[0]);
    for (size_t i = 0; i < n || must_inherit; turn = !turn) {
        bool is_static = i < n && claims[i].session->origin == ORIGIN_STATIC;
        const struct entry_list *new = &claim_room[0];

        if (must_inherit && (i == n || is_static)) {
            take_inherited(m, &claim_room[0]);
            must_inherit = false;
        } else {
            size_t first = i++;

            while (!is_static && i < n
                   && claims_are_rivals(&claims[first], &claims[i])) {
                i++;
            }
            new = take_claim(m, &claims[first], i - first, claim_room);
        }
        for (size_t j = 0; m->wants_demands && j < new->n; j++) {
            if (new->entries[j].demand.kbps) {
                entry_list_unify_rates(&room[turn], &new->entries[j],
                                       is_static);
            }
        }
        entry_list_multiply(&room[turn], new, &room[!turn]);
    }
    return &room[turn];
}

/* Returns true if the profile could guess a GBR 5QI for the packets of 'e',
 * though signalling gave them no GBR. */
static bool
forbids_gbr_guess(const struct merger *m, const struct merged_entry *e)
{
    return m->options->guesses_gbr && m->spec->id.realm == REALM_GTPU
           && (m->is_signalled || e->is_signalled) && !e->spec.qi
           && !e->is_gbr;
}

/* Copies the entries of 'list' into 'm->spec' with their final flags, and
 * their demands into 'demands' unless that is NULL. */
static void
take_list(const struct merger *m, struct entry_list *list,
          struct gbr_demand demands[])
{
    static const struct merged_entry rest = {.spec.qfi = SESSION_ANY_QFI};
    struct tunnel_spec *spec = m->spec;

    /* For the packets of QFIs that were never signalled. */
    if (forbids_gbr_guess(m, &rest) && list->n < TUNNEL_MAX_ENTRIES) {
        entry_list_add(list, &rest);
    }

    /* The first entry tells a switch whether the tunnel carries IP. */
    spec->n_entries = m->not_ip;
    for (size_t i = 0; i < list->n; i++) {
        struct entry_spec *e = &spec->entries[i];
        bool has_gbr = list->entries[i].demand.kbps;

        *e = list->entries[i].spec;
        if (demands) {
            demands[i] = list->entries[i].demand;
            demands[i].level = e->arp ? e->arp : ARP_MAX;
        }

        /* An unknown QoS flow may be a call, so it stays outside the AMBRs. */
        bool in_ambrs = e->flags & ENTRY_IN_AMBR
                        || (list->entries[i].is_known
                            && !(has_gbr || standard_qi_is_gbr(e->qi)));
        e->flags &= ~ENTRY_IN_AMBR;
        e->flags |= in_ambrs && spec->ambr.kbps ? ENTRY_IN_AMBR : 0;
        e->flags |= in_ambrs && spec->node_ambr.kbps ? ENTRY_IN_NODE_AMBR : 0;
        e->flags |=
            forbids_gbr_guess(m, &list->entries[i]) ? ENTRY_NON_GBR : 0;
        e->flags |= m->not_ip ? ENTRY_NOT_IP : 0;

        /* An entry with no QoS is needed only to hide a later entry. */
        if (e->qi || e->outer || e->inner || e->mbr.kbps
            || (demands && has_gbr)
            || e->flags
                   & (ENTRY_IN_AMBR | ENTRY_IN_NODE_AMBR | ENTRY_NON_GBR)) {
            spec->n_entries = i + 1;
        }
    }
}

/* Returns true if any of the 'n' 'claims' says that the tunnel with 'ids'
 * carries no IP. */
static bool
is_not_ip(const struct tunnel_aliases *ids, const struct claim claims[],
          size_t n)
{
    for (size_t i = 0; i < n; i++) {
        const struct session *s = claims[i].session;

        for (size_t j = 0; j < s->n_flows; j++) {
            if (s->flows[j].not_ip
                && is_claimed(&s->flows[j], &claims[i], ids)) {
                return true;
            }
        }
    }
    return false;
}

/* Sets '*spec' to the tunnel 'id' as the 'n' 'claims' from
 * tunnels_get_claims() and the 'inherited' classes describe it.  Unless
 * 'demands' is NULL, stores there the guaranteed rate that each entry asks
 * for. */
void
merge_claims(const struct tunnel_id *id, const struct claim claims[], size_t n,
             const struct qos_classes *inherited,
             const struct merge_options *options, struct tunnel_spec *spec,
             struct gbr_demand demands[TUNNEL_MAX_ENTRIES])
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    struct tunnel_aliases ids;

    tunnel_aliases_init(&ids, &options->aliases, id);

    struct merger m = {.options = options,
                       .spec = spec,
                       .ids = &ids,
                       .inherited = inherited,
                       .wants_demands = demands,
                       .with_fragments = true,
                       .not_ip =
                           is_not_ip(&ids, claims, n)
                           || (inherited->n && inherited->items[0].not_ip)};
    struct entry_list room[2];

    memset(spec, 0, offsetof(struct tunnel_spec, entries));
    spec->id = *id;
    spec->removed = !n;
    spec->burst_msec = n ? options->enforce.burst_msec : 0;

    struct entry_list *result = take_claims(&m, claims, n, room);
    if (result->is_cut) {
        /* Entries for fragments must not crowd out those for whole packets. */
        m.with_fragments = false;
        result = take_claims(&m, claims, n, room);
    }
    if (m.has_classes && !result->is_cut) {
        default_flow_apply(result, spec->ambr.kbps || spec->node_ambr.kbps);
    }
    take_list(&m, result, demands);
    if (result->is_cut) {
        VLOG_WARN_RL(&rl,
                     "%s: a tunnel has more than %d flows, which is the "
                     "limit; the rest fall back to the profile",
                     claims[n - 1].session->name, TUNNEL_MAX_ENTRIES);
    }
}
