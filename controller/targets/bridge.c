/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/bridge.h"

#include "byte-order.h"
#include "lib/first-error.h"
#include "lib/json-put.h"
#include "openflow/update/placement.h"
#include "openvswitch/ofp-monitor.h"
#include "openvswitch/ofp-util.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/poll-loop.h"
#include "profile/profile.h"
#include "timeval.h"
#include "util.h"

/* A switch confirms a change before it has revalidated its datapath flows.
 * Until it has, they make reflective rules with the old settings. */
#define REVALIDATION_MSEC 250

#define FOR_EACH_INSTALLER(INSTALLER, BRIDGE)                         \
    for (struct installer **i__ = (BRIDGE)->installers, *(INSTALLER); \
         ((INSTALLER) = *i__); i__++)

/* Forgets what the last connection has found out about the switch. */
static void
forget_switch(struct bridge *b)
{
    b->features = (struct features) {.known = false};
    b->is_probed = b->is_prepared = false;
    FOR_EACH_INSTALLER (installer, b) {
        installer->is_supported = !installer->class->probe;
    }
}

/* Initializes 'b', except for its channel, which the caller must open. */
void
bridge_init(struct bridge *b)
{
    memset(b, 0, sizeof *b);
    snapshot_init(&b->snapshot);
    b->installers = xcalloc(n_targets + 1, sizeof(struct installer *));
    for (size_t i = 0; i < n_targets; i++) {
        b->installers[i] = xzalloc(targets[i]->installer->size);
        *b->installers[i] = (struct installer) {.class = targets[i]->installer,
                                                .channel = &b->channel,
                                                .features = &b->features,
                                                .snapshot = &b->snapshot,
                                                .rule_stats = &b->reflections,
                                                .counts = &b->counts};
    }
    forget_switch(b);
}

void
bridge_destroy(struct bridge *b)
{
    channel_close(&b->channel);
    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->destruct) {
            installer->class->destruct(installer);
        }
        free(installer);
    }
    free(b->installers);
    plan_clear(&b->plan);
    snapshot_destroy(&b->snapshot);
    program_destroy(b->moved);
    free(b->refusal);
    free(b->error);
}

static struct installer *
get_installer(const struct bridge *b, const struct target_class *target)
{
    return b->installers[target_index(target)];
}

/* Chooses the target, which unless an option gave it is the best that the
 * switch supports, and the program for that target. */
static void
choose_program(struct bridge *b)
{
    bool can_choose = b->programs && b->features.known;

    b->target = b->programs ? b->programs->options.target : NULL;
    for (size_t i = 0; i < n_targets; i++) {
        if (can_choose && !b->target && b->installers[i]->is_supported) {
            b->target = targets[i];
        }
        b->installers[i]->is_chosen = b->target == targets[i];
    }
    b->program = !can_choose ? NULL
                 : b->moved && b->moved_target == b->target
                     ? b->moved
                     : programs_get(b->programs, b->target);
}

/* Sets the programs to plan for, or with NULL, asks for removal.  This may be
 * called at any time.  'programs' must last until the next call. */
void
bridge_set_programs(struct bridge *b, struct programs *programs)
{
    program_destroy(b->moved);
    b->moved = NULL;
    b->programs = programs;
    choose_program(b);
}

static void take_snapshot(struct bridge *);

/* Ends the job.  But if the program could not be installed and the old flows
 * must not stay, goes on to remove them first. */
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

/* Notes that the switch has refused a change with 'error', unless that is 0.
 */
static void
note_refusal(struct bridge *b, enum ofperr error)
{
    bool is_unknown = error == OFPERR_OFPBMC_BAD_FIELD
                      || error == OFPERR_OFPBAC_BAD_VENDOR
                      || error == OFPERR_OFPBAC_BAD_VENDOR_TYPE;
    const char *hint =
        b->target && is_unknown ? b->target->installer->extension_hint : NULL;

    if (error && !b->error) {
        b->error = xasprintf("the switch refused the change (%s)%s%s",
                             ofperr_to_string(error), hint ? "; " : "",
                             hint ? hint : "");
    }
}

/* Calls 'next' as soon as the batch in progress, if any, is answered. */
static void
continue_with(struct bridge *b, void (*next)(struct bridge *))
{
    b->next = next;
    if (!b->channel.busy) {
        next(b);
    }
}

static void run_transaction(struct bridge *);

/* Starts to carry out the steps of the plan from 'first' to 'last'. */
static void
start_transaction(struct bridge *b, enum plan_step first, enum plan_step last)
{
    b->transaction = (struct transaction) {.plan = &b->plan,
                                           .channel = &b->channel,
                                           .use_bundle = b->features.bundles,
                                           .step = first,
                                           .last_step = last};
    run_transaction(b);
}

static void
delete_old_claims(struct bridge *b)
{
    start_transaction(b, STEP_UNCLAIM, STEP_UNCLAIM);
}

static void
after_flush(struct bridge *b)
{
    note_refusal(b, b->channel.error);
    if (b->error || b->job == JOB_FLUSH) {
        finish(b);
    } else {
        delete_old_claims(b);
    }
}

static void
flush_rules(struct bridge *b)
{
    struct installer *installer = bridge_find_datapath(b);

    if (installer) {
        keep_first_error(&b->error,
                         installer->class->datapath->flush_rules(installer));
    }
    continue_with(b, after_flush);
}

/* Once the flows and meters have changed, does what is left before the old
 * claims can go. */
static void
after_changes(struct bridge *b)
{
    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->attachment) {
            keep_first_error(&b->error,
                             installer->class->attachment->commit(installer));
        }
    }
    if (b->error) {
        finish(b);
    } else if (b->plan.ends_rules) {
        b->not_before = time_msec() + REVALIDATION_MSEC;
        b->next = flush_rules;
    } else {
        continue_with(b, delete_old_claims);
    }
}

static void
run_transaction(struct bridge *b)
{
    struct transaction *t = &b->transaction;
    bool is_busy = transaction_run(t);

    note_refusal(b, t->error);
    b->is_refused = t->is_refused;
    if (is_busy) {
        b->next = run_transaction;
    } else if (!b->error && t->last_step < STEP_UNCLAIM) {
        after_changes(b);
    } else {
        finish(b);
    }
}

/* Returns an error if the switch lacks something that the program needs, or if
 * there is no program for its target. */
static char *
check_support(const struct bridge *b)
{
    if (!get_installer(b, b->target)->is_supported) {
        return xstrdup(b->target->installer->unsupported);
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

/* Finds a free layout for the program, and compiles the profile again if that
 * is not the options' layout.  Returns NULL, or an error that the caller must
 * free. */
static char *
place_program(struct bridge *b)
{
    const struct program *usual = programs_get(b->programs, b->target);
    struct layout layout;
    char *error = placement_choose(usual, &b->snapshot,
                                   targets[n_targets - 1]->name, &layout);

    if (error || layout_same_place(&layout, &b->program->layout)) {
        return error;
    }

    program_destroy(b->moved);
    b->moved = NULL;
    if (!layout_same_place(&layout, &usual->layout)) {
        struct diags diags = {.n = 0};

        /* Only too few pkt_mark bits can make this fail, as 'usual' exists. */
        b->moved = compile(b->programs->policy, &layout, b->target, &diags);
        b->moved_target = b->target;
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

/* Works out the flows and meters that the bridge should have. */
static char *
build_desired(struct bridge *b)
{
    struct installer *installer = get_installer(b, b->target);

    return installer->class->build
               ? installer->class->build(installer, b->program,
                                         &b->plan.desired)
               : desired_build(&b->plan.desired, b->program, &b->snapshot);
}

/* Plans the changes to flows and meters, and then each target's other changes.
 */
static void
make_plan(struct bridge *b)
{
    bool is_removal = !b->programs || b->refusal;

    if (!is_removal) {
        b->error = check_support(b);
        b->error = b->error ? b->error : place_program(b);
        b->error = b->error ? b->error : build_desired(b);
    }

    const struct program *program = is_removal ? NULL : b->program;
    b->error =
        b->error ? b->error : plan_make(&b->plan, program, &b->snapshot);
    b->is_refused = b->error != NULL;
    FOR_EACH_INSTALLER (installer, b) {
        if (!b->error && installer->class->attachment) {
            b->error = installer->class->attachment->plan(
                installer, installer->is_chosen ? program : NULL,
                b->job == JOB_APPLY, &b->plan);
        }
    }
}

/* A switch that refuses to give its counts still marks, so that is no error.
 */
static void
read_counts(struct bridge *b)
{
    struct installer *installer = bridge_find_datapath(b);

    memset(&b->counts, 0, sizeof b->counts);
    if (installer) {
        installer->class->datapath->read_counts(installer);
    }
    continue_with(b, finish);
}

static void
after_count(struct bridge *b)
{
    if (b->channel.error) {
        keep_first_error(&b->error,
                         xasprintf("cannot count the reflective rules (%s)",
                                   ofperr_to_string(b->channel.error)));
    }
    read_counts(b);
}

static void
count_rules(struct bridge *b)
{
    struct installer *installer = bridge_find_datapath(b);

    b->reflections = (struct reflect_stats) {0};
    if (installer && b->snapshot.n_reflect_claims) {
        keep_first_error(&b->error,
                         installer->class->datapath->count_rules(installer));
    }
    continue_with(b, after_count);
}

static bool
job_makes_plan(enum job job)
{
    return job == JOB_PLAN || job == JOB_APPLY;
}

/* Does the job's own work, once the snapshot is complete. */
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
        make_plan(b);
    }

    if (b->error || b->job == JOB_PLAN) {
        finish(b);
    } else if (b->job == JOB_COUNT) {
        count_rules(b);
    } else if (b->job == JOB_FLUSH) {
        flush_rules(b);
    } else {
        start_transaction(b, STEP_CLAIM, STEP_METERS_OUT);
    }
}

/* Sends the next batch that finds out what the switch supports.  Returns false
 * if that is all known. */
static bool
probe_switch(struct bridge *b)
{
    bool standard_only =
        b->programs && b->programs->options.layout.standard_only;

    if (b->is_probed) {
        return !b->features.known
               && features_probe(&b->features, &b->channel, standard_only,
                                 b->watch);
    }
    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->probe) {
            installer->class->probe(installer, standard_only);
        }
    }
    channel_end_batch(&b->channel);
    b->is_probed = true;
    return true;
}

/* Sends a batch and returns true, if the chosen target has to know more of the
 * switch before it can plan. */
static bool
prepare_target(struct bridge *b)
{
    if (!b->target || !b->target->installer->prepare || b->is_prepared
        || !job_makes_plan(b->job)) {
        return false;
    }
    b->target->installer->prepare(get_installer(b, b->target));
    b->is_prepared = true;
    return true;
}

/* Requests a snapshot, after whatever else has to be asked first. */
static void
take_snapshot(struct bridge *b)
{
    bool is_probing = probe_switch(b);

    choose_program(b);
    if (is_probing || prepare_target(b)) {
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

/* Starts 'job'.  The bridge must be connected, and have no job. */
void
bridge_start(struct bridge *b, enum job job)
{
    /* The switch may have been given what it lacked. */
    b->is_prepared &= !b->error;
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

/* Returns true if the change 'u' to a flow calls for a new plan, whatever
 * tables and bits the flow uses.  A program without tables of its own depends
 * on all of the bridge's flows. */
static bool
is_disturbing(const struct bridge *b, const struct ofputil_flow_update *u)
{
    return u->event == OFPFME_PAUSED || u->event == OFPFME_RESUMED
           || (b->target && !(b->target->uses & LAYOUT_TABLES))
           || cookie_is_ours(ntohll(u->cookie))
           || (!u->table_id && u->priority == PROGRAM_HOOK_PRIORITY)
           || (b->is_withdrawn && u->event != OFPFME_ADDED);
}

/* Takes in the changes to flows that the switch reports in 'msg'. */
static void
absorb_updates(struct bridge *b, struct ofpbuf *msg)
{
    struct ofputil_flow_update u;
    struct ofpbuf ofpacts;
    int error;

    ofpbuf_init(&ofpacts, 0);
    while (!(error = ofputil_decode_flow_update(&u, msg, &ofpacts))) {
        if (u.event == OFPFME_ABBREV) {
            /* Our own change. */
        } else if (is_disturbing(b, &u)) {
            b->disturbed = true;
        } else if (u.event != OFPFME_REMOVED) {
            footprint_add_flow(&b->footprint, u.table_id, &u.match, u.ofpacts,
                               u.ofpacts_len);
        }
    }
    b->disturbed |= error != EOF;
    ofpbuf_uninit(&ofpacts);
}

/* Gives 'msg' to whichever part of 'b' asked for it. */
static void
absorb(struct bridge *b, enum ofptype type, struct ofpbuf *msg)
{
    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->absorb
            && installer->class->absorb(installer, type, msg)) {
            return;
        }
    }
    if (type == OFPTYPE_FLOW_MONITOR_STATS_REPLY) {
        absorb_updates(b, msg);
    } else if (type == OFPTYPE_FLOW_MONITOR_RESUMED) {
        b->disturbed = true;
    } else if (!features_absorb(&b->features, type, msg)) {
        snapshot_absorb(&b->snapshot, b->program, type, msg);
    }
}

/* Makes progress with the connection and the job.  Returns true if the
 * connection was made or lost, which fails any job. */
bool
bridge_run(struct bridge *b)
{
    enum ofptype type;

    if (channel_run(&b->channel)) {
        forget_switch(b);
        if (b->job) {
            b->is_refused = false;
            keep_first_error(&b->error,
                             xstrdup("lost the connection to the switch"));
            finish(b);
        }
        return true;
    }

    for (struct ofpbuf *msg; (msg = channel_recv(&b->channel, &type));) {
        absorb(b, type, msg);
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

/* Does 'job' and waits for it to end.  Returns NULL, or an error that the
 * caller must free. */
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

/* Returns false if something that a target installed besides flows needs a new
 * plan.  Call it after a JOB_COUNT. */
bool
bridge_is_intact(struct bridge *b)
{
    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->attachment
            && !installer->class->attachment->is_intact(installer)) {
            return false;
        }
    }
    return true;
}

/* Removes what can be removed without a connection to the switch.  Returns
 * true if that was all that was left of the bridge.  Appends to 'messages'
 * what the user should know. */
bool
bridge_remove_offline(struct bridge *b, struct ds *messages)
{
    bool is_gone = false;

    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->attachment) {
            is_gone |= installer->class->attachment->remove_offline(
                installer, &b->plan, messages);
        }
    }
    return is_gone;
}

/* Appends a line for each of the targets' warnings about the last plan. */
void
bridge_format_warnings(const struct bridge *b, struct ds *s)
{
    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->attachment) {
            installer->class->attachment->format_warnings(installer, s);
        }
    }
}

/* Adds the targets' members to the JSON 'status' of the bridge.  They describe
 * the last plan, or with 'inspect', what is found to be installed after a
 * JOB_COUNT. */
void
bridge_put_status(const struct bridge *b, bool inspect, struct json *status)
{
    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->attachment) {
            installer->class->attachment->put_status(installer, inspect,
                                                     status);
        }
    }
}

/* Returns what the switch supports, or a JSON null if that is not known. */
struct json *
bridge_features_to_json(const struct bridge *b)
{
    if (!b->features.known) {
        return json_null_create();
    }

    struct json *json = json_object_create();
    json_object_put_string(
        json, "protocol",
        ofputil_version_to_string(channel_version(&b->channel)));
    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->feature) {
            json_put_bool(json, installer->class->feature,
                          installer->is_supported);
        }
    }
    json_put_bool(json, "bundles", b->features.bundles);
    json_put_bool(json, "meters", b->features.meters);
    json_put_bool(json, "flow_monitor", b->features.monitor);
    return json;
}

/* Returns the session table that the bridge's packets use, if any. */
struct session_table_id
bridge_find_session_table(const struct bridge *b)
{
    for (size_t i = 0; i < n_targets; i++) {
        const struct datapath_class *datapath =
            targets[i]->installer->datapath;
        uint32_t number =
            datapath ? datapath->get_session_table_id(b->installers[i]) : 0;

        if (number) {
            return (struct session_table_id) {targets[i], number};
        }
    }
    return (struct session_table_id) {NULL, 0};
}

/* Returns a writer for the bridge's session table of 'target', which must
 * exist.  The writer may outlive 'b'. */
struct session_writer *
bridge_open_session_table(const struct bridge *b,
                          const struct target_class *target)
{
    return target->installer->datapath->open_session_table(
        get_installer(b, target));
}

/* Returns the installer of the target whose datapath the bridge has, or NULL.
 * That need not be the chosen target. */
struct installer *
bridge_find_datapath(const struct bridge *b)
{
    FOR_EACH_INSTALLER (installer, b) {
        if (installer->class->datapath
            && installer->class->datapath->exists(installer)) {
            return installer;
        }
    }
    return NULL;
}

/* After a JOB_APPLY, deletes the sessions of a target that is not the chosen
 * one, and waits for that.  Returns NULL, or an error that the caller must
 * free. */
char *
bridge_clear_stale_sessions(struct bridge *b)
{
    struct installer *installer = bridge_find_datapath(b);

    return installer && !installer->is_chosen
                   && installer->class->datapath->clear_sessions
               ? installer->class->datapath->clear_sessions(installer)
               : NULL;
}
