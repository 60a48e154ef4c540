/* SPDX-License-Identifier: Apache-2.0 */

/* Knows our flows after "ovs-ofctl mod-flows" has replaced their cookies and
 * actions.
 *
 * That leaves a flow's importance alone, so ours are signed with theirs.  But
 * flows that were added with OpenFlow 1.3 or earlier have none.  Among those a
 * hook is known by its match, and a flow in our tables by having the cookie
 * and actions that the hook was given.  Open vSwitch lists table 0 first.
 * A flow of openflow13's that has a guard bit is known by its register mask.
 */

#ifndef OPENFLOW_INSTALLED_FLOW_OWNER_H
#define OPENFLOW_INSTALLED_FLOW_OWNER_H 1

#include <stdbool.h>
#include <stddef.h>

struct layout;
struct ofputil_flow_stats;

enum owner {
    OWNER_QOSMAP,
    OWNER_OTHER,
    OWNER_UNKNOWN, /* Until all flows have been seen. */
};

/* All zeros to begin with. */
struct owner_scan {
    /* Copies of the flows whose owner is unknown: they look like hooks. */
    struct ofputil_flow_stats *hooks;
    size_t n_hooks;

    /* Private. */
    bool has_all_hooks;       /* Whether the real hooks were found. */
    bool has_tables;          /* Whether we have flows beyond table 0. */
    unsigned int first_table; /* Where an intact hook leads, or 0. */
};

enum owner owner_scan_classify(struct owner_scan *, const struct layout *,
                               const struct ofputil_flow_stats *);
void owner_scan_destroy(struct owner_scan *);

/* Returns true if 'r->hooks' are ours, once all flows have been seen. */
static inline bool
owner_scan_owns_hooks(const struct owner_scan *r)
{
    return r->has_tables && !r->has_all_hooks;
}

#endif /* openflow/installed/flow-owner.h */
