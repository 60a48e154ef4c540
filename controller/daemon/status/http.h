/* SPDX-License-Identifier: Apache-2.0 */

/* The HTTP server for --metrics.  It runs in the main loop and answers from
 * the daemon's status, without asking any switch. */

#ifndef DAEMON_STATUS_HTTP_H
#define DAEMON_STATUS_HTTP_H 1

#include <stdbool.h>
#include <sys/socket.h>

#include "openvswitch/compiler.h"

struct service;

/* All zeros is a valid server that serves nothing. */
struct http {
    struct MHD_Daemon *daemon;
};

bool http_parse_address(const char *, struct sockaddr_storage *);
char *http_open(struct http *, const struct sockaddr_storage *,
                const struct service *) OVS_WARN_UNUSED_RESULT;
void http_close(struct http *);

void http_run(struct http *);
void http_wait(struct http *);

#endif /* daemon/status/http.h */
