/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/bridge.h"

#include "lib/first-error.h"
#include "openflow/connection/features.h"
#include "openflow/update/placement.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/poll-loop.h"
#include "profile/profile.h"
#include "timeval.h"
#include "util.h"

/* A switch confirms a change before its cached flows have it.  Until they do,
 * they make reflective rules with the old settings. */
#define REVALIDATION_MSEC 250

#define NEEDS_EXTENSION                                            \
    "it must run qosmap's ovs-vswitchd, and the bridge must have " \
    "datapath_type=netdev"

/* Leaves the channel for the caller to open. */
void
bridge_init(struct bridge *b)
{
    memset(b, 0, sizeof *b);
    snapshot_init(&b->snapshot);
}

void
bridge_destroy(struct bridge *b)
{
    channel_close(&b->channel);
    attachment_destroy(&b->attachment);
    plan_clear(&b->plan);
    snapshot_destroy(&b->snapshot);
    program_destroy(b->moved);
    free(b->refusal);
    free(b->error);
}

static void
choose_program(struct bridge *b)
{
    const struct features *f = &b->features;

    b->target = b->programs ? b->programs->layout.target : NULL;
    b->program = NULL;
    if (b->programs && f->known) {
        if (!b->target) {
            b->target = f->ovs_ext     ? &ovs_ext_target
                        : f->device[0] ? &ovs_bpf_target
                                       : &openflow13_target;
        }
        b->program = b->moved && b->moved->layout.target == b->target
                         ? b->moved
                         : programs_get(b->programs, b->target);
    }
}

/* Says what to plan for, or with NULL, for removal.  It may be called at any
 * time, and 'programs' must last until the next call. */
void
bridge_set_programs(struct bridge *b, struct programs *programs)
{
    program_destroy(b->moved);
    b->moved = NULL;
    b->programs = programs;
    choose_program(b);
}

/* Returns the program to plan for, or NULL to plan for removal. */
static const struct program *
wanted_program(const struct bridge *b)
{
    return b->refusal ? NULL : b->program;
}

static void take_snapshot(struct bridge *);

/* Ends the job, or if its program was refused, goes on to withdraw. */
static void
finish(struct bridge *b)
{
    b->not_before = 0;
    if (b->refusal) {
        char *error =
            b->error ? xasprintf("%s; and in taking qosmap's flows off, %s",
                                 b->refusal, b->error)
                     : xasprintf("%s; qosmap's flows are off the bridge",
                                 b->refusal);

        b->is_withdrawn = !b->error;
        free(b->refusal);
        free(b->error);
        b->refusal = NULL;
        b->error = error;
    } else if (b->is_refused && b->job == JOB_APPLY
               && (b->may_withdraw || placement_is_harmful(&b->snapshot))) {
        b->refusal = b->error;
        b->error = NULL;
        plan_clear(&b->plan);
        take_snapshot(b);
        return;
    } else if (b->job == JOB_APPLY) {
        b->is_withdrawn = false;
    }
    b->job = JOB_NONE;
}

static void
note_refusal(struct bridge *b)
{
    enum ofperr error = b->channel.error;
    bool lacks_extension = b->target == &ovs_ext_target
                           && (error == OFPERR_OFPBMC_BAD_FIELD
                               || error == OFPERR_OFPBAC_BAD_VENDOR
                               || error == OFPERR_OFPBAC_BAD_VENDOR_TYPE);

    keep_first_error(&b->error,
                     xasprintf("the switch refused the change (%s)%s",
                               ofperr_to_string(error),
                               lacks_extension ? "; " NEEDS_EXTENSION : ""));
}

static bool
may_have_marker(const struct bridge *b)
{
    return b->features.device[0] || b->attachment.marker;
}

static void take_step(struct bridge *);

static void
after_step(struct bridge *b)
{
    if (b->channel.error) {
        note_refusal(b);
    }
    b->is_refused |= b->error && b->step <= STEP_FLOWS;

    bool is_fine = !b->error || b->step > STEP_UNCLAIM;
    if (is_fine && b->n_sent < b->plan.steps[b->step].n) {
        take_step(b);
        return;
    }

    b->n_sent = 0;
    if (is_fine) {
        b->step++;
    } else if (b->step < STEP_FLOWS
               || (b->step == STEP_FLOWS && b->features.bundles)) {
        /* A meter that we did not get to add may be another's by now. */
        bool has_meters = b->step != STEP_CLAIM
                          && b->channel.error != OFPERR_OFPMMFC_METER_EXISTS;

        b->step = has_meters ? STEP_UNDO_METERS : STEP_UNDO_CLAIMS;
        b->last_step = STEP_UNDO_CLAIMS;
    } else {
        /* Some of the new flows are in, and may be using the new meters. */
        b->step = N_STEPS;
    }
    take_step(b);
}

/* The switch commits a bundle even if it refused some of it. */
static void
end_bundle(struct bridge *b)
{
    if (b->channel.error) {
        note_refusal(b);
    }
    channel_send_bundle_control(&b->channel, b->error ? OFPBCT_DISCARD_REQUEST
                                                      : OFPBCT_COMMIT_REQUEST);
    channel_end_batch(&b->channel);
    b->next = after_step;
}

static void
unclaim(struct bridge *b)
{
    b->step = b->last_step = STEP_UNCLAIM;
    take_step(b);
}

static void
after_flush(struct bridge *b)
{
    if (b->channel.error) {
        note_refusal(b);
    }
    if (b->error || b->job == JOB_FLUSH) {
        finish(b);
    } else {
        unclaim(b);
    }
}

/* Goes on with 'next', once any batch is answered. */
static void
go_on(struct bridge *b, void (*next)(struct bridge *))
{
    b->next = next;
    if (!b->channel.busy) {
        next(b);
    }
}

static void
flush_rules(struct bridge *b)
{
    const struct reflections_class *class = reflections_class_of(b);

    if (class) {
        keep_first_error(&b->error, class->flush(b));
    }
    go_on(b, after_flush);
}

/* Does what is left before the old claims can go. */
static void
after_changes(struct bridge *b)
{
    if (may_have_marker(b)) {
        keep_first_error(&b->error, attachment_commit(&b->attachment));
    }
    if (b->error) {
        finish(b);
    } else if (b->plan.ends_rules) {
        b->not_before = time_msec() + REVALIDATION_MSEC;
        b->next = flush_rules;
    } else {
        go_on(b, unclaim);
    }
}

static void
take_step(struct bridge *b)
{
    while (b->step <= b->last_step && !b->plan.steps[b->step].n) {
        b->step++;
    }
    if (b->step > b->last_step) {
        if (!b->error && b->last_step < STEP_UNCLAIM) {
            after_changes(b);
        } else {
            finish(b);
        }
        return;
    }

    const struct changes *changes = &b->plan.steps[b->step];
    bool bundle = b->step == STEP_FLOWS && b->features.bundles;
    if (bundle) {
        channel_send_bundle_control(&b->channel, OFPBCT_OPEN_REQUEST);
    }

    size_t end = b->step == STEP_FLOWS && !bundle
                     ? changes_end_run(changes, b->n_sent)
                     : changes->n;
    while (b->n_sent < end) {
        struct ofpbuf *msg =
            plan_encode(&b->plan, &changes->items[b->n_sent++]);

        if (bundle) {
            channel_send_in_bundle(&b->channel, msg);
        } else {
            channel_send(&b->channel, msg);
        }
    }
    channel_end_batch(&b->channel);
    b->next = bundle ? end_bundle : after_step;
}

static char *
check_support(const struct bridge *b)
{
    if (b->target == &ovs_ext_target && !b->features.ovs_ext) {
        return xstrdup("the switch cannot match GTP-U; " NEEDS_EXTENSION);
    }
    if (b->target == &ovs_bpf_target && !b->features.device[0]) {
        return xstrdup("ovs-bpf needs a bridge of the kernel's datapath, on "
                       "this host and in this network namespace");
    }
    if (!b->program) {
        return xasprintf(
            "the target is %s, which cannot express the profile:\n%s",
            b->target->name, programs_messages(b->programs, b->target));
    }

    const char *port = desired_missing_port(b->program, &b->snapshot);
    if (b->program->n_meters && !b->features.meters) {
        return xstrdup("the switch has no meters, which \"rate-limit\" needs");
    }
    return port && b->needs_all_ports
               ? xasprintf("the bridge has no port \"%s\"", port)
               : NULL;
}

/* Compiles the profile again if the bridge's own flows are in its way. Returns
 * NULL, or an error that the caller must free. */
static char *
place_program(struct bridge *b)
{
    const struct program *usual = programs_get(b->programs, b->target);
    struct layout layout;
    char *error = placement_choose(usual, &b->snapshot, &layout);

    if (error || layout_same_place(&layout, &b->program->layout)) {
        return error;
    }

    program_destroy(b->moved);
    b->moved = NULL;
    if (!layout_same_place(&layout, &usual->layout)) {
        struct diags diags = {.n = 0};

        /* Nothing but a lack of bits can fail here and not there. */
        b->moved = compile(b->programs->profile, &layout, b->target, &diags);
        diags_destroy(&diags);
        if (b->moved) {
            b->moved->layout.has_mark_bits = usual->layout.has_mark_bits;
        } else {
            error = xasprintf("the bridge's flows leave only pkt_mark[%u..%u] "
                              "free, too few bits for the profile's classes",
                              layout.first_mark_bit, layout.last_mark_bit);
        }
    }
    choose_program(b);
    return error;
}

static void
plan_attachment(struct bridge *b)
{
    attachment_plan(&b->attachment, b->features.device, wanted_program(b),
                    &b->snapshot.ports);
    attachment_count(&b->attachment, b->plan.n_changes);
    keep_first_error(&b->error,
                     attachment_check(&b->attachment, b->snapshot.mark_mask));
    if (!b->error && b->job == JOB_APPLY) {
        keep_first_error(&b->error,
                         attachment_load(&b->attachment, wanted_program(b)));
    }
}

static void
after_count(struct bridge *b)
{
    if (b->channel.error) {
        keep_first_error(&b->error,
                         xasprintf("cannot count the reflective rules (%s)",
                                   ofperr_to_string(b->channel.error)));
    }
    finish(b);
}

static void
count_rules(struct bridge *b)
{
    const struct reflections_class *class = reflections_class_of(b);

    b->reflections = (struct reflect_stats){0};
    if (class && b->snapshot.n_reflect_claims) {
        keep_first_error(&b->error, class->count(b));
    }
    go_on(b, after_count);
}

static void
after_snapshot(struct bridge *b)
{
    snapshot_finish(&b->snapshot, b->program);
    footprint_merge(&b->footprint, &b->snapshot.conflicts.footprint);
    if (b->channel.error || b->snapshot.garbled) {
        keep_first_error(&b->error,
                         xasprintf("cannot read what the switch has (%s)",
                                   b->channel.error
                                       ? ofperr_to_string(b->channel.error)
                                       : "a reply is not understood"));
    } else if (job_makes_plan(b->job)) {
        if (b->programs && !b->refusal
            && keep_first_error(&b->error, check_support(b))) {
            keep_first_error(&b->error, place_program(b));
        }
        if (!b->error) {
            keep_first_error(&b->error,
                             plan_make(&b->plan, wanted_program(b),
                                       &b->snapshot, &b->features.abilities,
                                       channel_version(&b->channel)));
        }
        b->is_refused = b->error != NULL;
        if (!b->error && may_have_marker(b)) {
            plan_attachment(b);
        }
    }

    if (b->error || b->job == JOB_PLAN) {
        finish(b);
    } else if (b->job == JOB_COUNT) {
        count_rules(b);
    } else if (b->job == JOB_FLUSH) {
        flush_rules(b);
    } else {
        b->n_sent = 0;
        b->step = STEP_CLAIM;
        b->last_step = STEP_METERS_OUT;
        take_step(b);
    }
}

static void
take_snapshot(struct bridge *b)
{
    bool is_probing = !b->features.known && probe_step(b);

    choose_program(b);
    if (is_probing || probe_abilities(b)) {
        b->next = take_snapshot;
    } else {
        if (job_makes_plan(b->job)) {
            memset(&b->footprint, 0, sizeof b->footprint);
        }
        snapshot_request(&b->snapshot, &b->channel, job_makes_plan(b->job),
                         b->features.meters, b->features.groups);
        b->next = after_snapshot;
    }
}

/* The bridge must be connected, and have no job. */
void
bridge_start(struct bridge *b, enum job job)
{
    /* The switch may have been given what it lacked. */
    b->features.abilities.asked &= !b->error;
    free(b->error);
    b->error = NULL;
    b->is_refused = false;
    b->job = job;
    if (job == JOB_CONFIRM) {
        channel_end_batch(&b->channel);
        b->next = finish;
        return;
    }
    plan_clear(&b->plan);
    take_snapshot(b);
}

/* Returns true if the connection was made or lost.  That fails any job. */
bool
bridge_run(struct bridge *b)
{
    enum ofptype type;

    if (channel_run(&b->channel)) {
        b->features = (struct features){.known = false};
        b->n_probed = 0;
        if (b->job) {
            b->is_refused = false;
            keep_first_error(&b->error,
                             xstrdup("lost the connection to the switch"));
            finish(b);
        }
        return true;
    }

    for (struct ofpbuf *msg; (msg = channel_recv(&b->channel, &type));) {
        if (!probe_absorb(b, type, msg)
            && !extension_reflections_absorb(&b->reflections, type, msg)) {
            snapshot_absorb(&b->snapshot, b->program, type, msg);
        }
        ofpbuf_delete(msg);
    }
    if (b->job && !b->channel.busy && time_msec() >= b->not_before) {
        b->not_before = 0;
        b->next(b);
    }
    return false;
}

void
bridge_wait(struct bridge *b)
{
    channel_wait(&b->channel);
    if (b->not_before) {
        poll_timer_wait_until(b->not_before);
    }
}

/* Initializes 'b' and connects it, once.  Returns NULL, or an error that the
 * caller must free.  Call bridge_destroy() either way. */
char *
bridge_open(struct bridge *b, const char *name)
{
    bridge_init(b);
    b->needs_all_ports = true;
    return channel_open(&b->channel, name);
}

/* Does 'job'.  Returns NULL, or an error that the caller must free. */
char *
bridge_do(struct bridge *b, enum job job)
{
    bridge_start(b, job);
    for (bridge_run(b); b->job; bridge_run(b)) {
        bridge_wait(b);
        poll_block();
    }
    return b->error ? xasprintf("%s: %s", b->channel.name, b->error) : NULL;
}
