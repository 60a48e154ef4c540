/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/installed/conflicts.h"

#include "flow.h"
#include "openflow/program.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-group.h"
#include "util.h"

/* Appends to 's' the start of a sentence about a flow that is not ours. */
void
conflict_format_flow(struct ds *s, int table, int priority,
                     const struct match *match)
{
    ds_put_format(s, "the bridge's flow \"table=%d,", table);
    match_format(match, NULL, s, priority);
    ds_chomp(s, ',');
    ds_put_cstr(s, "\" ");
}

/* If 'f' overlaps a part of 'layout' that an option gave, returns the end of a
 * sentence that says so, for the caller to free.  Otherwise returns NULL. */
static char *
check_options(const struct footprint *f, const struct layout *layout)
{
    unsigned int parts = footprint_overlaps(f, layout);

    if (layout->has_first_table && parts & LAYOUT_TABLES) {
        return xasprintf("uses qosmap's tables, %u to %u; change or leave "
                         "out --first-table",
                         layout->first_table,
                         layout->first_table + PROGRAM_N_TABLES - 1);
    }
    if (layout->has_guard_bit && parts & LAYOUT_GUARD_BIT) {
        return xasprintf("clashes with qosmap's use of reg%u[%u]; change or "
                         "leave out --guard-bit",
                         layout->guard_reg, layout->guard_bit);
    }
    if (layout->has_mark_bits && parts & LAYOUT_MARK_BITS) {
        return xasprintf("uses qosmap's pkt_mark[%u..%u]; change or leave "
                         "out --mark-bits",
                         layout->first_mark_bit, layout->last_mark_bit);
    }
    return NULL;
}

/* Takes note of 'flow', which is not ours. */
void
conflicts_add_flow(struct conflicts *c, const struct layout *layout,
                   const struct ofputil_flow_stats *flow)
{
    footprint_add_flow(&c->footprint, flow->table_id, &flow->match,
                       flow->ofpacts, flow->ofpacts_len);

    char *conflict = c->error ? NULL : check_options(&c->footprint, layout);
    if (conflict) {
        struct ds s = DS_EMPTY_INITIALIZER;

        conflict_format_flow(&s, flow->table_id, flow->priority, &flow->match);
        ds_put_and_free_cstr(&s, conflict);
        c->error = ds_steal_cstr(&s);
    }

    if (!flow->table_id && flow->priority == PROGRAM_HOOK_PRIORITY
        && flow->ofpacts_len) {
        if (c->n_ties == c->allocated) {
            c->ties = x2nrealloc(c->ties, &c->allocated, sizeof *c->ties);
        }
        minimatch_init(&c->ties[c->n_ties++], &flow->match);
    }
}

/* Takes note of 'group', which is not ours.  'layout' may be null. */
void
conflicts_add_group(struct conflicts *c, const struct layout *layout,
                    const struct ofputil_group_desc *group)
{
    footprint_add_group(&c->footprint, group);

    char *conflict =
        c->error || !layout ? NULL : check_options(&c->footprint, layout);
    if (conflict) {
        c->error = xasprintf("the bridge's group %" PRIu32 " %s",
                             group->group_id, conflict);
        free(conflict);
    }
}

/* Returns true if some packet matches both 'hook' and 'other'. */
static bool
hook_overlaps(const struct match *hook, const struct match *other)
{
    struct flow_wildcards common;
    struct match match = *hook;

    /* The GTP-U fields imply UDP without saying so. */
    if (!hook->wc.masks.dl_type && !hook->wc.masks.pkt_mark) {
        match_set_nw_proto(&match, IPPROTO_UDP);
    }
    flow_wildcards_and(&common, &match.wc, &other->wc);
    return flow_equal_except(&match.flow, &other->flow, &common)
           && (!other->wc.masks.dl_type || is_ip_any(&other->flow));
}

/* Returns a message about a flow that ties with 'hook', for the caller to
 * free, or NULL if there is none.  OpenFlow does not say which of two flows
 * with one priority wins.  The other flow gets the packet either way, but
 * perhaps before the hook does. */
char *
conflicts_check_hook(const struct conflicts *c, const struct match *hook)
{
    /* The hooks for fragments matter only for fragments of GTP-U.  A flow that
     * competes for those also ties with the hook for GTP-U. */
    bool marks = !(hook->flow.nw_frag & FLOW_NW_FRAG_ANY);

    for (size_t i = 0; marks && i < c->n_ties; i++) {
        struct match other;

        minimatch_expand(&c->ties[i], &other);
        if (hook_overlaps(hook, &other)) {
            struct ds s = DS_EMPTY_INITIALIZER;

            conflict_format_flow(&s, 0, PROGRAM_HOOK_PRIORITY, &other);
            ds_put_format(
                &s,
                "could take packets before qosmap sees them; give it "
                "a priority below %d",
                PROGRAM_HOOK_PRIORITY);
            return ds_steal_cstr(&s);
        }
    }
    return NULL;
}

void
conflicts_destroy(struct conflicts *c)
{
    for (size_t i = 0; i < c->n_ties; i++) {
        minimatch_destroy(&c->ties[i]);
    }
    free(c->ties);
    free(c->error);
}
