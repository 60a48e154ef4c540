/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/default-flow.h"

#include "ovs-ext/common/gtpu-parse.h"
#include "policy/standard.h"

static bool
is_non_gbr(const struct merged_entry *e)
{
    return !e->demand.kbps && !standard_qi_is_gbr(e->spec.qi)
           && (!e->is_gbr || standard_qi_is_non_gbr(e->spec.qi));
}

/* Returns how likely 'e' is to be the default flow.  No message names that
 * flow, but the UPF gives it the packets that meet no filter.  Failing that, a
 * core that does not use the 5QI as the QFI counts from 1.  Failing that, the
 * least urgent class does the least harm. */
static unsigned int
get_rank(const struct merged_entry *e)
{
    const struct standard_qi *standard = standard_qi_find(e->spec.qi);

    return e->takes_rest << 16 | (e->spec.qfi == 1) << 15
           | (standard ? standard->priority : 0) << 8
           | (GTPU_QFI_MAX - e->spec.qfi);
}

/* Returns an entry of the default flow in 'list', or NULL. */
static const struct merged_entry *
find_default(const struct entry_list *list)
{
    const struct merged_entry *best = NULL;

    for (size_t i = 0; i < list->n; i++) {
        const struct merged_entry *e = &list->entries[i];

        if (e->spec.qfi <= GTPU_QFI_MAX && e->spec.qi && e->is_signalled
            && is_non_gbr(e) && (!best || get_rank(e) > get_rank(best))) {
            best = e;
        }
    }
    return best;
}

/* Returns true if 'e' is from a rule of the UPF that has no GBR, and that no
 * QoS flow at the RAN corresponds to. */
static bool
lacks_class(const struct merged_entry *e)
{
    return !e->spec.qi && !e->spec.arp && e->spec.qfi != SESSION_NO_QFI
           && (e->is_signalled
               || (!e->is_known && e->spec.qfi == SESSION_ANY_QFI))
           && is_non_gbr(e);
}

/* Returns true if the last entry of 'list', which is a guess, does all that
 * the entry at index 'i' does. */
static bool
is_redundant(const struct entry_list *list, size_t i)
{
    const struct entry_spec *e = &list->entries[i].spec;

    for (size_t j = i + 1; j < list->n - 1; j++) {
        const struct entry_spec *later = &list->entries[j].spec;

        if (later->qfi == e->qfi || later->qfi == SESSION_ANY_QFI
            || later->flags & e->flags & ENTRY_OR_NO_QFI) {
            return false;
        }
    }
    return !e->mbr.kbps && !(e->flags & ENTRY_HAS_FILTER);
}

/* Extends 'list', which has all the QoS flows of a tunnel, to the packets of
 * any other QFI or of none.  'has_ambr' says whether the tunnel has an
 * aggregate rate to enforce. */
void
default_flow_apply(struct entry_list *list, bool has_ambr)
{
    const struct merged_entry *found = find_default(list);

    if (!found) {
        return;
    }

    struct entry_spec flow = found->spec;
    size_t n = list->n;
    size_t last = 0;
    for (size_t i = 0; i < n; i++) {
        struct merged_entry *e = &list->entries[i];

        if (lacks_class(e)) {
            e->spec.qi = flow.qi;
            e->spec.arp = flow.arp;
        }
        if (e->spec.qfi == flow.qfi && is_non_gbr(e)
            && list->n < TUNNEL_MAX_ENTRIES) {
            struct merged_entry guess = {.spec = e->spec};

            guess.spec.qfi = SESSION_ANY_QFI;
            guess.spec.flags &= ENTRY_HAS_FILTER;
            guess.spec.mbr = (struct rate_spec) {.kbps = 0};
            if (!entry_list_hides(list, &guess.spec)) {
                entry_list_add(list, &guess);
                last = i;
            }
        }
    }

    /* Most tunnels thus take no more room in a switch. */
    if (list->n > n && !has_ambr && is_redundant(list, last)) {
        list->n--;
        memmove(&list->entries[last], &list->entries[last + 1],
                (list->n - last) * sizeof *list->entries);
    }
}
