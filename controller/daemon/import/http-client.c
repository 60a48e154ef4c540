/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/import/http-client.h"

#include <curl/curl.h>

#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "util.h"

#define HTTP_OK 200

/* libcurl has no descriptor to wait for at some steps. */
#define MAX_WAIT_MSEC 100

struct http_client {
    CURLM *multi;
    CURL *easy;
    struct ds body;
};

/* The limit also holds for a body of unannounced length. */
static size_t
take_data(char *data, size_t size, size_t n, void *body_)
{
    struct ds *body = body_;

    if (body->length + size * n > (size_t) HTTP_CLIENT_MAX_MIB << 20) {
        return CURL_WRITEFUNC_ERROR;
    }
    ds_put_buffer(body, data, size * n);
    return size * n;
}

struct http_client *
http_client_create(void)
{
    struct http_client *c = xzalloc(sizeof *c);

    c->easy = curl_easy_init();
    c->multi = curl_multi_init();
    if (!c->easy || !c->multi) {
        out_of_memory();
    }
    curl_easy_setopt(c->easy, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(c->easy, CURLOPT_PROXY, "");
    curl_easy_setopt(c->easy, CURLOPT_TIMEOUT, (long) HTTP_CLIENT_MAX_SECONDS);
    curl_easy_setopt(c->easy, CURLOPT_NOSIGNAL, 1L);

    /* Otherwise a timeout blocks until the name's lookup has ended. */
    curl_easy_setopt(c->easy, CURLOPT_QUICK_EXIT, 1L);
    curl_easy_setopt(c->easy, CURLOPT_WRITEFUNCTION, take_data);
    curl_easy_setopt(c->easy, CURLOPT_WRITEDATA, &c->body);
    return c;
}

/* Abandons any request, and closes the connection. */
void
http_client_destroy(struct http_client *c)
{
    if (c) {
        curl_multi_remove_handle(c->multi, c->easy);
        curl_easy_cleanup(c->easy);
        curl_multi_cleanup(c->multi);
        ds_destroy(&c->body);
        free(c);
    }
}

/* Starts a request for 'url'.  The last request must be over. */
void
http_client_get(struct http_client *c, const char *url)
{
    ds_clear(&c->body);
    curl_easy_setopt(c->easy, CURLOPT_URL, url);
    curl_multi_add_handle(c->multi, c->easy);
}

static char *
describe_failure(CURLcode result, long status)
{
    if (result == CURLE_WRITE_ERROR) {
        return xasprintf("the answer is over %d MiB", HTTP_CLIENT_MAX_MIB);
    }
    if (result == CURLE_OPERATION_TIMEDOUT) {
        return xasprintf("no whole answer within %d seconds",
                         HTTP_CLIENT_MAX_SECONDS);
    }
    if (result) {
        return xstrdup(curl_easy_strerror(result));
    }
    return status == HTTP_OK ? NULL : xasprintf("HTTP status %ld", status);
}

/* Returns true once the request is over.  Then '*error' is a message for the
 * caller to free, which never has the URL.  Or it is NULL, and '*body' is the
 * document, until the next request. */
bool
http_client_run(struct http_client *c, const char **body, char **error)
{
    long status = 0;
    int n;

    CURLMcode failure = curl_multi_perform(c->multi, &n);
    const CURLMsg *done = curl_multi_info_read(c->multi, &n);
    if (!failure && !done) {
        return false;
    }
    curl_easy_getinfo(c->easy, CURLINFO_RESPONSE_CODE, &status);
    *error = failure ? xstrdup(curl_multi_strerror(failure))
                     : describe_failure(done->data.result, status);
    *body = ds_cstr(&c->body);
    curl_multi_remove_handle(c->multi, c->easy);
    return true;
}

void
http_client_wait(const struct http_client *c)
{
    fd_set in, out, exceptions;
    long msec = -1;
    int last = -1;

    FD_ZERO(&in);
    FD_ZERO(&out);
    FD_ZERO(&exceptions);
    curl_multi_fdset(c->multi, &in, &out, &exceptions, &last);
    for (int fd = 0; fd <= last; fd++) {
        if (FD_ISSET(fd, &in)) {
            poll_fd_wait(fd, POLLIN);
        }
        if (FD_ISSET(fd, &out)) {
            poll_fd_wait(fd, POLLOUT);
        }
    }
    curl_multi_timeout(c->multi, &msec);
    poll_timer_wait(msec < 0 ? MAX_WAIT_MSEC : MIN(msec, MAX_WAIT_MSEC));
}
