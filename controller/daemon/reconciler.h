/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps one bridge in the state that the compiled profile (the "program")
 * describes, and polls the bridge's counters.
 *
 * Reading all of a bridge's flows holds up the switch, so the reconciler does
 * that only for a reason: a new connection or program, a change that the
 * switch reports, or a change that the cheap poll of counters, meters and
 * ports shows. */

#ifndef DAEMON_RECONCILER_H
#define DAEMON_RECONCILER_H 1

#include "targets/bridge.h"

enum reconciler_state {
    RECONCILER_CONNECTING, /* For the first time. */
    RECONCILER_DISCONNECTED,
    RECONCILER_APPLYING,
    RECONCILER_APPLIED, /* The switch has confirmed the program. */
    RECONCILER_FAILED,
};

struct reconciler {
    struct bridge bridge;
    enum reconciler_state state;
    char *detail; /* What the last change was, or why there was none. */

    struct datapath_counts datapath; /* As of the last poll. */

    /* Only the holder of the bridge's lease changes anything. */
    struct lease_client lease_client;

    /* Private. */
    bool dirty;      /* Whether to apply, from 'next_apply' on. */
    bool is_repair;  /* Whether the bridge had this program before. */
    bool is_stalled; /* Whether the switch is slow to answer the job. */
    long long int next_apply;
    long long int next_count;
    long long int retry_msec;
    uint32_t ports_hash;
    char *missing_port;
    struct svec warnings; /* Of the last plan, already logged. */
    size_t n_flows;
    unsigned long long int n_repairs;
    struct json *counts;
};

void reconciler_init(struct reconciler *, const char *name, struct programs *,
                     const char *profile_name);
void reconciler_destroy(struct reconciler *);

void reconciler_set_programs(struct reconciler *, struct programs *);
void reconciler_set_trial(struct reconciler *, bool on_trial);
void reconciler_run(struct reconciler *);
void reconciler_wait(struct reconciler *);

const char *reconciler_state_name(enum reconciler_state);
struct json *reconciler_to_json(const struct reconciler *);

/* Returns true if the bridge has the program, or if 'r' knows why it does
 * not. */
static inline bool
reconciler_is_settled(const struct reconciler *r)
{
    return r->state != RECONCILER_CONNECTING
           && r->state != RECONCILER_APPLYING;
}

#endif /* daemon/reconciler.h */
