/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps one bridge in the state that a program describes, and keeps its
 * counts.
 *
 * Reading all of a bridge's flows holds up the switch, so that is done only
 * for a reason: a new connection or program, or a change that the switch
 * reports or that the cheap poll of counts, meters and ports shows. */

#ifndef DAEMON_RECONCILER_H
#define DAEMON_RECONCILER_H 1

#include "targets/bridge.h"

enum keeper_state {
    KEEPER_CONNECTING, /* For the first time. */
    KEEPER_DISCONNECTED,
    KEEPER_APPLYING,
    KEEPER_APPLIED, /* The switch has confirmed it. */
    KEEPER_FAILED,
};

struct keeper {
    struct bridge bridge;
    enum keeper_state state;
    struct tenant tenant; /* Only the holder of the lease changes anything. */
    char *detail; /* What the last change was, or why there was none. */

    /* Private. */
    bool dirty;      /* Whether to apply, from 'next_apply' on. */
    bool is_repair;  /* Whether the bridge had this program before. */
    bool is_stalled; /* Whether the switch is slow to answer the job. */
    long long int next_apply;
    long long int next_count;
    long long int retry_msec;
    uint32_t ports_hash;
    char *missing_port;
    struct svec warnings; /* Of the last plan, and so logged. */
    size_t n_flows;
    unsigned long long int n_repairs;
    struct json *counts;
};

void keeper_init(struct keeper *, const char *name, struct programs *,
                 const char *profile_name);
void keeper_destroy(struct keeper *);

void keeper_set_programs(struct keeper *, struct programs *);
void keeper_set_trial(struct keeper *, bool on_trial);
void keeper_run(struct keeper *);
void keeper_wait(struct keeper *);

const char *keeper_state_name(enum keeper_state);
struct json *keeper_to_json(const struct keeper *);

static inline bool
keeper_is_settled(const struct keeper *k)
{
    return k->state != KEEPER_CONNECTING && k->state != KEEPER_APPLYING;
}

#endif /* daemon/reconciler.h */
