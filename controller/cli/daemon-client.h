/* SPDX-License-Identifier: Apache-2.0 */

/* The connection to qosmapd's control socket: the one that --unixctl names, or
 * else the only one in Open vSwitch's run directory. */

#ifndef CLI_DAEMON_CLIENT_H
#define CLI_DAEMON_CLIENT_H 1

#include "openvswitch/compiler.h"

struct args;
struct json;
struct svec;

char *daemon_client_find_all(struct svec *) OVS_WARN_UNUSED_RESULT;

char *daemon_client_ask(const struct args *, const char *command,
                        char *argument, char **result,
                        char **refusal) OVS_WARN_UNUSED_RESULT;
char *daemon_client_query(const struct args *, const char *command,
                          struct json *words,
                          struct json **reply) OVS_WARN_UNUSED_RESULT;

#endif /* cli/daemon-client.h */
