/* SPDX-License-Identifier: Apache-2.0 */

/* A catalog with a store, and perhaps a private server, for test_store.py.
 *
 *     store-driver REMOTE
 *     store-driver --private [FILE]
 *
 * It takes a JSON array a line on stdin, and answers each with its state:
 *
 *     ["put", ROW...]      puts sessions, given as rows, in the catalog
 *     ["remove", NAME...]  removes them
 *     ["pause"]            stops calling store_run(), until
 *     ["resume"]
 *     ["list"]             adds the catalog to the answer
 *     ["state"]            does nothing */

#include <config.h>

#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "fatal-signal.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/ovs-compat.h"
#include "sessions/model/catalog.h"
#include "sessions/server/server.h"
#include "sessions/store/row.h"
#include "sessions/store/store.h"
#include "util.h"

struct driver {
    struct catalog catalog;
    struct catalog_listener listener;
    struct server *server;
    struct store *store;
    bool is_paused;
    struct json *changes; /* The store's to the catalog, since last told. */
    bool in_store;
};

static void
changed(struct catalog_listener *listener, const struct session *old,
        const struct session *new)
{
    struct driver *d = CONTAINER_OF(listener, struct driver, listener);

    if (d->in_store) {
        json_array_add(d->changes, json_string_create_nocopy(xasprintf(
                                       "%s %s", new ? "put" : "remove",
                                       (new ? new : old)->name)));
    }
}

static void
put(struct driver *d, const struct json *json)
{
    struct session *s;
    char *error = row_json_to_session(json, &s);

    if (error) {
        ovs_fatal(0, "%s", error);
    }
    catalog_put(&d->catalog, s);
}

static struct json *
get_state(struct driver *d, bool with_sessions)
{
    const char *error = d->server ? server_error(d->server) : NULL;
    struct json *json = store_to_json(d->store);
    struct json *sessions = json_object_create();
    size_t position = 0;

    for (const struct session *s;
         with_sessions && (s = catalog_next(&d->catalog, &position));) {
        json_object_put(sessions, s->name, row_json_of(s));
    }
    json_object_put(json, "sessions", sessions);
    json_object_put(json, "loaded",
                    json_boolean_create(store_is_loaded(d->store)));
    json_object_put(json, "flushed",
                    json_boolean_create(store_is_flushed(d->store)));
    json_object_put(json, "server_error",
                    error ? json_string_create(error) : json_null_create());
    json_object_put(json, "changes", d->changes);
    d->changes = json_array_create_empty();
    return json;
}

static void
execute(struct driver *d, const char *line)
{
    struct json *request = json_from_string(line);
    const struct json *words = request;
    const char *verb = json_string(json_array_at(words, 0));

    for (size_t i = 1; i < json_array_size(words); i++) {
        if (!strcmp(verb, "put")) {
            put(d, json_array_at(words, i));
        } else {
            catalog_remove(&d->catalog,
                           catalog_get(&d->catalog,
                                       json_string(json_array_at(words, i))));
        }
    }
    if (!strcmp(verb, "pause") || !strcmp(verb, "resume")) {
        d->is_paused = !strcmp(verb, "pause");
    }

    struct json *state = get_state(d, !strcmp(verb, "list"));
    char *text = json_to_string(state, 0);
    puts(text);
    fflush(stdout);
    free(text);
    json_destroy(state);
    json_destroy(request);
}

/* Returns false at the end of the input. */
static bool
take_request(struct driver *d)
{
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
    struct ds line = DS_EMPTY_INITIALIZER;
    bool more = true;

    if (poll(&input, 1, 0) > 0) {
        more = !ds_get_line(&line, stdin);
        if (more) {
            execute(d, ds_cstr(&line));
        }
    }
    ds_destroy(&line);
    return more;
}

int
main(int argc, char *argv[])
{
    struct driver d = {.listener.changed = changed,
                       .changes = json_array_create_empty()};

    set_program_name(argv[0]);
    fatal_ignore_sigpipe();
    vlog_set_levels(NULL, VLF_SYSLOG, VLL_OFF);
    if (argc < 2) {
        ovs_fatal(0, "give REMOTE, or --private and perhaps FILE");
    }
    catalog_init(&d.catalog);
    catalog_listen(&d.catalog, &d.listener);
    d.server =
        !strcmp(argv[1], "--private") ? server_create(argv[2], NULL) : NULL;
    d.store = store_open(d.server ? server_remote(d.server) : argv[1],
                         &d.catalog, 0, true);
    store_listen(d.store);

    int input = dup(STDIN_FILENO); /* The poll loop cannot wait for 0. */
    while (take_request(&d)) {
        if (d.server) {
            server_run(d.server);
            server_wait(d.server);
        }
        if (!d.is_paused) {
            d.in_store = true;
            store_run(d.store);
            d.in_store = false;
            store_wait(d.store);
        }
        poll_fd_wait(input, POLLIN);
        poll_block();
    }

    store_close(d.store);
    server_destroy(d.server);
    catalog_destroy(&d.catalog);
    json_destroy(d.changes);
    return 0;
}
