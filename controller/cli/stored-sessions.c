/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/stored-sessions.h"

#include <poll.h>

#include "cli/daemon-client.h"
#include "cli/print.h"
#include "cli/session-db.h"
#include "daemon/sessions/reply.h"
#include "lib/json-member.h"
#include "lib/json-put.h"
#include "lib/spawn.h"
#include "sessions/model/catalog.h"
#include "sessions/server/server.h"
#include "sessions/store/row.h"
#include "timeval.h"
#include "util.h"

/* How long to wait for a daemon that is loading, and how often to ask. */
#define LOAD_MSEC 60000
#define RETRY_MSEC 50

/* Adds to 'sockets' those of the daemons whose sessions 'args' asks for. */
char *
stored_find_daemons(const struct args *args, struct svec *sockets)
{
    return args->options[OPTION_DB] ? NULL : daemon_client_find_all(sockets);
}

/* Like daemon_client_query(), but waits until the daemon has its sessions. */
char *
stored_ask(const char *socket, const char *command, struct json *words,
           struct json **reply)
{
    struct args args = {.options[OPTION_UNIXCTL] = socket};
    long long int deadline = time_msec() + LOAD_MSEC;

    for (;;) {
        char *error =
            daemon_client_query(&args, command, json_clone(words), reply);

        if (!nullable_string_is_equal(error, REPLY_LOADING)
            || time_msec() > deadline) {
            json_destroy(words);
            return error;
        }
        free(error);
        poll(NULL, 0, RETRY_MSEC);
    }
}

/* Passes to 'cb' each session that passes 'filter' in the daemons at
 * 'sockets'.  'flags' are SELECT_*. */
char *
stored_select(const struct svec *sockets, const struct session_filter *filter,
              unsigned int flags, stored_row_cb *cb, void *aux)
{
    struct json *request = session_filter_to_json(filter);
    char *error = NULL;

    json_put_count(request, "flags", flags);
    for (size_t i = 0; i < sockets->n; i++) {
        for (long long int part = 0; !error && part >= 0;) {
            const struct json *row;
            struct json *reply;

            json_put_count(request, "part", part);
            error = stored_ask(sockets->names[i], "sessions/select",
                               json_array_create_1(json_string_create_nocopy(
                                   json_to_string(request, 0))),
                               &reply);
            JSON_FOR_EACH (row, json_member(reply, "rows")) {
                error = error ? error : cb(row, aux);
            }
            part = json_member_integer(reply, "part", -1);
            json_destroy(reply);
        }
    }
    json_destroy(request);
    return error;
}

static char *
put_selected(const struct json *row, void *catalog)
{
    struct session *s;
    char *error = row_json_to_session(row, &s);

    if (s) {
        catalog_put(catalog, s);
    }
    return error;
}

/* Reports the rows that are not understood, and counts them in '*n_bad'. */
static char *
load_database(const struct args *args, const char *name,
              struct catalog *catalog, long long int *n_bad)
{
    struct session_db *db = session_db_open(args);
    const struct json *row;
    struct json *rows;
    char *error = session_db_select(db, name, false, &rows);

    session_db_close(db);
    JSON_FOR_EACH (row, rows) {
        struct session *s;

        if (report_error(row_json_to_session(row, &s))) {
            ++*n_bad;
        } else {
            s->is_copy = true;
            catalog_put(catalog, s);
        }
    }
    json_destroy(rows);
    return error;
}

static bool
has_private_database(void)
{
    char *remote = server_default_remote();
    bool is_listening = spawn_is_listening(strchr(remote, ':') + 1);

    free(remote);
    return is_listening;
}

/* Puts in 'catalog' what the daemons select by 'filter' and 'flags'.  Also
 * puts there, as copies, the database's rows that the caller needs to select
 * among.  Without a private database, the daemons give their own copies. */
char *
stored_load(const struct args *args, const struct session_filter *filter,
            unsigned int flags, struct catalog *catalog, long long int *n_bad)
{
    struct svec sockets = SVEC_EMPTY_INITIALIZER;
    char *error = stored_find_daemons(args, &sockets);

    if (sockets.n && !has_private_database()) {
        flags |= SELECT_COPIES;
    } else if (!error) {
        bool needs_others =
            flags & SELECT_CLAIMANTS || session_filter_has_facts(filter);

        error = load_database(args, needs_others ? NULL : filter->name,
                              catalog, n_bad);
    }
    error =
        error ? error
              : stored_select(&sockets, filter, flags, put_selected, catalog);
    svec_destroy(&sockets);
    return error;
}
