/* SPDX-License-Identifier: Apache-2.0 */

/* Tells qosmap's flows from the flows of others.
 *
 * Usually the cookie says.  But "ovs-ofctl mod-flows" can replace the cookies
 * and actions of all flows, so there are two more ways:
 *
 *   - With OpenFlow 1.4 and later, our flows have PROGRAM_SIGNATURE as their
 *     importance, which "mod-flows" leaves alone.
 *
 *   - OpenFlow 1.3 has no importance, so that leaves the match.  A fitted flow
 *     with a guard bit also matches the bits of PROGRAM_SIGNATURE in that
 *     register, as the zeros that they are in a packet that has just arrived.
 *     A hook is known by the shape of its match.  A flow in our tables is then
 *     known by having the same cookie and actions as a hook.  That works
 *     because Open vSwitch lists table 0 first. */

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

/* One pass over all of a bridge's flows.  All zeros to begin with. */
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

/* Returns true if 'scan->hooks' are ours, once all flows have been seen. */
static inline bool
owner_scan_owns_hooks(const struct owner_scan *scan)
{
    return scan->has_tables && !scan->has_all_hooks;
}

#endif /* openflow/installed/flow-owner.h */
