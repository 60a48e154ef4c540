/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/reconciler.h"

#include "lib/json-put.h"
#include "openflow/installed/counters.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(reconciler);

#define COUNT_MSEC 1000
#define MIN_RETRY_MSEC 1000
#define MAX_RETRY_MSEC 30000

/* The pause before a repair, so that two controllers that undo each other's
 * work do not do it flat out. */
#define REPAIR_PAUSE_MSEC 250

/* How often to read all the flows of a switch that cannot report changes. */
#define RECHECK_MSEC 5000

/* How long a switch may leave a request unanswered.  It is silent while it
 * lists or commits flows, so it gets a millisecond more for each of our
 * flows. */
#define STALL_MSEC 5000

const char *
reconciler_state_name(enum reconciler_state state)
{
    static const char *const names[] = {"connecting", "disconnected",
                                        "applying", "applied", "failed"};

    return names[state];
}

void
reconciler_init(struct reconciler *r, const char *name,
                struct programs *programs, const char *profile_name)
{
    memset(r, 0, sizeof *r);
    lease_client_init(&r->lease_client, profile_name);
    bridge_init(&r->bridge);
    r->bridge.watch = true;
    r->bridge.may_withdraw = true;
    bridge_set_programs(&r->bridge, programs);
    channel_keep_open(&r->bridge.channel, name);
}

void
reconciler_destroy(struct reconciler *r)
{
    lease_client_destroy(&r->lease_client, &r->bridge.channel);
    bridge_destroy(&r->bridge);
    json_destroy(r->counts);
    svec_destroy(&r->warnings);
    free(r->missing_port);
    free(r->detail);
}

/* Sets the state of 'r', and logs a failure unless it is the same as before.
 * Takes ownership of 'detail', which may be NULL. */
static void
set_state(struct reconciler *r, enum reconciler_state state, char *detail)
{
    if ((state == RECONCILER_FAILED || state == RECONCILER_DISCONNECTED)
        && !nullable_string_is_equal(r->detail, detail)) {
        VLOG_WARN("%s: %s", r->bridge.channel.name, detail);
    }
    free(r->detail);
    r->detail = detail;
    r->state = state;
}

static void
apply_at_once(struct reconciler *r)
{
    r->dirty = true;
    r->next_apply = 0;
    r->retry_msec = MIN_RETRY_MSEC;
    set_state(r, RECONCILER_APPLYING, NULL);
}

/* Gives 'r' new 'programs' to apply, which must have the same layout and must
 * last until the next call. */
void
reconciler_set_programs(struct reconciler *r, struct programs *programs)
{
    bridge_set_programs(&r->bridge, programs);
    r->is_repair = false;
    r->dirty = true;
    if (channel_is_connected(&r->bridge.channel) && !r->is_stalled) {
        apply_at_once(r);
    }
}

/* Sets whether a reload is on trial.  If so, a bridge that refuses the new
 * program keeps the flows that it has, since the old profile is about to be
 * put back. */
void
reconciler_set_trial(struct reconciler *r, bool on_trial)
{
    r->bridge.may_withdraw = !on_trial;
}

static void
note_missing_port(struct reconciler *r)
{
    const struct bridge *b = &r->bridge;
    const char *port = desired_missing_port(b->program, &b->snapshot);

    if (port && !nullable_string_is_equal(port, r->missing_port)) {
        VLOG_WARN("%s: there is no port \"%s\"; what names it waits for it",
                  b->channel.name, port);
    }
    free(r->missing_port);
    r->missing_port = nullable_xstrdup(port);
}

static void
note_warnings(struct reconciler *r)
{
    const struct svec *warnings = &r->bridge.plan.desired.warnings;

    for (size_t i = 0; i < warnings->n; i++) {
        if (!svec_contains_unsorted(&r->warnings, warnings->names[i])) {
            VLOG_WARN("%s: %s", r->bridge.channel.name, warnings->names[i]);
        }
    }
    svec_clear(&r->warnings);
    svec_append(&r->warnings, warnings);
}

static void
after_success(struct reconciler *r)
{
    struct bridge *b = &r->bridge;
    struct ds summary = DS_EMPTY_INITIALIZER;

    if (!r->is_repair) {
        const char *warnings = programs_messages(b->programs, b->target);

        VLOG_INFO("%s: the target is %s%s%s", b->channel.name, b->target->name,
                  warnings ? "\n" : "", warnings ? warnings : "");
    }
    plan_format_summary(&b->plan, &summary);
    if (plan_size(&b->plan)) {
        VLOG_INFO("%s: %s: %s", b->channel.name,
                  r->is_repair ? "repaired" : "applied", ds_cstr(&summary));
        r->n_repairs += r->is_repair;
    }
    set_state(r, RECONCILER_APPLIED, ds_steal_cstr(&summary));
    note_missing_port(r);
    note_warnings(r);

    r->is_repair = true;
    r->n_flows = b->plan.n_flows;
    r->retry_msec = MIN_RETRY_MSEC;
    r->dirty = !b->features.monitor;
    r->next_apply =
        time_msec() + (r->dirty ? RECHECK_MSEC : REPAIR_PAUSE_MSEC);
}

static void
after_apply(struct reconciler *r)
{
    struct bridge *b = &r->bridge;

    r->ports_hash = b->snapshot.ports_hash;
    r->next_count = 0;
    if (r->dirty) {
        /* The program changed meanwhile, so this result is out of date. */
    } else if (b->error) {
        set_state(r, RECONCILER_FAILED, xstrdup(b->error));
        r->n_flows = b->is_withdrawn ? 0 : r->n_flows;
        r->dirty = true;
        r->next_apply = time_msec() + r->retry_msec;
        r->retry_msec =
            MIN(2 * r->retry_msec,
                b->features.monitor ? MAX_RETRY_MSEC : RECHECK_MSEC);
    } else {
        after_success(r);
    }
}

/* Saves the counters that a poll has read, and schedules a repair if the poll
 * shows a change on the bridge. */
static void
after_count(struct reconciler *r)
{
    struct bridge *b = &r->bridge;

    r->next_count = time_msec() + COUNT_MSEC;
    if (b->error) {
        return;
    }

    json_destroy(r->counts);
    r->counts = json_object_create();
    r->datapath = b->counts;
    counters_put_json(&b->snapshot, &b->reflections, &b->counts, r->counts);

    if (!b->program) {
        return;
    }
    if (b->program->ports.n) {
        r->dirty |= b->snapshot.ports_hash != r->ports_hash;
    }
    r->dirty = r->dirty || !bridge_is_intact(b);
    r->dirty |= !snapshot_has_meters(&b->snapshot, b->program);
    r->dirty |= b->snapshot.undecoded != NULL;
}

/* Acts on the lease that a poll has just read.  May start a job. */
static void
poll_lease(struct reconciler *r)
{
    struct bridge *b = &r->bridge;
    bool was_holding = r->lease_client.state == LEASE_HOLDING;

    if (!b->features.groups || b->snapshot.garbled) {
        lease_client_skip_lease(&r->lease_client);
    }

    bool has_sent =
        lease_client_poll(&r->lease_client, &b->snapshot.lease, &b->channel);
    if (r->lease_client.state == LEASE_REFUSED) {
        set_state(r, RECONCILER_FAILED,
                  xasprintf("another qosmapd holds the bridge (%s); stop one "
                            "of the two",
                            lease_describe(&b->snapshot.lease)));
        r->n_flows = 0;
    } else if (r->lease_client.state == LEASE_WAITING || !was_holding) {
        apply_at_once(r);
    }
    if (has_sent) {
        bridge_start(b, JOB_CONFIRM);
    }
}

/* Returns the time at which the switch counts as not answering the current
 * job. */
static long long int
get_stall_time(const struct reconciler *r)
{
    const struct bridge *b = &r->bridge;
    size_t n_flows = r->n_flows + (b->program ? b->program->n_flows : 0);

    return b->channel.busy && !r->is_stalled
               ? b->channel.last_heard + STALL_MSEC + (long long int) n_flows
               : LLONG_MAX;
}

static void
after_job(struct reconciler *r, enum job job)
{
    if (r->is_stalled && (job != JOB_APPLY || r->dirty)) {
        apply_at_once(r);
    }
    r->is_stalled = false;
    if (job == JOB_APPLY) {
        after_apply(r);
    } else if (job == JOB_COUNT) {
        after_count(r);
        poll_lease(r);
    } else if (job == JOB_CONFIRM && r->bridge.channel.error) {
        lease_client_note_refusal(&r->lease_client);
    }
}

static bool
wants_apply(const struct reconciler *r)
{
    return r->dirty && r->lease_client.state == LEASE_HOLDING;
}

void
reconciler_run(struct reconciler *r)
{
    struct bridge *b = &r->bridge;
    enum job job = b->job;
    bool is_new = bridge_run(b);

    if (!channel_is_connected(&b->channel)) {
        char *failure = channel_failure(&b->channel);

        if (failure) {
            set_state(r, RECONCILER_DISCONNECTED, failure);
        }
        json_destroy(r->counts);
        r->counts = NULL;
        r->datapath = (struct datapath_counts) {
            .obstacle = "the switch is not connected"};
        return;
    }

    if (is_new) {
        lease_client_reconnect(&r->lease_client);
        r->is_stalled = false;
        r->next_count = 0;
        apply_at_once(r);
    } else if (!b->job) {
        after_job(r, job);
    }
    if (b->job) {
        r->is_stalled |= time_msec() >= get_stall_time(r);
        if (r->is_stalled) {
            set_state(r, RECONCILER_DISCONNECTED,
                      xstrdup("the switch does not answer"));
        }
        return;
    }

    if (r->state == RECONCILER_APPLIED && !r->dirty) {
        b->disturbed |=
            footprint_overlaps(&b->footprint, &b->program->layout) != 0;
    }
    if (b->disturbed) {
        int pause = b->is_withdrawn ? MIN_RETRY_MSEC : REPAIR_PAUSE_MSEC;

        b->disturbed = false;
        r->dirty = true;
        r->next_apply = MIN(r->next_apply, time_msec() + pause);
    }

    /* The count comes first, as it shows whether the lease is still ours. */
    if (time_msec() >= r->next_count) {
        bridge_start(b, JOB_COUNT);
    } else if (wants_apply(r) && time_msec() >= r->next_apply) {
        r->dirty = false;
        bridge_start(b, JOB_APPLY);
    }
}

void
reconciler_wait(struct reconciler *r)
{
    bridge_wait(&r->bridge);
    if (r->bridge.job) {
        poll_timer_wait_until(get_stall_time(r));
    } else if (channel_is_connected(&r->bridge.channel)) {
        poll_timer_wait_until(wants_apply(r)
                                  ? MIN(r->next_apply, r->next_count)
                                  : r->next_count);
    }
}

static struct json *
warnings_to_json(const struct reconciler *r)
{
    struct json *json = json_array_create_empty();

    for (size_t i = 0; r->state == RECONCILER_APPLIED && i < r->warnings.n;
         i++) {
        json_array_add(json, json_from_text(r->warnings.names[i]));
    }
    return json;
}

/* Returns the bridge's part of the daemon's status. */
struct json *
reconciler_to_json(const struct reconciler *r)
{
    struct json *json =
        r->counts ? json_deep_clone(r->counts) : json_object_create();

    if (!r->counts) {
        struct snapshot empty;

        snapshot_init(&empty);
        counters_put_json(&empty, NULL, &r->datapath, json);
        snapshot_destroy(&empty);
    }
    json_put_text(json, "name", r->bridge.channel.name);
    json_object_put_string(json, "state", reconciler_state_name(r->state));
    json_put_text(json, "error",
                  r->state == RECONCILER_APPLIED ? NULL : r->detail);
    json_put_text(json, "missing_port", r->missing_port);
    json_put_text(json, "target",
                  !r->bridge.target ? NULL : r->bridge.target->name);
    json_object_put(json, "warnings", warnings_to_json(r));
    bridge_put_status(&r->bridge, false, json);
    json_object_put(json, "features", bridge_features_to_json(&r->bridge));
    json_put_count(json, "flows", r->n_flows);
    json_put_count(json, "repairs", r->n_repairs);
    return json;
}
