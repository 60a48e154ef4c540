/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/daemon-client.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <unistd.h>

#include "cli/args.h"
#include "dirs.h"
#include "fatal-signal.h"
#include "jsonrpc.h"
#include "lib/first-error.h"
#include "lib/permission.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/ovs-compat.h"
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
char *
daemon_client_ask(const struct args *args, const char *command, char *argument,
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
