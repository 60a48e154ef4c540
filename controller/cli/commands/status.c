/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap status" and "qosmap reload": ask qosmapd, over its control socket,
 * for its state or to reread its profile. */

#include <config.h>

#include "daemon/status/text.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <unistd.h>

#include "cli/commands.h"
#include "cli/print.h"
#include "dirs.h"
#include "fatal-signal.h"
#include "jsonrpc.h"
#include "lib/first-error.h"
#include "lib/permission.h"
#include "lib/usage.h"
#include "openflow/installed/counters.h"
#include "openflow/vswitchd/flow-cache.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/ovs-compat.h"
#include "targets/bridge.h"
#include "unixctl.h"
#include "util.h"

/* Connects '*client' to the control socket 'path', or stores NULL.  Returns an
 * error only if this process may not connect. */
static char *
try_socket(const char *path, struct jsonrpc **client)
{
    char *name = abs_file_name(ovs_rundir(), path);
    char *error = unixctl_client_create(name, client) == EACCES
                      ? permission_file_error("connect to", name)
                      : NULL;

    free(name);
    return error;
}

/* Connects '*client' to the only qosmapd that answers in Open vSwitch's run
 * directory.  Skips the sockets that killed daemons leave behind. */
static char *
find_daemon(struct jsonrpc **client)
{
    if (faccessat(AT_FDCWD, ovs_rundir(), R_OK | X_OK, AT_EACCESS)
        && errno == EACCES) {
        return permission_file_error("look for qosmapd in", ovs_rundir());
    }

    char *pattern = xasprintf("%s/qosmapd.*.ctl", ovs_rundir());
    char *denial = NULL;
    size_t n_found = 0;
    glob_t paths = {0};

    glob(pattern, 0, NULL, &paths);
    for (size_t i = 0; i < paths.gl_pathc; i++) {
        char *path = abs_file_name(NULL, paths.gl_pathv[i]);
        struct jsonrpc *one;

        keep_first_error(&denial, try_socket(path, &one));
        if (one) {
            jsonrpc_close(*client);
            *client = one;
            n_found++;
        }
        free(path);
    }
    globfree(&paths);
    free(pattern);

    if (!n_found) {
        return denial ? denial
                      : xasprintf("no qosmapd answers in %s; start it, or "
                                  "give --unixctl",
                                  ovs_rundir());
    }
    free(denial);
    return n_found > 1
               ? xasprintf("several qosmapd run in %s; choose one with "
                           "--unixctl",
                           ovs_rundir())
               : NULL;
}

/* Frees 'json', and returns its text, or NULL if it is NULL. */
static char *
take_text(struct json *json)
{
    char *text = !json                       ? NULL
                 : json->type == JSON_STRING ? xstrdup(json_string(json))
                                             : json_to_string(json, 0);

    json_destroy(json);
    return text;
}

/* Sends 'command' to qosmapd, and stores the reply in '*result' or, if the
 * command failed, in '*refusal'.  Returns NULL, or a connection error. */
static char *
ask_daemon(const struct args *args, const char *command, char *argument,
           char **result, char **refusal)
{
    const char *path = args->options[OPTION_UNIXCTL];
    struct jsonrpc *client = NULL;
    struct json *answer = NULL;
    struct json *complaint = NULL;

    fatal_ignore_sigpipe();
    vlog_set_levels(vlog_module_from_name("unixctl"), VLF_CONSOLE, VLL_OFF);

    char *error = path ? try_socket(path, &client) : find_daemon(&client);
    if (!error && !client) {
        error = xasprintf("no qosmapd answers at %s", path);
    }
    if (!error
        && unixctl_client_transact(client, command, argument != NULL,
                                   &argument, &answer, &complaint)) {
        error = xstrdup("lost the connection to qosmapd");
    }
    *result = take_text(answer);
    *refusal = take_text(complaint);
    jsonrpc_close(client);
    return error;
}

int
cmd_reload(const struct args *args)
{
    char *result;
    char *refusal;
    int status =
        report_error(ask_daemon(args, "reload", NULL, &result, &refusal));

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
    char *error = ask_daemon(args, "status", "--json", &result, &refusal);

    *status = result ? json_from_string(result) : NULL;
    if (!error
        && (!*status || (*status)->type != JSON_OBJECT
            || !status_get(*status, "bridges"))) {
        error = xstrdup("what answers is not qosmapd");
    }
    free(result);
    free(refusal);
    return error;
}

static char *
get_from_bridge(const char *name, struct json **status)
{
    struct json *json = json_object_create();
    struct bridge bridge;

    fatal_ignore_sigpipe();

    char *error = bridge_open(&bridge, name);
    error = error ? error : bridge_do(&bridge, JOB_COUNT);
    json_object_put_string(json, "name", name);
    counters_put_json(&bridge.snapshot, &bridge.reflections, json);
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
        status_format(status, &s);
        ds_put_cstr(&s, watch && !clear ? "\n" : "");
    }
    fputs(ds_cstr(&s), stdout);
    ds_destroy(&s);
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
        int failed = report_error(bridge ? get_from_bridge(bridge, &status)
                                         : get_from_daemon(args, &status));

        if (!failed) {
            flow_cache_put_json(status_get(status, "bridges"));
            print_status(args, status);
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
