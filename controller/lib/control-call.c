/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/control-call.h"

#include <errno.h>

#include "jsonrpc.h"
#include "openvswitch/poll-loop.h"
#include "ovs-ext/common/ovs-compat.h"
#include "timeval.h"
#include "util.h"

static char *
to_text(const struct json *json)
{
    return !json                       ? NULL
           : json->type == JSON_STRING ? xstrdup(json_string(json))
                                       : json_to_string(json, 0);
}

/* Sends 'command' with the array 'args', which it frees.  Stores the reply in
 * '*output' or, if the command failed, in '*refusal', for the caller to free.
 * The other is NULL.  'refusal' may be NULL.  Returns 0 if there is a reply,
 * EAGAIN if the time has run out, or else the connection's error. */
int
control_call(struct jsonrpc *rpc, const char *command, struct json *args,
             int timeout_msec, char **output, char **refusal)
{
    long long int deadline = timeout_msec == CONTROL_NO_TIMEOUT
                                 ? LLONG_MAX
                                 : time_msec() + timeout_msec;
    struct jsonrpc_msg *reply;
    int error;

    jsonrpc_send(rpc, jsonrpc_create_request(command, args, NULL));
    while ((error = jsonrpc_recv(rpc, &reply)) == EAGAIN
           && time_msec() < deadline) {
        jsonrpc_wait(rpc);
        jsonrpc_recv_wait(rpc);
        poll_timer_wait_until(deadline);
        poll_block();
        jsonrpc_run(rpc);
    }
    if (!error && !reply->result && !reply->error) {
        error = EPROTO;
    }
    *output = error ? NULL : to_text(reply->result);
    if (refusal) {
        *refusal = error || *output ? NULL : to_text(reply->error);
    }
    jsonrpc_msg_destroy(reply);
    return error;
}
