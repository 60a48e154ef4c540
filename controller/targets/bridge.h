/* SPDX-License-Identifier: Apache-2.0 */

/* Jobs on one bridge, one at a time.
 *
 * A job is a series of batches on the channel.  A daemon calls bridge_run()
 * and bridge_wait() in its loop; a command calls bridge_do(), which does that.
 */

#ifndef TARGETS_BRIDGE_H
#define TARGETS_BRIDGE_H 1

#include <net/if.h>

#include "openflow/update/plan.h"
#include "targets/compile.h"
#include "targets/ovs-bpf/install/attachment.h"
#include "targets/reflections.h"

enum job {
    JOB_NONE,
    JOB_COUNT,   /* Takes a snapshot that is not whole, and counts rules. */
    JOB_FLUSH,   /* Takes such a snapshot, and ends all reflective rules. */
    JOB_PLAN,    /* Takes a whole one, and makes a plan. */
    JOB_APPLY,   /* Also carries out the plan. */
    JOB_CONFIRM, /* Awaits the answer to what the caller has just sent. */
};

/* What a switch supports, as far as this connection has found. */
struct features {
    bool known;
    bool ovs_ext;
    char device[IFNAMSIZ]; /* The bridge's own, if it is in this kernel. */
    bool meters;
    bool groups;
    bool bundles;
    bool monitor;
    struct table_features abilities;
};

struct bridge {
    struct channel channel;
    struct features features;

    /* From bridge_set_programs().  Once the features are known, 'target' is,
     * and 'program' is nonnull unless that cannot express the profile.  After
     * a plan, it has the layout that suits the bridge. */
    struct programs *programs;
    const struct target_class *target;
    const struct program *program;
    bool needs_all_ports; /* If not, flows on a missing port are left out. */

    /* Whether JOB_APPLY takes all of our flows off if the program cannot go
     * on.  If not, it does so only if the bridge's flows clash with them. */
    bool may_withdraw;

    /* With 'watch', 'disturbed' is set when others change our flows, and
     * 'footprint' has all that theirs have used since the last plan. */
    bool watch;
    bool disturbed;
    struct footprint footprint;

    /* The job, and once that is JOB_NONE, the results of the last. */
    enum job job;
    char *error;
    bool is_withdrawn; /* Whether the last JOB_APPLY took our flows off. */
    struct snapshot snapshot;
    struct plan plan; /* Its counts include those of 'attachment'. */
    struct attachment attachment;
    struct reflect_stats reflections; /* Zeros without a claim to rules. */

    /* Private. */
    void (*next)(struct bridge *); /* For when the batch is answered. */
    long long int not_before;      /* And no sooner, unless this is 0. */
    enum step step;
    enum step last_step;
    size_t n_sent; /* Of the step's changes. */
    size_t n_probed;
    struct program *moved; /* If the options' layout is not free. */
    bool is_refused; /* Whether 'error' is why the program cannot go on. */
    char *refusal;   /* That error, while our flows are being withdrawn. */
};

void bridge_init(struct bridge *);
void bridge_destroy(struct bridge *);

void bridge_set_programs(struct bridge *, struct programs *);
void bridge_start(struct bridge *, enum job);
bool bridge_run(struct bridge *);
void bridge_wait(struct bridge *);

char *bridge_open(struct bridge *, const char *name) OVS_WARN_UNUSED_RESULT;
char *bridge_do(struct bridge *, enum job) OVS_WARN_UNUSED_RESULT;

static inline bool
job_makes_plan(enum job job)
{
    return job == JOB_PLAN || job == JOB_APPLY;
}

#endif /* targets/bridge.h */
