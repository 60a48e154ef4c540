/* SPDX-License-Identifier: Apache-2.0 */

/* Runs a command on a program's control socket.  Unlike Open vSwitch's
 * unixctl_client_transact(), gives up on a program that hangs. */

#ifndef LIB_CONTROL_CALL_H
#define LIB_CONTROL_CALL_H 1

struct json;
struct jsonrpc;

#define CONTROL_NO_TIMEOUT (-1)

int control_call(struct jsonrpc *, const char *command, struct json *args,
                 int timeout_msec, char **output, char **refusal);

#endif /* lib/control-call.h */
