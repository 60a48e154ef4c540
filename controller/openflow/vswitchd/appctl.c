/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/vswitchd/appctl.h"

#include "daemon.h"
#include "dirs.h"
#include "jsonrpc.h"
#include "lib/control-call.h"
#include "openvswitch/json.h"
#include "socket-util.h"
#include "stream.h"
#include "util.h"

#define TIMEOUT_MSEC 10000

static struct jsonrpc *
connect_to_switch(void)
{
    char *pidfile = xasprintf("%s/ovs-vswitchd.pid", ovs_rundir());
    pid_t pid = read_pidfile(pidfile);
    struct stream *stream = NULL;

    if (pid > 0) {
        char *name = xasprintf("unix:%s/ovs-vswitchd.%ld.ctl", ovs_rundir(),
                               (long) pid);

        stream_open_block(stream_open(name, &stream, DSCP_DEFAULT),
                          TIMEOUT_MSEC, &stream);
        free(name);
    }
    free(pidfile);
    return stream ? jsonrpc_open(stream) : NULL;
}

/* Returns the output of 'command', for the caller to free, or NULL if the
 * switch is out of reach, refuses or takes too long.  'args', if not null,
 * ends with a null. */
char *
appctl(const char *command, const char *const args[])
{
    struct jsonrpc *rpc = connect_to_switch();

    if (!rpc) {
        return NULL;
    }

    struct json *params = json_array_create_empty();
    for (size_t i = 0; args && args[i]; i++) {
        json_array_add(params, json_string_create(args[i]));
    }

    char *output;
    control_call(rpc, command, params, TIMEOUT_MSEC, &output, NULL);
    jsonrpc_close(rpc);
    return output;
}
