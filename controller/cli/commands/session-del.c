/* SPDX-License-Identifier: Apache-2.0 */

/* The command "session-del", which deletes sessions from the database by name
 * or by filter. */

#include <config.h>

#include "cli/commands.h"
#include "cli/print.h"
#include "cli/session-db.h"
#include "cli/session-filter.h"
#include "lib/usage.h"
#include "ovs-ext/common/ovs-compat.h"
#include "sessions/store/op.h"
#include "util.h"

/* Deletes the 'n' sessions in 'names'.  It does not read their rows, so it can
 * delete an invalid row too. */
static char *
delete_names(struct session_db *db, const char *const *names, size_t n)
{
    struct json *ops = json_array_create_empty();
    struct json *results;

    for (size_t i = 0; i < n; i++) {
        json_array_add(ops,
                       op_create("delete", session_db_where(names[i]), NULL));
    }

    char *error = session_db_commit(db, ops, &results);
    for (size_t i = 0; results && i < n; i++) {
        printf("%s: %s\n", names[i],
               op_count(json_array_at(results, i)) ? "deleted"
                                                   : "no such session");
    }
    json_destroy(results);
    return error;
}

/* Commits and frees 'ops', which are deletions, and prints how many rows they
 * deleted. */
static char *
delete_and_count(struct session_db *db, struct json *ops)
{
    size_t n_ops = json_array_size(ops);
    long long int n = 0;
    struct json *results;

    char *error = session_db_commit(db, ops, &results);
    for (size_t i = 0; results && i < n_ops; i++) {
        n += op_count(json_array_at(results, i));
    }
    if (n) {
        printf("deleted %lld session%s\n", n, n == 1 ? "" : "s");
    } else if (!error) {
        puts("no session to delete");
    }
    json_destroy(results);
    return error;
}

static char *
delete_matches(struct session_db *db, const struct session_filter *filter)
{
    struct json *rows;
    char *error = session_db_select(db, filter->name, &rows);

    if (error) {
        return error;
    }

    struct json *ops = json_array_create_empty();
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const struct json *row = json_array_at(rows, i);
        struct session *s;

        if (!report_error(session_db_read(row, &s))
            && session_filter_matches(filter, s, NULL)) {
            json_array_add(
                ops, op_create("delete", session_db_where_row(row), NULL));
        }
        session_destroy(s);
    }
    json_destroy(rows);
    return delete_and_count(db, ops);
}

int
cmd_session_del(const struct args *args)
{
    bool all = args->options[OPTION_ALL];
    struct session_filter filter;
    char *error;

    session_filter_parse(args, &filter);

    bool has_facts = session_filter_has_facts(&filter);
    if (all + (args->n_operands > 0) + (has_facts || filter.name) != 1) {
        usage_error("give either names, or filters such as --teid, or --all");
    }

    struct session_db *db = session_db_open(args);
    if (all) {
        error =
            delete_and_count(db, json_array_create_1(op_create(
                                     "delete", session_db_where(NULL), NULL)));
    } else if (has_facts) {
        error = delete_matches(db, &filter);
    } else if (filter.name) {
        error = delete_names(db, &filter.name, 1);
    } else {
        error = delete_names(db, (const char *const *) args->operands,
                             args->n_operands);
    }
    session_db_close(db);
    return report_error(error);
}
