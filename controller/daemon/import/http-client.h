/* SPDX-License-Identifier: Apache-2.0 */

/* Gets one document at a time over HTTP or HTTPS, in the main loop and without
 * blocking it.  It uses no proxy and follows no redirect. */

#ifndef DAEMON_IMPORT_HTTP_CLIENT_H
#define DAEMON_IMPORT_HTTP_CLIENT_H 1

#include <stdbool.h>

#define HTTP_CLIENT_MAX_SECONDS 5
#define HTTP_CLIENT_MAX_MIB 2

struct http_client *http_client_create(void);
void http_client_destroy(struct http_client *);

void http_client_get(struct http_client *, const char *url);
bool http_client_run(struct http_client *, const char **body, char **error);
void http_client_wait(const struct http_client *);

#endif /* daemon/import/http-client.h */
