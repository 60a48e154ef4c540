/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/entry-list.h"

#include "policy/standard.h"
#include "util.h"

/* Sets the filter of 'e' to 'filter', which matches all packets if it is all
 * zeros. */
void
entry_set_filter(struct merged_entry *e, const struct packet_filter *filter)
{
    e->spec.filter = *filter;
    e->spec.flags &= ~ENTRY_HAS_FILTER;
    e->spec.flags |= filter_is_empty(filter) ? 0 : ENTRY_HAS_FILTER;
}

/* Narrows 'e' to the packets that 'other' matches too, and lets the QoS that
 * 'other' knows override that of 'e'.  Returns false if there are no such
 * packets. */
static bool
combine_specs(struct entry_spec *e, const struct entry_spec *other)
{
    if ((e->qfi != other->qfi && e->qfi != SESSION_ANY_QFI
         && other->qfi != SESSION_ANY_QFI)
        || (other->flags & ENTRY_HAS_FILTER
            && !filter_intersect(&e->filter, &other->filter))) {
        return false;
    }

    /* If either entry gives its QFI to the packets without a QFI, so does the
     * result. */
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
take_rate(struct gbr_demand *d, const struct gbr_demand *other)
{
    d->id = other->id;
    d->kbps = other->kbps;
    d->since = other->since;
}

/* Like combine_specs(), for whole entries.  The ARP's flags come from the
 * entry that gives the ARP's level. */
static bool
combine(struct merged_entry *e, const struct merged_entry *other)
{
    struct gbr_demand *d = &e->demand;

    if (other->demand.kbps) {
        take_rate(d, &other->demand);
    } else if (other->is_signalled && standard_qi_is_non_gbr(other->spec.qi)) {
        d->id = d->kbps = 0; /* The RAN reserves nothing for such a flow. */
    }
    e->is_known |= other->is_known;
    e->is_signalled |= other->is_signalled;
    e->is_gbr |= other->is_gbr;
    e->takes_rest |= other->takes_rest;
    d->may_preempt =
        other->demand.may_preempt || (d->may_preempt && !other->spec.arp);
    d->not_preemptable = other->demand.not_preemptable
                         || (d->not_preemptable && !other->spec.arp);
    return combine_specs(&e->spec, &other->spec);
}

/* Gives the GBR of 'new' to each GBR flow in 'old' that overlaps 'new', in all
 * of that flow's entries, since the two describe the same QoS flow.  With
 * 'same_rate', does so only if the rates are equal: a static session with a
 * different rate more likely describes another flow. */
void
entry_list_unify_rates(struct entry_list *old, const struct merged_entry *new,
                       bool same_rate)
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

/* Returns true if 'a' obviously matches all the packets that 'b' does. */
static bool
hides(const struct entry_spec *a, const struct entry_spec *b)
{
    return (a->qfi == SESSION_ANY_QFI
            || (b->qfi == SESSION_NO_QFI && a->flags & ENTRY_OR_NO_QFI)
            || (a->qfi == b->qfi && !(b->flags & ~a->flags & ENTRY_OR_NO_QFI)))
           && (!(a->flags & ENTRY_HAS_FILTER)
               || !memcmp(&a->filter, &b->filter, sizeof a->filter));
}

void
entry_list_clear(struct entry_list *list)
{
    list->n = 0;
    list->is_cut = false;
}

/* Returns true if an entry of 'list' obviously matches all the packets that
 * 'e' does. */
bool
entry_list_hides(const struct entry_list *list, const struct entry_spec *e)
{
    for (size_t i = 0; i < list->n; i++) {
        if (hides(&list->entries[i].spec, e) && !list->entries[i].is_opaque) {
            return true;
        }
    }
    return false;
}

/* Appends 'e' to 'list', unless no packet would reach it there. */
void
entry_list_add(struct entry_list *list, const struct merged_entry *e)
{
    if (entry_list_hides(list, &e->spec)) {
        return;
    }
    if (list->n < TUNNEL_MAX_ENTRIES) {
        list->entries[list->n++] = *e;
    } else {
        list->is_cut = true;
    }
}

/* Sets 'out' to the cross product of 'old' and 'new': for any packet, the
 * first match in 'out' combines the first match in 'old' with the first match
 * in 'new'. */
void
entry_list_multiply(const struct entry_list *old, const struct entry_list *new,
                    struct entry_list *out)
{
    entry_list_clear(out);
    for (size_t i = 0; i < old->n && !out->is_cut; i++) {
        for (size_t j = 0; j < new->n; j++) {
            struct merged_entry e = old->entries[i];

            if (combine(&e, &new->entries[j])) {
                entry_list_add(out, &e);
            }
        }
        entry_list_add(out, &old->entries[i]);
    }
    for (size_t j = 0; j < new->n; j++) {
        entry_list_add(out, &new->entries[j]);
    }
    out->is_cut |= old->is_cut || new->is_cut;
}
