/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/status/http.h"

#include <errno.h>
#include <microhttpd.h>
#include <unistd.h>

#include "daemon/service.h"
#include "daemon/status/metrics.h"
#include "openvswitch/json.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "socket-util.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(http);

#define MAX_CONNECTIONS 64
#define IDLE_SECONDS 10

/* Parses 'text', which is "[ADDRESS:]PORT", into '*address'.  The default
 * address is 127.0.0.1.  Returns true if successful. */
bool
http_parse_address(const char *text, struct sockaddr_storage *address)
{
    const char *port = text + (*text == ':');
    char *whole = port[strspn(port, "0123456789")]
                      ? xstrdup(text)
                      : xasprintf("127.0.0.1:%s", port);

    if (!strncmp(whole, "localhost:", strlen("localhost:"))) {
        char *numeric = xasprintf("127.0.0.1%s", strchr(whole, ':'));

        free(whole);
        whole = numeric;
    }

    bool ok = inet_parse_active(whole, -1, address, false, NULL);
    free(whole);
    return ok;
}

static enum MHD_Result
respond(struct MHD_Connection *connection, unsigned int status,
        struct ds *body)
{
    struct MHD_Response *response = MHD_create_response_from_buffer(
        body->length, ds_cstr(body), MHD_RESPMEM_MUST_COPY);

    ds_destroy(body);
    if (!response) {
        return MHD_NO;
    }
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
                            "text/plain; version=0.0.4; charset=utf-8");

    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result
handle_request(void *service, struct MHD_Connection *connection,
               const char *url, const char *method,
               const char *version OVS_UNUSED, const char *upload OVS_UNUSED,
               size_t *upload_size OVS_UNUSED, void **context OVS_UNUSED)
{
    struct ds body = DS_EMPTY_INITIALIZER;

    if (strcmp(url, "/metrics") != 0) {
        ds_put_cstr(&body, "There is only /metrics.\n");
        return respond(connection, MHD_HTTP_NOT_FOUND, &body);
    }
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0) {
        return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, &body);
    }

    struct json *status = service_to_json(service);
    metrics_format(status, &body);
    json_destroy(status);
    return respond(connection, MHD_HTTP_OK, &body);
}

/* Returns a socket that listens on '*address', which it updates with the port
 * that was chosen.  Returns -1 with errno set on failure. */
static int
listen_on(struct sockaddr_storage *address)
{
    int fd = socket(address->ss_family,
                    SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    socklen_t size = ss_length(address);
    int on = 1;

    if (fd >= 0
        && (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on)
            || bind(fd, (struct sockaddr *) address, size)
            || listen(fd, MAX_CONNECTIONS)
            || getsockname(fd, (struct sockaddr *) address, &size))) {
        int error = errno;

        close(fd);
        errno = error;
        return -1;
    }
    return fd;
}

/* Starts to serve the metrics of 'service' at 'address'.  Returns NULL, or an
 * error that the caller must free. */
char *
http_open(struct http *http, const struct sockaddr_storage *address,
          const struct service *service)
{
    struct sockaddr_storage bound = *address;
    int fd = listen_on(&bound);

    if (fd < 0) {
        return xasprintf("cannot listen for --metrics (%s)",
                         ovs_strerror(errno));
    }
    http->daemon = MHD_start_daemon(
        MHD_USE_EPOLL, 0, NULL, NULL, handle_request,
        CONST_CAST(struct service *, service), MHD_OPTION_LISTEN_SOCKET, fd,
        MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS,
        MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, MHD_OPTION_END);
    if (!http->daemon) {
        return xstrdup("cannot start the server for --metrics");
    }

    struct ds s = DS_EMPTY_INITIALIZER;
    ss_format_address(&bound, &s);
    VLOG_INFO("serving http://%s:%d/metrics", ds_cstr(&s),
              ss_get_port(&bound));
    ds_destroy(&s);
    return NULL;
}

void
http_close(struct http *http)
{
    if (http->daemon) {
        MHD_stop_daemon(http->daemon);
    }
}

void
http_run(struct http *http)
{
    if (http->daemon) {
        MHD_run(http->daemon);
    }
}

void
http_wait(struct http *http)
{
    MHD_UNSIGNED_LONG_LONG msec;

    if (!http->daemon) {
        return;
    }
    poll_fd_wait(
        MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
        POLLIN);
    if (MHD_get_timeout(http->daemon, &msec) == MHD_YES) {
        poll_timer_wait((long long) msec);
    }
}
