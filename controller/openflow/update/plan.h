/* SPDX-License-Identifier: Apache-2.0 */

/* The difference between what a bridge has and what it should have, as changes
 * in a safe order.
 *
 * A bundle cannot carry meters, so they are added before the bundle and
 * deleted after it.  A meter has no cookie, so its claim (see cookie.h) is
 * added before the meter and deleted after it.  Whatever step a process dies
 * at, the next process can tell our meters from those of others.  Likewise,
 * stale reflective rules are deleted before their claim.
 *
 * For a switch without bundles, a table is filled before the tables that lead
 * to it, and emptied after them, and nothing is deleted until all is added.
 * Within a table, tagged flows are added from the highest priority down and
 * deleted from the lowest up, so that each packet meets either its old flow or
 * its new flow. */

#ifndef OPENFLOW_UPDATE_PLAN_H
#define OPENFLOW_UPDATE_PLAN_H 1

#include "openflow/update/desired.h"
#include "openvswitch/dynamic-string.h"

enum plan_step {
    STEP_CLAIM,
    STEP_METERS_IN,
    STEP_FLOWS,
    STEP_METERS_OUT,
    STEP_UNCLAIM,

    /* Instead of the rest, if the switch refuses one of the first three. */
    STEP_UNDO_METERS,
    STEP_UNDO_CLAIMS,
    N_STEPS,
};

enum change_op {
    CHANGE_ADD,
    CHANGE_REPLACE,
    CHANGE_DELETE,
};

/* A change to 'flow', or if that is NULL, to 'meter'. */
struct change {
    enum change_op op;
    const struct wire_flow *flow;
    const struct wire_flow *old_flow; /* With CHANGE_REPLACE. */
    struct program_meter meter;
};

struct changes {
    struct change *items;
    size_t n;
    size_t allocated;
};

/* All zeros to begin with.  It points into the snapshot that it is for. */
struct plan {
    struct changes steps[N_STEPS];
    size_t n_flows;                      /* Ours, after the changes. */
    size_t n_changes[CHANGE_DELETE + 1]; /* By "enum change_op". */
    bool ends_rules; /* Whether the reflective rules must go. */
    struct desired desired;
    enum ofp_version version;

    /* What a target changes by other means than OpenFlow, as lines for
     * plan_format().  The target also counts these in 'n_changes'. */
    struct ds other_changes;
};

char *plan_make(struct plan *, const struct program *,
                const struct snapshot *) OVS_WARN_UNUSED_RESULT;
void plan_clear(struct plan *);

void plan_format(const struct plan *, struct ds *);
void plan_format_summary(const struct plan *, struct ds *);

static inline size_t
plan_size(const struct plan *plan)
{
    return plan->n_changes[CHANGE_ADD] + plan->n_changes[CHANGE_REPLACE]
           + plan->n_changes[CHANGE_DELETE];
}

#endif /* openflow/update/plan.h */
