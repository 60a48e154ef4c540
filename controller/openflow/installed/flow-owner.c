/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/installed/flow-owner.h"

#include "byte-order.h"
#include "flow.h"
#include "openflow/installed/wire-flow.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-flow.h"
#include "util.h"

/* Returns true if 'm' takes GTP-U or later fragments whose guard bit is
 * clear. */
static bool
looks_like_guard_hook(const struct layout *layout, const struct match *m)
{
    const struct flow *masks = &m->wc.masks;
    bool has_guard = false;

    for (unsigned int i = 0; i < FLOW_N_REGS; i++) {
        unsigned int bit = i == layout->guard_reg ? layout->guard_bit : 31;

        has_guard |= masks->regs[i] == 1U << bit && !m->flow.regs[i];
    }
    return has_guard
           && (masks->gtpu.valid || masks->gtpu.error
               || m->flow.nw_frag & FLOW_NW_FRAG_LATER);
}

/* Returns true if 'm' matches only on pkt_mark, with the lowest of its bits
 * set. */
static bool
looks_like_pkt_mark_hook(const struct match *m)
{
    struct match like = MATCH_CATCHALL_INITIALIZER;
    uint32_t mask = m->wc.masks.pkt_mark;

    match_set_pkt_mark_masked(&like, m->flow.pkt_mark, mask);
    return m->flow.pkt_mark & rightmost_1bit(mask) && match_equal(m, &like);
}

/* Returns true if 'fs' matches a guard bit and PROGRAM_SIGNATURE in a
 * register. */
static bool
is_guarded_row(const struct ofputil_flow_stats *fs)
{
    for (int i = 0; !fs->table_id && i < FLOW_N_REGS; i++) {
        uint32_t mask = fs->match.wc.masks.regs[i];

        if ((mask & PROGRAM_SIGNATURE) == PROGRAM_SIGNATURE
            && IS_POW2(mask & ~PROGRAM_SIGNATURE) && !fs->match.flow.regs[i]) {
            return true;
        }
    }
    return false;
}

static void
note_our_flow(struct owner_scan *scan, const struct ofputil_flow_stats *fs)
{
    const struct ofpact *a = fs->ofpacts;

    if (fs->table_id) {
        scan->has_tables = true;
    } else if (fs->importance == PROGRAM_SIGNATURE
               || fs->match.wc.masks.pkt_mark) {
        scan->has_all_hooks = true;
    } else if (fs->ofpacts_len && a->type == OFPACT_RESUBMIT) {
        scan->first_table = ofpact_get_RESUBMIT(a)->table_id;
    }
}

/* Returns true if 'fs' is in our tables, and has the cookie and actions of a
 * flow that looks like a hook. */
static bool
was_rewritten_with_hook(const struct owner_scan *scan,
                        const struct layout *layout,
                        const struct ofputil_flow_stats *fs)
{
    unsigned int first =
        scan->first_table ? scan->first_table : layout->first_table;

    if (scan->has_all_hooks || fs->table_id < first
        || fs->table_id >= first + PROGRAM_N_TABLES) {
        return false;
    }
    for (size_t i = 0; i < scan->n_hooks; i++) {
        const struct ofputil_flow_stats *hook = &scan->hooks[i];

        if (fs->cookie == hook->cookie
            && ofpacts_equal(fs->ofpacts, fs->ofpacts_len, hook->ofpacts,
                             hook->ofpacts_len)) {
            return true;
        }
    }
    return false;
}

/* Returns whose flow 'fs' is, the next in a list of all of a bridge's flows.
 * 'layout' is what the options ask for. */
enum owner
owner_scan_classify(struct owner_scan *scan, const struct layout *layout,
                    const struct ofputil_flow_stats *fs)
{
    if (cookie_is_ours(ntohll(fs->cookie))
        || fs->importance == PROGRAM_SIGNATURE || is_guarded_row(fs)
        || was_rewritten_with_hook(scan, layout, fs)) {
        note_our_flow(scan, fs);
        return OWNER_QOSMAP;
    }
    if (fs->table_id || fs->priority != PROGRAM_HOOK_PRIORITY
        || !(looks_like_guard_hook(layout, &fs->match)
             || looks_like_pkt_mark_hook(&fs->match))) {
        return OWNER_OTHER;
    }

    scan->hooks =
        xrealloc(scan->hooks, (scan->n_hooks + 1) * sizeof *scan->hooks);
    scan->hooks[scan->n_hooks] = *fs;
    scan->hooks[scan->n_hooks++].ofpacts =
        xmemdup(fs->ofpacts, fs->ofpacts_len);
    return OWNER_UNKNOWN;
}

void
owner_scan_destroy(struct owner_scan *scan)
{
    for (size_t i = 0; i < scan->n_hooks; i++) {
        free(CONST_CAST(struct ofpact *, scan->hooks[i].ofpacts));
    }
    free(scan->hooks);
}
