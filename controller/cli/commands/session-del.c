/* SPDX-License-Identifier: Apache-2.0 */

/* The command "session-del", which deletes stored sessions by name or by
 * filter.  The database goes first, so that nothing changes if it refuses. */

#include <config.h>

#include "cli/commands.h"
#include "cli/print.h"
#include "cli/session-db.h"
#include "cli/stored-sessions.h"
#include "lib/json-member.h"
#include "lib/usage.h"
#include "sessions/store/op.h"
#include "sessions/store/row.h"
#include "sset.h"
#include "util.h"

struct deletion {
    struct session_db *db;
    struct svec daemons;
    struct sset deleted; /* A published session is deleted in both places. */
};

static char *
note_deleted(const struct json *name, void *deleted)
{
    if (name && name->type == JSON_STRING) {
        sset_add(deleted, json_string(name));
    }
    return NULL;
}

static char *
delete_learned(struct deletion *d, const struct session_filter *filter)
{
    return stored_select(&d->daemons, filter, SELECT_DELETE, note_deleted,
                         &d->deleted);
}

/* Commits and frees 'ops', each of which deletes the row of the same index in
 * 'names'. */
static char *
delete_rows(struct deletion *d, struct json *ops, const struct svec *names)
{
    struct json *results;
    char *error = session_db_commit(d->db, ops, &results);

    for (size_t i = 0; results && i < names->n; i++) {
        if (op_count(json_array_at(results, i))) {
            sset_add(&d->deleted, names->names[i]);
        }
    }
    json_destroy(results);
    return error;
}

/* Does not read the rows, so it can delete an invalid row too. */
static char *
delete_names(struct deletion *d, struct session_filter filter,
             const struct svec *names)
{
    struct json *ops = json_array_create_empty();

    for (size_t i = 0; i < names->n; i++) {
        json_array_add(
            ops, op_create("delete", session_db_where(names->names[i]), NULL));
    }

    char *error = delete_rows(d, ops, names);
    for (size_t i = 0; !error && i < names->n; i++) {
        filter.name = names->names[i];
        error = delete_learned(d, &filter);
        if (!error) {
            printf("%s: %s\n", filter.name,
                   sset_find_and_delete(&d->deleted, filter.name)
                       ? "deleted"
                       : "no such session");
        }
    }
    return error;
}

/* Deletes the invalid rows too.  Reads only the names, for the count. */
static char *
delete_all_rows(struct deletion *d)
{
    struct json *select = op_create("select", session_db_where(NULL), NULL);
    const struct json *row;
    struct json *results;

    json_object_put(select, "columns",
                    json_array_create_1(json_string_create("name")));

    char *error = session_db_commit(
        d->db,
        json_array_create_2(select,
                            op_create("delete", session_db_where(NULL), NULL)),
        &results);
    JSON_FOR_EACH (row, json_member(json_element(results, 0), "rows")) {
        note_deleted(json_member(row, "name"), &d->deleted);
    }
    json_destroy(results);
    return error;
}

static char *
delete_matching_rows(struct deletion *d, const struct session_filter *filter)
{
    struct svec names = SVEC_EMPTY_INITIALIZER;
    const struct json *row;
    struct json *rows;
    char *error = session_db_select(d->db, filter->name, false, &rows);

    if (error) {
        return error;
    }

    struct json *ops = json_array_create_empty();
    JSON_FOR_EACH (row, rows) {
        const char *name = json_member_text(row, "name");
        struct session *s = NULL;

        if (name && !report_error(row_json_to_session(row, &s))
            && session_filter_matches(filter, s, NULL)) {
            svec_add(&names, name);
            json_array_add(
                ops, op_create("delete", session_db_where_row(row), NULL));
        }
        session_destroy(s);
    }
    json_destroy(rows);

    error = delete_rows(d, ops, &names);
    svec_destroy(&names);
    return error;
}

static char *
delete_matches(struct deletion *d, const struct session_filter *filter,
               bool all)
{
    char *error = all ? delete_all_rows(d) : delete_matching_rows(d, filter);

    error = error ? error : delete_learned(d, filter);

    size_t n = sset_count(&d->deleted);
    if (n) {
        printf("deleted %zu session%s\n", n, n == 1 ? "" : "s");
    } else if (!error) {
        puts("no session to delete");
    }
    return error;
}

int
cmd_session_del(const struct args *args)
{
    struct svec names = SVEC_EMPTY_INITIALIZER;
    bool all = args->options[OPTION_ALL];
    struct session_filter filter;

    session_filter_parse(args, &filter);

    bool has_facts = session_filter_has_facts(&filter);
    if (all + (args->n_operands > 0) + (has_facts || filter.name) != 1) {
        usage_error("give either names, or filters such as --teid, or --all");
    }
    for (int i = 0; i < args->n_operands; i++) {
        svec_add(&names, args->operands[i]);
    }
    if (filter.name && !has_facts) {
        svec_add(&names, filter.name);
    }

    struct deletion d = {.db = session_db_open(args)};
    char *error = stored_find_daemons(args, &d.daemons);
    sset_init(&d.deleted);
    if (!error) {
        error = names.n ? delete_names(&d, filter, &names)
                        : delete_matches(&d, &filter, all);
    }
    sset_destroy(&d.deleted);
    svec_destroy(&d.daemons);
    session_db_close(d.db);
    svec_destroy(&names);
    return report_error(error);
}
