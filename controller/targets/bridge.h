/* SPDX-License-Identifier: Apache-2.0 */

/* Runs jobs on one bridge, one at a time: reading its counters, planning the
 * changes that a profile needs, or making those changes.
 *
 * A job is a series of batches on the channel.  A daemon calls bridge_run()
 * and bridge_wait() in its loop.  A command calls bridge_do(), which has that
 * loop built in.
 *
 * What differs between targets is behind installer-provider.h. */

#ifndef TARGETS_BRIDGE_H
#define TARGETS_BRIDGE_H 1

#include "openflow/update/transaction.h"
#include "targets/compile.h"
#include "targets/installer-provider.h"

enum job {
    JOB_NONE,
    JOB_COUNT, /* Takes a partial snapshot, and reads the datapath's counts. */
    JOB_FLUSH, /* Takes a partial snapshot, and deletes reflective rules. */
    JOB_PLAN,  /* Takes a whole snapshot, and makes a plan. */
    JOB_APPLY, /* Like JOB_PLAN, and then carries out the plan. */
    JOB_CONFIRM, /* Awaits the answer to what the caller has just sent. */
};

/* It must not be moved in memory. */
struct bridge {
    struct channel channel;
    struct features features;

    /* From bridge_set_programs().  Once the features are known, 'target' is
     * nonnull, and so is 'program' unless the target cannot express the
     * profile.  After a plan, 'program' has the layout that suits the bridge.
     */
    struct programs *programs;
    const struct target_class *target;
    const struct program *program;
    bool needs_all_ports; /* If not, flows on a missing port are left out. */

    /* If true, JOB_APPLY removes all of our flows whenever the program cannot
     * be installed.  If false, only if the bridge's flows conflict with them.
     */
    bool may_withdraw;

    /* With 'watch', 'disturbed' is set when others change our flows, and
     * 'footprint' has all that their flows have used since the last plan. */
    bool watch;
    bool disturbed;
    struct footprint footprint;

    /* The job, and once that is JOB_NONE, the results of the last job. */
    enum job job;
    char *error;
    bool is_withdrawn; /* Whether the last JOB_APPLY withdrew our flows. */
    struct snapshot snapshot;
    struct plan plan;
    struct reflect_stats reflections; /* Zeros without a claim to rules. */
    struct datapath_counts counts;

    /* Private. */
    struct installer **installers; /* As in targets[], then a null. */
    bool is_probed;   /* Whether the installers have probed the switch. */
    bool is_prepared; /* Whether the chosen installer has prepared. */
    void (*next)(struct bridge *); /* Runs when the batch is answered... */
    long long int not_before;      /* ...and no sooner, unless this is 0. */
    struct transaction transaction;
    struct program *moved; /* If the options' layout is not free. */
    const struct target_class *moved_target;
    bool is_refused; /* Whether 'error' says why the program does not fit. */
    char *refusal;   /* That error, while our flows are being withdrawn. */
};

/* Identifies a session table in a switch.  All zeros for no table. */
struct session_table_id {
    const struct target_class *target;
    uint32_t number;
};

void bridge_init(struct bridge *);
void bridge_destroy(struct bridge *);

void bridge_set_programs(struct bridge *, struct programs *);
void bridge_start(struct bridge *, enum job);
bool bridge_run(struct bridge *);
void bridge_wait(struct bridge *);

char *bridge_open(struct bridge *, const char *name) OVS_WARN_UNUSED_RESULT;
char *bridge_do(struct bridge *, enum job) OVS_WARN_UNUSED_RESULT;

/* What the targets install besides flows.  The bridge must have no job. */
bool bridge_is_intact(struct bridge *);
bool bridge_remove_offline(struct bridge *, struct ds *messages);
void bridge_format_warnings(const struct bridge *, struct ds *);

void bridge_put_status(const struct bridge *, bool inspect, struct json *);
struct json *bridge_features_to_json(const struct bridge *);

/* The state in the bridge's datapath. */
struct session_table_id bridge_find_session_table(const struct bridge *);
struct session_writer *bridge_open_session_table(const struct bridge *,
                                                 const struct target_class *);
char *bridge_clear_stale_sessions(struct bridge *) OVS_WARN_UNUSED_RESULT;
struct installer *bridge_find_datapath(const struct bridge *);

#endif /* targets/bridge.h */
