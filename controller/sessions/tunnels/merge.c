/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/merge.h"

#include "openvswitch/vlog.h"
#include "policy/standard.h"
#include "sessions/tunnels/rate-id.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(merge);

/* Until take_list(), ENTRY_IN_AMBR is set only if a flow has 'in_ambr'. */
struct merged_entry {
    struct entry_spec spec;
    struct demand demand;
};

/* Entries in the order to try them. */
struct list {
    size_t n;
    bool is_cut; /* Whether there were too many. */
    struct merged_entry entries[TUNNEL_MAX_ENTRIES];
};

static int
compare_claims(const void *a_, const void *b_)
{
    const struct claim *a = a_;
    const struct claim *b = b_;

    if (a->session->origin != b->session->origin) {
        return a->session->origin < b->session->origin ? -1 : 1;
    }
    if (a->at_sender != b->at_sender) {
        return a->at_sender - b->at_sender;
    }
    if (a->session->changed != b->session->changed) {
        return a->session->changed < b->session->changed ? -1 : 1;
    }
    return strcmp(a->session->name, b->session->name);
}

/* Leaves at the start of 'claims' those that count, in ascending order of
 * authority, and returns how many they are. */
size_t
merge_select(struct claim claims[], size_t n)
{
    size_t n_kept = 0;

    if (n > 1) {
        qsort(claims, n, sizeof *claims, compare_claims);
    }
    for (size_t i = 0; i < n; i++) {
        enum origin origin = claims[i].session->origin;

        if (i + 1 == n || origin == ORIGIN_STATIC
            || origin != claims[i + 1].session->origin
            || claims[i].at_sender != claims[i + 1].at_sender) {
            claims[n_kept++] = claims[i];
        }
    }
    return n_kept;
}

static struct merged_entry
entry_from_flow(const struct session *s, const struct session_flow *flow,
                const struct enforcement *enforce)
{
    struct entry_spec e = {.qfi = flow->qfi,
                           .qi = flow->qos.qi,
                           .arp = flow->qos.arp,
                           .outer = flow->marks[OUTER],
                           .inner = flow->marks[INNER],
                           .filter = flow->filter};

    e.flags |= flow->or_no_qfi ? ENTRY_OR_NO_QFI : 0;
    e.flags |= flow->in_ambr ? ENTRY_IN_AMBR : 0;
    e.flags |= is_all_zeros(&e.filter, sizeof e.filter) ? 0 : ENTRY_HAS_FILTER;
    if (enforce->mbr && flow->mbr_kbps) {
        e.mbr = (struct rate_spec){rate_id_of_mbr(s, flow), flow->mbr_kbps};
    }
    return (struct merged_entry){
        e,
        {.id = flow->gbr_kbps ? rate_id_of_gbr(s, flow) : 0,
         .kbps = flow->gbr_kbps,
         .may_preempt = flow->may_preempt,
         .not_preemptable = flow->not_preemptable,
         .since = s->changed},
    };
}

/* Narrows 'e' to the packets of 'other' too, whose facts then override its
 * own.  Returns false if there are no such packets. */
static bool
combine_specs(struct entry_spec *e, const struct entry_spec *other)
{
    if ((e->qfi != other->qfi && e->qfi != SESSION_ANY_QFI
         && other->qfi != SESSION_ANY_QFI)
        || (other->flags & ENTRY_HAS_FILTER
            && !filter_intersect(&e->filter, &other->filter))) {
        return false;
    }

    /* If one says that a packet without a QFI has this one, so it has. */
    e->qfi = MIN(e->qfi, other->qfi);
    e->flags |= other->flags;
    e->qi = other->qi ? other->qi : e->qi;
    e->arp = other->arp ? other->arp : e->arp;
    e->outer = other->outer ? other->outer : e->outer;
    e->inner = other->inner ? other->inner : e->inner;
    e->mbr = other->mbr.kbps ? other->mbr : e->mbr;
    return true;
}

static void
take_rate(struct demand *d, const struct demand *other)
{
    d->id = other->id;
    d->kbps = other->kbps;
    d->since = other->since;
}

/* Like combine_specs().  Whoever gives the ARP's level gives its flags. */
static bool
combine(struct merged_entry *e, const struct merged_entry *other)
{
    struct demand *d = &e->demand;

    if (other->demand.kbps) {
        take_rate(d, &other->demand);
    }
    d->may_preempt =
        other->demand.may_preempt || (d->may_preempt && !other->spec.arp);
    d->not_preemptable = other->demand.not_preemptable
                         || (d->not_preemptable && !other->spec.arp);
    return combine_specs(&e->spec, &other->spec);
}

/* Where a GBR in 'old' is for some of the packets of 'new', the two speak of
 * one flow, so all of the old one's entries get the new rate.  An operator's
 * other rate is more likely another flow's, so 'same_rate' rules that out. */
static void
unify_rates(struct list *old, const struct merged_entry *new, bool same_rate)
{
    for (size_t i = 0; i < old->n; i++) {
        struct merged_entry e = old->entries[i];

        if (e.demand.kbps && e.demand.id != new->demand.id
            && (!same_rate || e.demand.kbps == new->demand.kbps)
            && combine_specs(&e.spec, &new->spec)) {
            for (size_t j = 0; j < old->n; j++) {
                if (old->entries[j].demand.id == e.demand.id) {
                    take_rate(&old->entries[j].demand, &new->demand);
                }
            }
        }
    }
}

/* Returns true if 'a' plainly takes all the packets of 'b'. */
static bool
hides(const struct entry_spec *a, const struct entry_spec *b)
{
    return (a->qfi == SESSION_ANY_QFI
            || (a->qfi == b->qfi && !(b->flags & ~a->flags & ENTRY_OR_NO_QFI)))
           && (!(a->flags & ENTRY_HAS_FILTER)
               || !memcmp(&a->filter, &b->filter, sizeof a->filter));
}

static void
list_add(struct list *list, const struct merged_entry *e)
{
    for (size_t i = 0; i < list->n; i++) {
        if (hides(&list->entries[i].spec, &e->spec)) {
            return;
        }
    }
    if (list->n < TUNNEL_MAX_ENTRIES) {
        list->entries[list->n++] = *e;
    } else {
        list->is_cut = true;
    }
}

/* Makes 'out' the list whose first match for any packet combines the first
 * match in 'old' with that in 'new'. */
static void
multiply(const struct list *old, const struct list *new, struct list *out)
{
    out->n = 0;
    out->is_cut = old->is_cut;
    for (size_t i = 0; i < old->n && !out->is_cut; i++) {
        for (size_t j = 0; j < new->n; j++) {
            struct merged_entry e = old->entries[i];

            if (combine(&e, &new->entries[j])) {
                list_add(out, &e);
            }
        }
        list_add(out, &old->entries[i]);
    }
    for (size_t j = 0; j < new->n; j++) {
        list_add(out, &new->entries[j]);
    }
}

/* 'flow' must have a direction. */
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

/* Puts the flows of 'claim' in 'list', and the rest of its facts in 'spec'. */
static void
take_claim(const struct claim *claim, const struct enforcement *enforce,
           struct list *list, struct tunnel_spec *spec)
{
    const struct session *s = claim->session;

    list->n = 0;
    list->is_cut = false;
    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *flow = &s->flows[i];

        if (!tunnel_id_equals(&flow->tunnel, &spec->id)
            || flow->at_sender != claim->at_sender) {
            continue;
        }

        struct merged_entry e = entry_from_flow(s, flow, enforce);
        list_add(list, &e);
        if (flow->direction == DIRECTION_UNKNOWN) {
            continue;
        }
        spec->direction =
            flow->direction == UPLINK ? SESSION_UPLINK : SESSION_DOWNLINK;
        if (enforce->ambr) {
            take_ambrs(s, flow, spec);
        }
    }
    spec->dnn = s->dnn ? session_dnn_number(s->dnn) : spec->dnn;
}

static void
take_list(const struct list *list, struct tunnel_spec *spec,
          struct demand demands[])
{
    spec->n_entries = 0;
    for (size_t i = 0; i < list->n; i++) {
        struct entry_spec *e = &spec->entries[i];
        bool has_gbr = list->entries[i].demand.kbps;

        *e = list->entries[i].spec;
        if (demands) {
            demands[i] = list->entries[i].demand;
            demands[i].level = e->arp ? e->arp : ARP_MAX;
        }

        bool in_ambrs = e->flags & ENTRY_IN_AMBR
                        || !(has_gbr || standard_qi_is_gbr(e->qi));
        e->flags &= ~ENTRY_IN_AMBR;
        e->flags |= in_ambrs && spec->ambr.kbps ? ENTRY_IN_AMBR : 0;
        e->flags |= in_ambrs && spec->node_ambr.kbps ? ENTRY_IN_NODE_AMBR : 0;

        /* One that says nothing is needed only to hide a later one. */
        if (e->qi || e->outer || e->inner || e->mbr.kbps
            || (demands && has_gbr)
            || e->flags & (ENTRY_IN_AMBR | ENTRY_IN_NODE_AMBR)) {
            spec->n_entries = i + 1;
        }
    }
}

/* Describes the tunnel 'id' in '*spec' by the 'n' 'claims' from
 * merge_select(), with the rates that 'enforce' asks for.  Unless 'demands' is
 * NULL, stores there what each entry asks to have guaranteed. */
void
merge(const struct tunnel_id *id, const struct claim claims[], size_t n,
      const struct enforcement *enforce, struct tunnel_spec *spec,
      struct demand demands[TUNNEL_MAX_ENTRIES])
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    struct list first;
    struct list second;
    struct list taken;
    struct list *result = &first;
    struct list *spare = &second;

    memset(spec, 0, offsetof(struct tunnel_spec, entries));
    spec->id = *id;
    spec->removed = !n;
    spec->burst_msec = n ? enforce->burst_msec : 0;

    result->n = 0;
    result->is_cut = false;
    for (size_t i = 0; i < n; i++) {
        struct list *old = result;

        take_claim(&claims[i], enforce, &taken, spec);
        for (size_t j = 0; demands && j < taken.n; j++) {
            if (taken.entries[j].demand.kbps) {
                unify_rates(old, &taken.entries[j],
                            claims[i].session->origin == ORIGIN_STATIC);
            }
        }
        multiply(old, &taken, spare);
        result = spare;
        spare = old;
    }
    take_list(result, spec, demands);
    if (result->is_cut) {
        VLOG_WARN_RL(&rl,
                     "%s: a tunnel has more than %d flows, which is the "
                     "limit; the rest fall back to the profile",
                     claims[n - 1].session->name, TUNNEL_MAX_ENTRIES);
    }
}
