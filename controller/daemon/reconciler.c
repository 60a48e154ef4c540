/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/reconciler.h"

#include "lib/json-put.h"
#include "openflow/counters.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-util.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(keeper);

#define COUNT_MSEC 1000
#define MIN_RETRY_MSEC 1000
#define MAX_RETRY_MSEC 30000

/* Two programs that undo each other's work should not do it flat out. */
#define REPAIR_PAUSE_MSEC 250

/* For a switch that cannot report changes. */
#define RECHECK_MSEC 5000

/* A switch is silent while it lists or commits flows, so it gets a
 * millisecond more for each of ours. */
#define STALL_MSEC 5000

const char *
keeper_state_name(enum keeper_state state)
{
    static const char *const names[] = {"connecting", "disconnected",
                                        "applying", "applied", "failed"};

    return names[state];
}

void
keeper_init(struct keeper *k, const char *name, struct programs *programs,
            const char *profile_name)
{
    memset(k, 0, sizeof *k);
    tenant_init(&k->tenant, profile_name);
    bridge_init(&k->bridge);
    k->bridge.watch = true;
    k->bridge.may_withdraw = true;
    bridge_set_programs(&k->bridge, programs);
    channel_keep_open(&k->bridge.channel, name);
}

void
keeper_destroy(struct keeper *k)
{
    tenant_destroy(&k->tenant, &k->bridge.channel);
    bridge_destroy(&k->bridge);
    json_destroy(k->counts);
    svec_destroy(&k->warnings);
    free(k->missing_port);
    free(k->detail);
}

/* Takes 'detail', which may be NULL.  Trouble is logged when it is news. */
static void
set_state(struct keeper *k, enum keeper_state state, char *detail)
{
    if ((state == KEEPER_FAILED || state == KEEPER_DISCONNECTED)
        && !nullable_string_is_equal(k->detail, detail)) {
        VLOG_WARN("%s: %s", k->bridge.channel.name, detail);
    }
    free(k->detail);
    k->detail = detail;
    k->state = state;
}

static void
apply_at_once(struct keeper *k)
{
    k->dirty = true;
    k->next_apply = 0;
    k->retry_msec = MIN_RETRY_MSEC;
    set_state(k, KEEPER_APPLYING, NULL);
}

/* 'programs' must last until the next call.  Its layout must be the same. */
void
keeper_set_programs(struct keeper *k, struct programs *programs)
{
    bridge_set_programs(&k->bridge, programs);
    k->is_repair = false;
    k->dirty = true;
    if (channel_is_connected(&k->bridge.channel) && !k->is_stalled) {
        apply_at_once(k);
    }
}

/* While a reload is on trial, a refusal leaves the bridge with the flows that
 * it has, as the old profile is about to be checked and put back. */
void
keeper_set_trial(struct keeper *k, bool on_trial)
{
    k->bridge.may_withdraw = !on_trial;
}

static void
note_missing_port(struct keeper *k)
{
    const struct bridge *b = &k->bridge;
    const char *port = desired_missing_port(b->program, &b->snapshot);

    if (port && !nullable_string_is_equal(port, k->missing_port)) {
        VLOG_WARN("%s: there is no port \"%s\"; what names it waits for it",
                  b->channel.name, port);
    }
    free(k->missing_port);
    k->missing_port = nullable_xstrdup(port);
}

static void
note_warnings(struct keeper *k)
{
    const struct svec *warnings = &k->bridge.plan.desired.warnings;

    for (size_t i = 0; i < warnings->n; i++) {
        if (!svec_contains_unsorted(&k->warnings, warnings->names[i])) {
            VLOG_WARN("%s: %s", k->bridge.channel.name, warnings->names[i]);
        }
    }
    svec_clear(&k->warnings);
    svec_append(&k->warnings, warnings);
}

static void
after_success(struct keeper *k)
{
    struct bridge *b = &k->bridge;
    struct ds summary = DS_EMPTY_INITIALIZER;

    if (!k->is_repair) {
        const char *warnings = programs_messages(b->programs, b->target);

        VLOG_INFO("%s: the target is %s%s%s", b->channel.name, b->target->name,
                  warnings ? "\n" : "", warnings ? warnings : "");
    }
    plan_format_summary(&b->plan, &summary);
    if (plan_size(&b->plan)) {
        VLOG_INFO("%s: %s: %s", b->channel.name,
                  k->is_repair ? "repaired" : "applied", ds_cstr(&summary));
        k->n_repairs += k->is_repair;
    }
    set_state(k, KEEPER_APPLIED, ds_steal_cstr(&summary));
    note_missing_port(k);
    note_warnings(k);

    k->is_repair = true;
    k->n_flows = b->plan.n_flows;
    k->retry_msec = MIN_RETRY_MSEC;
    k->dirty = !b->features.monitor;
    k->next_apply =
        time_msec() + (k->dirty ? RECHECK_MSEC : REPAIR_PAUSE_MSEC);
}

static void
after_apply(struct keeper *k)
{
    struct bridge *b = &k->bridge;

    k->ports_hash = b->snapshot.ports_hash;
    k->next_count = 0;
    if (k->dirty) {
        /* The program changed meanwhile, so this says nothing of it. */
    } else if (b->error) {
        set_state(k, KEEPER_FAILED, xstrdup(b->error));
        k->n_flows = b->is_withdrawn ? 0 : k->n_flows;
        k->dirty = true;
        k->next_apply = time_msec() + k->retry_msec;
        k->retry_msec =
            MIN(2 * k->retry_msec,
                b->features.monitor ? MAX_RETRY_MSEC : RECHECK_MSEC);
    } else {
        after_success(k);
    }
}

static void
after_count(struct keeper *k)
{
    struct bridge *b = &k->bridge;

    k->next_count = time_msec() + COUNT_MSEC;
    if (b->error) {
        return;
    }

    json_destroy(k->counts);
    k->counts = json_object_create();
    counters_put_json(&b->snapshot, &b->reflections, k->counts);

    if (!b->program) {
        return;
    }
    if (b->program->ports.n || b->program->image) {
        k->dirty |= b->snapshot.ports_hash != k->ports_hash;
    }
    k->dirty = k->dirty || !attachment_is_intact(&b->attachment);
    k->dirty |= !snapshot_has_meters(&b->snapshot, b->program);
    k->dirty |= b->snapshot.undecoded != NULL;
}

/* Acts on the lease that a count has just read.  May start a job. */
static void
poll_lease(struct keeper *k)
{
    struct bridge *b = &k->bridge;
    bool was_holding = k->tenant.state == TENANT_HOLDING;

    if (!b->features.groups || b->snapshot.garbled) {
        tenant_do_without(&k->tenant);
    }

    bool has_sent = tenant_poll(&k->tenant, &b->snapshot.lease, &b->channel);
    if (k->tenant.state == TENANT_REFUSED) {
        set_state(k, KEEPER_FAILED,
                  xasprintf("another qosmapd holds the bridge (%s); stop one "
                            "of the two",
                            lease_describe(&b->snapshot.lease)));
        k->n_flows = 0;
    } else if (k->tenant.state == TENANT_WAITING || !was_holding) {
        apply_at_once(k);
    }
    if (has_sent) {
        bridge_start(b, JOB_CONFIRM);
    }
}

/* Returns when the switch will have been silent for too long over the job. */
static long long int
get_stall_time(const struct keeper *k)
{
    const struct bridge *b = &k->bridge;
    size_t n_flows = k->n_flows + (b->program ? b->program->n_flows : 0);

    return b->channel.busy && !k->is_stalled
               ? b->channel.last_heard + STALL_MSEC + (long long int) n_flows
               : LLONG_MAX;
}

static void
after_job(struct keeper *k, enum job job)
{
    if (k->is_stalled && (job != JOB_APPLY || k->dirty)) {
        apply_at_once(k);
    }
    k->is_stalled = false;
    if (job == JOB_APPLY) {
        after_apply(k);
    } else if (job == JOB_COUNT) {
        after_count(k);
        poll_lease(k);
    } else if (job == JOB_CONFIRM && k->bridge.channel.error) {
        tenant_note_refusal(&k->tenant);
    }
}

static bool
wants_apply(const struct keeper *k)
{
    return k->dirty && k->tenant.state == TENANT_HOLDING;
}

void
keeper_run(struct keeper *k)
{
    struct bridge *b = &k->bridge;
    enum job job = b->job;
    bool is_new = bridge_run(b);

    if (!channel_is_connected(&b->channel)) {
        char *failure = channel_failure(&b->channel);

        if (failure) {
            set_state(k, KEEPER_DISCONNECTED, failure);
        }
        json_destroy(k->counts);
        k->counts = NULL;
        return;
    }

    if (is_new) {
        tenant_reconnect(&k->tenant);
        k->is_stalled = false;
        k->next_count = 0;
        apply_at_once(k);
    } else if (!b->job) {
        after_job(k, job);
    }
    if (b->job) {
        k->is_stalled |= time_msec() >= get_stall_time(k);
        if (k->is_stalled) {
            set_state(k, KEEPER_DISCONNECTED,
                      xstrdup("the switch does not answer"));
        }
        return;
    }

    if (k->state == KEEPER_APPLIED && !k->dirty) {
        b->disturbed |= footprint_overlaps(&b->footprint, &b->program->layout);
    }
    if (b->disturbed) {
        int pause = b->is_withdrawn ? MIN_RETRY_MSEC : REPAIR_PAUSE_MSEC;

        b->disturbed = false;
        k->dirty = true;
        k->next_apply = MIN(k->next_apply, time_msec() + pause);
    }

    /* The count comes first, as it shows whether the lease is still ours. */
    if (time_msec() >= k->next_count) {
        bridge_start(b, JOB_COUNT);
    } else if (wants_apply(k) && time_msec() >= k->next_apply) {
        k->dirty = false;
        bridge_start(b, JOB_APPLY);
    }
}

void
keeper_wait(struct keeper *k)
{
    bridge_wait(&k->bridge);
    if (k->bridge.job) {
        poll_timer_wait_until(get_stall_time(k));
    } else if (channel_is_connected(&k->bridge.channel)) {
        poll_timer_wait_until(wants_apply(k)
                                  ? MIN(k->next_apply, k->next_count)
                                  : k->next_count);
    }
}

static struct json *
features_to_json(const struct bridge *b)
{
    if (!b->features.known) {
        return json_null_create();
    }

    struct json *json = json_object_create();
    json_object_put_string(
        json, "protocol",
        ofputil_version_to_string(channel_version(&b->channel)));
    json_put_bool(json, "ovs_ext", b->features.ovs_ext);
    json_put_bool(json, "bundles", b->features.bundles);
    json_put_bool(json, "meters", b->features.meters);
    json_put_bool(json, "flow_monitor", b->features.monitor);
    return json;
}

static struct json *
warnings_to_json(const struct keeper *k)
{
    struct json *json = json_array_create_empty();

    for (size_t i = 0; k->state == KEEPER_APPLIED && i < k->warnings.n; i++) {
        json_array_add(json, json_from_text(k->warnings.names[i]));
    }
    return json;
}

struct json *
keeper_to_json(const struct keeper *k)
{
    struct json *json =
        k->counts ? json_deep_clone(k->counts) : json_object_create();

    if (!k->counts) {
        struct snapshot empty;

        snapshot_init(&empty);
        counters_put_json(&empty, NULL, json);
        snapshot_destroy(&empty);
    }
    json_put_text(json, "name", k->bridge.channel.name);
    json_object_put_string(json, "state", keeper_state_name(k->state));
    json_put_text(json, "error",
                  k->state == KEEPER_APPLIED ? NULL : k->detail);
    json_put_text(json, "missing_port", k->missing_port);
    json_put_text(json, "target",
                  !k->bridge.target ? NULL : k->bridge.target->name);
    json_object_put(json, "warnings", warnings_to_json(k));
    attachment_put_json(&k->bridge.attachment, json);
    json_object_put(json, "features", features_to_json(&k->bridge));
    json_put_count(json, "flows", k->n_flows);
    json_put_count(json, "repairs", k->n_repairs);
    return json;
}
