/* SPDX-License-Identifier: Apache-2.0 */

/* Serves /metrics, from the main loop and without asking any switch. */

#ifndef DAEMON_STATUS_HTTP_H
#define DAEMON_STATUS_HTTP_H 1

#include <stdbool.h>
#include <sys/socket.h>

#include "openvswitch/compiler.h"

struct service;

/* Without http_open(), all zeros serves nothing. */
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
