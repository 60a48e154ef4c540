/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap status" and "qosmap reload": ask qosmapd, over its control socket,
 * for its state or to reread its profile. */

#include <config.h>

#include "daemon/status/text.h"

#include <unistd.h>

#include "cli/commands.h"
#include "cli/daemon-client.h"
#include "cli/print.h"
#include "daemon/status/unknown.h"
#include "fatal-signal.h"
#include "lib/json-member.h"
#include "lib/usage.h"
#include "openflow/installed/counters.h"
#include "openflow/vswitchd/flow-cache.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/ovs-compat.h"
#include "targets/bridge.h"
#include "util.h"

int
cmd_reload(const struct args *args)
{
    char *result;
    char *refusal;
    int status = report_error(
        daemon_client_ask(args, "reload", NULL, &result, &refusal));

    if (!status) {
        fputs(result ? result : refusal, result ? stdout : stderr);
        status = result ? EXIT_SUCCESS : EXIT_FAILURE;
    }
    free(result);
    free(refusal);
    return status;
}

static char *
get_from_daemon(const struct args *args, struct json **status)
{
    char *result;
    char *refusal;
    char *error =
        args->options[OPTION_UNKNOWN]
            ? daemon_client_ask(args, "unknown", NULL, &result, &refusal)
            : daemon_client_ask(args, "status", "--json", &result, &refusal);

    *status = result ? json_from_string(result) : NULL;
    if (!error
        && (!*status || (*status)->type != JSON_OBJECT
            || !json_member_value(*status, "bridges"))) {
        error = xstrdup(refusal && args->options[OPTION_UNKNOWN]
                            ? "what answers is not a qosmapd of this release"
                            : "what answers is not qosmapd");
    }
    free(result);
    free(refusal);
    return error;
}

static char *
get_from_bridge(const struct args *args, struct json **status)
{
    const char *name = args->options[OPTION_BRIDGE];
    struct json *json = json_object_create();
    struct bridge bridge;

    fatal_ignore_sigpipe();

    char *error = bridge_open(&bridge, name);
    error = error ? error : bridge_do(&bridge, JOB_COUNT);
    json_object_put_string(json, "name", name);
    counters_put_json(&bridge.snapshot, &bridge.reflections, &bridge.counts,
                      json);
    if (args->options[OPTION_UNKNOWN]) {
        unknown_put_json(&bridge.counts, NULL, json);
    }
    bridge_put_status(&bridge, !error, json);
    bridge_destroy(&bridge);

    *status = json_object_create();
    json_object_put(*status, "profile", json_null_create());
    json_object_put(*status, "sessions", json_null_create());
    json_object_put(*status, "bridges", json_array_create_1(json));
    return error;
}

static void
print_status(const struct args *args, const struct json *status)
{
    bool watch = args->options[OPTION_WATCH];
    struct ds s = DS_EMPTY_INITIALIZER;

    if (args->options[OPTION_JSON]) {
        json_to_ds(status, JSSF_SORT | (watch ? 0 : JSSF_PRETTY), &s);
        ds_put_char(&s, '\n');
    } else {
        bool clear = watch && isatty(STDOUT_FILENO);

        ds_put_cstr(&s, clear ? "\033[H\033[J" : "");
        (args->options[OPTION_UNKNOWN] ? unknown_format
                                       : status_format)(status, &s);
        ds_put_cstr(&s, watch && !clear ? "\n" : "");
    }
    fputs(ds_cstr(&s), stdout);
    ds_destroy(&s);
}

/* Says why each bridge in 'status' that lacks the list of --unknown does so.
 * Returns the exit status, which is a failure if all of them lack it. */
static int
report_missing_lists(const struct json *status)
{
    const struct json *bridge;
    int failed = EXIT_FAILURE;

    JSON_FOR_EACH (bridge, json_member_value(status, "bridges")) {
        const char *error = json_member_text(bridge, "unknown_error");

        if (error) {
            report_error(
                xasprintf("%s: %s", json_member_text(bridge, "name"), error));
        } else {
            failed = EXIT_SUCCESS;
        }
    }
    return failed;
}

/* With --watch, keeps polling while the daemon or the switch restarts. */
int
cmd_status(const struct args *args)
{
    const char *bridge = args->options[OPTION_BRIDGE];

    if (bridge && args->options[OPTION_UNIXCTL]) {
        usage_error("give either --bridge or --unixctl");
    }

    /* A switch that is out of reach shows as a null "offload". */
    vlog_set_levels(vlog_module_from_name("daemon_unix"), VLF_CONSOLE,
                    VLL_OFF);
    for (bool first = true;; first = false) {
        struct json *status;
        int failed = report_error(bridge ? get_from_bridge(args, &status)
                                         : get_from_daemon(args, &status));

        if (!failed) {
            flow_cache_put_json(json_member_value(status, "bridges"));
            print_status(args, status);
            failed = report_missing_lists(status);
        }
        json_destroy(status);
        if (!args->options[OPTION_WATCH] || (failed && first) || fflush(stdout)
            || ferror(stdout)) {
            return failed;
        }
        poll_timer_wait(1000);
        poll_block();
    }
}
