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
#include "lib/control-call.h"
#include "lib/first-error.h"
#include "lib/permission.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/ovs-compat.h"
#include "unixctl.h"
#include "util.h"

#define QUERY_MSEC 5000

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

/* Adds to 'sockets' those that answer among the run directory's files that
 * match 'files'.  Killed daemons leave others behind.  '*first' must be NULL,
 * and gets the connection to the first.  Returns an error if this process may
 * not connect to one. */
static char *
find_sockets(const char *files, struct svec *sockets, struct jsonrpc **first)
{
    if (faccessat(AT_FDCWD, ovs_rundir(), R_OK | X_OK, AT_EACCESS)
        && errno == EACCES) {
        return permission_file_error("look for qosmapd in", ovs_rundir());
    }

    char *pattern = xasprintf("%s/%s", ovs_rundir(), files);
    char *denial = NULL;
    glob_t paths = {0};

    fatal_ignore_sigpipe();
    vlog_set_levels(vlog_module_from_name("unixctl"), VLF_CONSOLE, VLL_OFF);
    glob(pattern, GLOB_BRACE, NULL, &paths);
    for (size_t i = 0; i < paths.gl_pathc; i++) {
        char *target = follow_symlinks(paths.gl_pathv[i]);
        char *path = abs_file_name(NULL, target);
        struct jsonrpc *client;

        keep_first_error(&denial, try_socket(path, &client));
        if (client && !svec_contains_unsorted(sockets, path)) {
            svec_add(sockets, path);
        }
        if (*first) {
            jsonrpc_close(client);
        } else {
            *first = client;
        }
        free(path);
        free(target);
    }
    globfree(&paths);
    free(pattern);
    return denial;
}

/* Adds to 'sockets' the control socket of every qosmapd that uses this run
 * directory, whatever its --unixctl. */
char *
daemon_client_find_all(struct svec *sockets)
{
    struct jsonrpc *first = NULL;
    char *error = find_sockets("qosmapd.*.{ctl,link}", sockets, &first);

    jsonrpc_close(first);
    return error;
}

/* Connects '*client' to the only qosmapd that has the usual socket. */
static char *
find_daemon(struct jsonrpc **client)
{
    struct svec sockets = SVEC_EMPTY_INITIALIZER;
    char *error = find_sockets("qosmapd.*.ctl", &sockets, client);

    if (sockets.n) {
        free(error);
        error = sockets.n == 1 ? NULL
                               : xasprintf("several qosmapd run in %s; choose "
                                           "one with --unixctl",
                                           ovs_rundir());
    }
    svec_destroy(&sockets);
    return error || *client ? error
                            : xasprintf("no qosmapd answers in %s; start it, "
                                        "or give --unixctl",
                                        ovs_rundir());
}

/* Like control_call(), but connects to qosmapd, and returns NULL or a
 * message. */
static char *
call(const struct args *args, const char *command, struct json *words,
     int timeout_msec, char **result, char **refusal)
{
    const char *path = args->options[OPTION_UNIXCTL];
    struct jsonrpc *client = NULL;

    fatal_ignore_sigpipe();
    vlog_set_levels(vlog_module_from_name("unixctl"), VLF_CONSOLE, VLL_OFF);
    *result = *refusal = NULL;

    char *error = path ? try_socket(path, &client) : find_daemon(&client);
    if (!error && !client) {
        error = xasprintf("no qosmapd answers at %s", path);
    }
    if (error) {
        json_destroy(words);
    } else {
        int failure = control_call(client, command, words, timeout_msec,
                                   result, refusal);

        if (failure == EAGAIN) {
            error = xasprintf("qosmapd has not answered within %d seconds",
                              timeout_msec / 1000);
        } else if (failure) {
            error = xstrdup("lost the connection to qosmapd");
        }
    }
    jsonrpc_close(client);
    return error;
}

/* Sends 'command' to qosmapd, with 'argument' unless that is NULL, and waits
 * as long as it takes.  Stores the reply in '*result' or, if the command
 * failed, in '*refusal'.  Returns NULL, or a connection error. */
char *
daemon_client_ask(const struct args *args, const char *command, char *argument,
                  char **result, char **refusal)
{
    struct json *words = json_array_create_empty();

    if (argument) {
        json_array_add(words, json_string_create(argument));
    }
    return call(args, command, words, CONTROL_NO_TIMEOUT, result, refusal);
}

/* Sends 'command' to qosmapd with the array 'words', which it frees, and waits
 * a few seconds at most.  Stores the reply in '*reply' if it is a JSON object.
 * Otherwise stores NULL, and returns a message of one line. */
char *
daemon_client_query(const struct args *args, const char *command,
                    struct json *words, struct json **reply)
{
    char *result;
    char *refusal;
    char *error = call(args, command, words, QUERY_MSEC, &result, &refusal);

    *reply = result ? json_from_string(result) : NULL;
    free(result);
    if (refusal) {
        refusal[strcspn(refusal, "\n")] = '\0';
        return refusal;
    }
    if (*reply && (*reply)->type != JSON_OBJECT) {
        json_destroy(*reply);
        *reply = NULL;
        return xstrdup("what answers is not qosmapd");
    }
    return error;
}
