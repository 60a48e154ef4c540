/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/ambiguity.h"

#include "packets.h"
#include "util.h"

/* Returns the marking for a packet that may be due either 'a' or 'b'. */
static uint8_t
agree_on_mark(uint8_t a, uint8_t b, bool same_class)
{
    /* Without a marking of its own, a QoS flow has that of its class. */
    return a == b && (a || same_class) ? a : SESSION_MARK_KEEP;
}

/* Reduces the QoS in 'e' to what 'other' has too. */
static void
agree(struct merged_entry *e, const struct merged_entry *other)
{
    const struct entry_spec *b = &other->spec;
    struct entry_spec *a = &e->spec;

    /* Another session may give each QFI its class. */
    if (a->flags & ENTRY_OR_NO_QFI && a->qfi != b->qfi) {
        a->qfi = SESSION_NO_QFI;
    }

    bool same_class =
        a->qfi != SESSION_NO_QFI && a->qi == b->qi && a->arp == b->arp;
    a->outer = agree_on_mark(a->outer, b->outer, same_class);
    a->inner = agree_on_mark(a->inner, b->inner, same_class);
    if (!same_class) {
        a->qi = a->arp = 0;
    }
    if (a->mbr.id != b->mbr.id) {
        a->mbr = (struct rate_spec) {.kbps = 0};
    }
    if (e->demand.id != other->demand.id) {
        e->demand.id = e->demand.kbps = 0;
    }
    a->flags |= b->flags & ENTRY_IN_AMBR;
    e->is_gbr &= other->is_gbr;
}

/* Narrows 'a' to the QFIs that 'b' matches too.  Returns false if there are
 * none.  With ENTRY_OR_NO_QFI, 'a' stands only for the packets without a
 * QFI. */
static bool
narrow_qfi(struct entry_spec *a, const struct entry_spec *b)
{
    if (a->qfi == SESSION_ANY_QFI) {
        a->qfi = b->qfi;
        a->flags |= b->flags & ENTRY_OR_NO_QFI;
        return true;
    }
    return b->qfi == SESSION_ANY_QFI
           || (a->flags & ENTRY_OR_NO_QFI ? b->flags & ENTRY_OR_NO_QFI
                                          : a->qfi == b->qfi);
}

/* Adds to 'out' the entries for the packets that match 'e', which belong
 * either to 'e' or to an entry of 'flows' from index 'first' on. */
static void
add_alternatives(struct merged_entry e, const struct entry_list *flows,
                 size_t first, struct entry_list *out)
{
    static const struct merged_entry unseen = {.spec.qfi = SESSION_ANY_QFI};

    for (size_t i = first; i < flows->n && !out->is_cut; i++) {
        struct merged_entry later = flows->entries[i];
        struct packet_filter filter = e.spec.filter;
        struct merged_entry both = e;

        if (filter.has & FILTER_NO_L4 && filter_hide_l4(&later.spec.filter)) {
            later.is_opaque = true;
        }
        if (!narrow_qfi(&both.spec, &later.spec)
            || !filter_intersect(&filter, &later.spec.filter)) {
            continue;
        }
        if (later.is_opaque) {
            /* This makes all of 'e' ambiguous, since splitting 'e' here too
             * would take 2**n entries for n QoS flows. */
            agree(&e, &later);
            continue;
        }

        bool takes_all = both.spec.qfi == e.spec.qfi
                         && !memcmp(&filter, &e.spec.filter, sizeof filter);
        entry_set_filter(&both, &filter);
        agree(&both, &later);
        entry_list_add(out, &both);
        if (takes_all) {
            return;
        }
    }
    if (!e.is_signalled) {
        agree(&e, &unseen);
    }
    entry_list_add(out, &e);
}

/* Like add_alternatives(), but handles the packets with the QFI of 'e' before
 * the packets without a QFI, since fewer QoS flows compete for the former. */
static void
add_ambiguous(struct merged_entry e, const struct entry_list *flows,
              size_t first, struct entry_list *out)
{
    e.is_opaque = false;

    struct merged_entry with_qfi = e;
    with_qfi.spec.flags &= ~ENTRY_OR_NO_QFI;
    if (!entry_list_hides(out, &with_qfi.spec)) {
        add_alternatives(with_qfi, flows, first, out);
    }

    struct entry_spec without_qfi = e.spec;
    without_qfi.qfi = SESSION_NO_QFI;
    if (e.spec.flags & ENTRY_OR_NO_QFI
        && !entry_list_hides(out, &without_qfi)) {
        add_alternatives(e, flows, first, out);
    }
}

/* Like add_ambiguous(), for the later fragments among the packets of 'e',
 * which is opaque.  They need entries only if a later QoS flow tests ports or
 * an SPI. */
static void
add_opaque_fragments(struct merged_entry e, const struct entry_list *flows,
                     size_t first, struct entry_list *out)
{
    struct packet_filter fragments = {.has = FILTER_NO_L4};

    if (!filter_intersect(&fragments, &e.spec.filter)) {
        return;
    }
    for (size_t i = first; i < flows->n; i++) {
        struct packet_filter later = flows->entries[i].spec.filter;

        if (filter_hide_l4(&later)) {
            entry_set_filter(&e, &fragments);
            add_ambiguous(e, flows, first, out);
            return;
        }
    }
}

/* If the inner marking of 'e' makes packets stop matching the filter of 'e',
 * changes that filter to match the marked packets and returns true. */
static bool
follow_marking(struct entry_spec *e)
{
    struct dscp_mark mark = session_mark_decode(e->inner);
    uint8_t moved = (mark.dscp << 2 ^ e->filter.tos) & IP_DSCP_MASK;

    if (mark.op != DSCP_SET || !(moved & e->filter.tos_mask)) {
        return false;
    }
    e->filter.tos ^= moved;
    e->filter.tos_mask |= IP_DSCP_MASK;
    return true;
}

/* Sets 'out' to entries that a switch can test, in place of 'flows', which are
 * the entries of one session.  'sources' has AMBIGUOUS_* bits. */
void
ambiguity_resolve(const struct entry_list *flows, unsigned int sources,
                  struct entry_list *out)
{
    entry_list_clear(out);
    for (size_t i = 0; i < flows->n; i++) {
        struct merged_entry e = flows->entries[i];

        if (e.is_opaque) {
            if (sources & AMBIGUOUS_FRAGMENTS) {
                add_opaque_fragments(e, flows, i + 1, out);
            }
            add_ambiguous(e, flows, i + 1, out);
        } else {
            entry_list_add(out, &e);
        }
        if (sources & AMBIGUOUS_REMARKED && follow_marking(&e.spec)) {
            add_ambiguous(e, flows, i + 1, out);
        }
        if (sources & AMBIGUOUS_FRAGMENTS && filter_hide_l4(&e.spec.filter)) {
            add_ambiguous(e, flows, i + 1, out);
        }
    }
}
