/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/session-commands.h"

#include "daemon/sessions/reply.h"
#include "daemon/sessions/session-manager.h"
#include "lib/json-member.h"
#include "lib/json-put.h"
#include "sessions/store/row.h"
#include "sessions/tunnels/filter.h"
#include "sessions/tunnels/tunnels.h"
#include "sset.h"
#include "unixctl.h"
#include "util.h"

/* These keep a request to a few milliseconds. */
#define MAX_ROWS 500
#define MAX_VISITS 10000

struct selection {
    const struct tunnels *tunnels;
    struct session_filter filter;
    unsigned int flags;
    struct sset names;
};

static void
add_session(struct selection *sel, const struct session *s)
{
    if (!s->is_copy || sel->flags & SELECT_COPIES) {
        sset_add(&sel->names, s->name);
    }
}

static void
consider(const struct session *s, void *selection)
{
    struct selection *sel = selection;

    if (!s
        || !session_filter_matches(&sel->filter, s,
                                   sel->flags & SELECT_MERGED ? sel->tunnels
                                                              : NULL)) {
        return;
    }
    add_session(sel, s);
    for (size_t i = 0; sel->flags & SELECT_CLAIMANTS && i < s->n_flows; i++) {
        size_t n;
        struct claim *claims =
            tunnels_get_claims(sel->tunnels, &s->flows[i].tunnel, &n);

        while (n--) {
            add_session(sel, claims[n].session);
        }
        free(claims);
    }
}

static void
select_by_teid(struct selection *sel, const struct catalog *catalog)
{
    size_t n;
    const struct claim_list **lists = claim_index_find_teid(
        &catalog->by_tunnel, sel->filter.realm, sel->filter.teid, &n);

    while (n--) {
        for (size_t i = 0; i < lists[n]->n; i++) {
            consider(lists[n]->claims[i].session, sel);
        }
    }
    free(lists);
}

/* Selects sessions from 'part' on, and returns the part to go on with. */
static size_t
select_some(struct selection *sel, const struct catalog *catalog, size_t part)
{
    if (sel->filter.name) {
        consider(catalog_get(catalog, sel->filter.name), sel);
        return CATALOG_N_PARTS;
    }
    if (sel->filter.has_teid) {
        select_by_teid(sel, catalog);
        return CATALOG_N_PARTS;
    }
    for (size_t n = 0; part < CATALOG_N_PARTS && n < MAX_VISITS
                       && sset_count(&sel->names) < MAX_ROWS;) {
        n += catalog_visit_part(catalog, part++, consider, sel);
    }
    return part;
}

static struct json *
answer_select(struct selection *sel, size_t part)
{
    struct catalog *catalog = sel->tunnels->catalog;
    struct json *rows = json_array_create_empty();
    struct json *reply = json_object_create();
    const char *name;

    sset_init(&sel->names);
    part = select_some(sel, catalog, part);
    SSET_FOR_EACH (name, &sel->names) {
        if (sel->flags & SELECT_DELETE) {
            catalog_remove_name(catalog, name);
            json_array_add(rows, json_string_create(name));
        } else {
            json_array_add(rows, row_json_of(catalog_get(catalog, name)));
        }
    }
    sset_destroy(&sel->names);
    json_object_put(reply, "rows", rows);
    json_put_count_if(reply, "part", part < CATALOG_N_PARTS, part);
    return reply;
}

static void
command_select(struct unixctl_conn *conn, int argc OVS_UNUSED,
               const char *argv[], void *m)
{
    struct json *request = json_from_string(argv[1]);
    struct selection sel = {.tunnels = session_manager_get_tunnels(m),
                            .flags = json_member_integer(request, "flags", 0)};

    if (!session_filter_from_json(request, &sel.filter)) {
        unixctl_command_reply_error(conn, REPLY_BAD_ARGUMENTS);
    } else if (session_manager_is_loading(m)) {
        unixctl_command_reply_error(conn, REPLY_LOADING);
    } else {
        reply_json(conn, answer_select(
                             &sel, json_member_integer(request, "part", 0)));
    }
    json_destroy(request);
}

static void
command_put(struct unixctl_conn *conn, int argc, const char *argv[], void *m)
{
    char *error =
        session_manager_is_loading(m) ? xstrdup(REPLY_LOADING) : NULL;

    for (int i = 1; i < argc && !error; i++) {
        struct json *row = json_from_string(argv[i]);
        struct session *s;

        error = row_json_to_session(row, &s);
        if (s && s->origin != ORIGIN_STATIC) {
            catalog_put(session_manager_get_tunnels(m)->catalog, s);
        } else if (s) {
            error = xstrdup(REPLY_BAD_ARGUMENTS);
            session_destroy(s);
        }
        json_destroy(row);
    }
    if (error) {
        unixctl_command_reply_error(conn, error);
        free(error);
    } else {
        reply_json(conn, json_object_create());
    }
}

static void
command_delete(struct unixctl_conn *conn, int argc, const char *argv[],
               void *m)
{
    if (session_manager_is_loading(m)) {
        unixctl_command_reply_error(conn, REPLY_LOADING);
        return;
    }
    for (int i = 1; i < argc; i++) {
        catalog_remove_name(session_manager_get_tunnels(m)->catalog, argv[i]);
    }
    reply_json(conn, json_object_create());
}

void
session_commands_register(struct session_manager *m)
{
    unixctl_command_register("sessions/delete", "NAME...", 1, INT_MAX,
                             command_delete, m);
    unixctl_command_register("sessions/select", "REQUEST", 1, 1,
                             command_select, m);
    unixctl_command_register("sessions/put", "ROW...", 1, INT_MAX, command_put,
                             m);
}
