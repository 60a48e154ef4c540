/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap apply", "diff" and "remove": install a profile on a bridge, show
 * what installing it would change, or uninstall it. */

#include <config.h>

#include "cli/commands.h"
#include "cli/input.h"
#include "cli/print.h"
#include "fatal-signal.h"
#include "openvswitch/dynamic-string.h"
#include "profile/profile.h"
#include "targets/bridge.h"
#include "util.h"

static int
report_failure(const struct args *args, const struct loaded *loaded,
               const struct bridge *bridge, char *error)
{
    const char *port =
        bridge->program && bridge->snapshot.ports_hash
            ? desired_missing_port(bridge->program, &bridge->snapshot)
            : NULL;
    struct diags diags = {.n = 0};

    if (!port) {
        return report_error(error);
    }
    diag_error(&diags, find_port_condition(loaded->profile, port),
               "%s has no port \"%s\"; \"ovs-ofctl show\" lists its ports",
               bridge->channel.name, port);
    print_diags(&diags, args->operands[0]);
    free(error);
    return EXIT_FAILURE;
}

static void
print_caveats(const char *name, const struct desired *desired)
{
    for (size_t i = 0; i < desired->warnings.n; i++) {
        fprintf(stderr, "%s: warning: %s\n", name, desired->warnings.names[i]);
    }
    if (desired->has_copies) {
        fprintf(stderr,
                "%s: marked packets follow a copy of the flows in table 0; "
                "apply again after changing those, or run qosmapd\n",
                name);
    }
}

static void
print_result(const struct bridge *bridge, enum job job)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    if (job == JOB_PLAN) {
        plan_format(&bridge->plan, &s);
    } else {
        ds_put_format(&s, "%s: %s: ", bridge->channel.name,
                      bridge->program ? "applied" : "removed");
        plan_format_summary(&bridge->plan, &s);
        ds_put_char(&s, '\n');
    }
    fputs(ds_cstr(&s), stdout);
    ds_destroy(&s);
}

static void
warn_of_sessions(const struct profile *profile, const char *file_name)
{
    struct diags diags = {.n = 0};

    if (profile->learn.given || profile->enforce.given) {
        diag_warn(&diags,
                  profile->learn.given ? profile->learn.loc
                                       : profile->enforce.loc,
                  "only qosmapd gives a switch its sessions; run that");
    }
    print_diags(&diags, file_name);
}

/* Prints which target was chosen, and that target's warnings about the
 * profile. */
static void
print_target(const struct bridge *bridge)
{
    const char *warnings = programs_messages(bridge->programs, bridge->target);
    struct ds s = DS_EMPTY_INITIALIZER;

    if (!bridge->programs->options.target) {
        fprintf(stderr, "%s: the target is %s\n", bridge->channel.name,
                bridge->target->name);
    }
    if (warnings) {
        fprintf(stderr, "%s\n", warnings);
    }
    bridge_format_warnings(bridge, &s);
    print_messages(&s);
}

/* Warns if a qosmapd holds the bridge's lease.  If 'removes' is true, deletes
 * the lease unless its daemon is known to be running.  A daemon that is
 * running takes a new lease. */
static void
check_daemon_lease(struct bridge *bridge, bool removes)
{
    const struct lease *lease = &bridge->snapshot.lease;
    enum liveness liveness = lease_liveness(lease);

    if (liveness != HOLDER_GONE) {
        fprintf(stderr,
                "%s: warning: a qosmapd holds the bridge (%s), and undoes "
                "changes for as long as it runs\n",
                bridge->channel.name, lease_describe(lease));
    }
    if (removes && lease->holder && liveness != HOLDER_RUNS) {
        lease_delete(&bridge->channel, lease->group_id);
        channel_end_batch(&bridge->channel);
        channel_await(&bridge->channel, NULL, NULL);
    }
}

static int
do_job(const struct args *args, enum job job)
{
    struct loaded loaded = {.program = NULL};
    struct bridge bridge;

    if (args->n_operands && !get_program(args, true, &loaded)) {
        return EXIT_FAILURE;
    }
    if (loaded.program && job == JOB_APPLY) {
        warn_of_sessions(loaded.profile, args->operands[0]);
    }
    fatal_ignore_sigpipe();

    char *error = bridge_open(&bridge, args->options[OPTION_BRIDGE]);
    bridge_set_programs(&bridge, loaded.programs);
    if (!error) {
        error = bridge_do(&bridge, job);
    } else if (!loaded.program) {
        struct ds messages = DS_EMPTY_INITIALIZER;

        if (bridge_remove_offline(&bridge, &messages)) {
            free(error);
            error = NULL;
        }
        print_messages(&messages);
    }
    if (bridge.program) {
        print_target(&bridge);
    }
    if (!error && job == JOB_APPLY) {
        check_daemon_lease(&bridge, !loaded.program);
        error = bridge_clear_stale_sessions(&bridge);
    }

    int status =
        error ? report_failure(args, &loaded, &bridge, error) : EXIT_SUCCESS;
    if (!status) {
        print_caveats(bridge.channel.name, &bridge.plan.desired);
        print_result(&bridge, job);
    }
    bridge_destroy(&bridge);
    loaded_clear(&loaded);
    return status;
}

int
cmd_apply(const struct args *args)
{
    return do_job(args, JOB_APPLY);
}

int
cmd_diff(const struct args *args)
{
    return do_job(args, JOB_PLAN);
}

/* Removing is applying without a profile. */
int
cmd_remove(const struct args *args)
{
    return do_job(args, JOB_APPLY);
}
