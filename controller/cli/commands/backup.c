/* SPDX-License-Identifier: Apache-2.0 */

/* The commands "backup" and "restore", for all stored sessions.
 *
 * A backup has a JSON object on each line.  The first is HEADER and the last
 * is {"sessions": COUNT}.  Each of the others is {"learned": ROW} for a
 * daemon's own session, or {"row": ROW} for a row of the database.  Only a row
 * with "external_ids" can be there as both. */

#include <config.h>

#include <errno.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "cli/print.h"
#include "cli/session-db.h"
#include "cli/stored-sessions.h"
#include "lib/first-error.h"
#include "lib/json-member.h"
#include "lib/output-file.h"
#include "openvswitch/dynamic-string.h"
#include "sessions/store/op.h"
#include "sessions/store/row.h"
#include "sessions/store/schema.h"
#include "sset.h"
#include "util.h"

#define HEADER "{\"qosmap-backup\":1}"
#define WORDS_PER_REQUEST 500

static const struct session_filter every_session = {.origin = N_ORIGINS,
                                                    .qfi = SESSION_ANY_QFI};

struct backup {
    FILE *file;
    struct sset names;
};

static void
put_line(struct backup *b, const char *kind, const struct json *row)
{
    char *text = json_to_string(row, JSSF_SORT);

    fprintf(b->file, "{\"%s\":%s}\n", kind, text);
    free(text);
}

/* Returns true if 'row' has a name that is not in 'names', and adds it. */
static bool
is_new(struct sset *names, const struct json *row)
{
    const char *name = json_member_text(row, "name");

    return name && sset_add(names, name);
}

static char *
put_learned(const struct json *row, void *backup)
{
    struct backup *b = backup;

    if (is_new(&b->names, row)) {
        put_line(b, "learned", row);
    }
    return NULL;
}

static bool
has_external_ids(const struct json *row)
{
    return json_element(json_ovsdb_elements(json_member(row, "external_ids")),
                        0);
}

/* Lets a database with schema 1.1.0 take 'row', if the row has no ends. */
static void
drop_empty_ends(const struct json *row)
{
    const struct json *ends =
        json_ovsdb_elements(json_member(row, SCHEMA_ENDS_COLUMN));

    if (ends && !json_array_size(ends)) {
        json_destroy(
            shash_find_and_delete(json_object(row), SCHEMA_ENDS_COLUMN));
    }
}

static char *
put_rows(const struct args *args, struct backup *b)
{
    struct session_db *db = session_db_open(args);
    const struct json *row;
    struct json *rows;
    char *error = session_db_select(db, NULL, true, &rows);

    session_db_close(db);
    JSON_FOR_EACH (row, rows) {
        json_destroy(shash_find_and_delete(json_object(row), "_uuid"));
        json_destroy(shash_find_and_delete(json_object(row), "_version"));
        drop_empty_ends(row);
        if (is_new(&b->names, row) || has_external_ids(row)) {
            put_line(b, "row", row);
        }
    }
    json_destroy(rows);
    return error;
}

static void
print_count(const char *verb, size_t n)
{
    printf("%s %zu session%s\n", verb, n, n == 1 ? "" : "s");
}

int
cmd_backup(const struct args *args)
{
    struct svec daemons = SVEC_EMPTY_INITIALIZER;
    struct output_file output;

    /* The file has the subscribers' addresses. */
    umask(umask(0) | S_IRWXO);

    char *error = output_file_open(&output, args->operands[0]);
    if (error) {
        free(output_file_close(&output, false));
        return report_error(error);
    }

    struct backup b = {.file = output.file};
    sset_init(&b.names);
    fputs(HEADER "\n", b.file);
    error = stored_find_daemons(args, &daemons);
    error = error
                ? error
                : stored_select(&daemons, &every_session, 0, put_learned, &b);
    error = error ? error : put_rows(args, &b);
    if (!error) {
        fprintf(b.file, "{\"sessions\":%zu}\n", sset_count(&b.names));
    }

    bool is_file = output.temporary;
    keep_first_error(&error, output_file_close(&output, !error));
    if (!error && is_file) {
        print_count("saved", sset_count(&b.names));
    }
    sset_destroy(&b.names);
    svec_destroy(&daemons);
    return report_error(error);
}

/* A backup that has been read, and where its sessions go. */
struct contents {
    struct sset names;
    bool is_whole;

    struct shash rows; /* For the database: struct json, by name. */
    bool publishes;    /* Its rows include the learned sessions. */

    struct svec daemons; /* The sockets of those that keep learned sessions. */
    struct svec learned; /* For each of those daemons: rows, as text. */
    struct svec stale;   /* The names that a daemon has, and the backup not. */
};

/* Finds the daemons that learn and do not publish.  A daemon that publishes
 * follows its database, so it needs nothing but the rows. */
static char *
find_daemons(const struct args *args, struct contents *c)
{
    struct svec all = SVEC_EMPTY_INITIALIZER;
    char *error = stored_find_daemons(args, &all);

    for (size_t i = 0; !error && i < all.n; i++) {
        struct json *status;

        error = stored_ask(all.names[i], "status",
                           json_array_create_1(json_string_create("--json")),
                           &status);

        const struct json *sessions = json_member(status, "sessions");
        const struct json *publishes =
            json_member(json_member(sessions, "database"), "publishes");
        if (!publishes || publishes->type == JSON_TRUE) {
            c->publishes = true;
        } else if (all.n == 1
                   || json_member(json_member(sessions, "capture"),
                                  "interface")) {
            svec_add(&c->daemons, all.names[i]);
        }
        json_destroy(status);
    }
    c->publishes |= !c->daemons.n;
    svec_destroy(&all);
    return error;
}

/* Adds 'line' of a backup to 'c'.  Returns NULL, or what is wrong with it. */
static char *
read_line(struct contents *c, const struct json *line)
{
    const struct json *learned = json_member(line, "learned");
    const struct json *row = learned ? learned : json_member(line, "row");
    const char *name = json_member_text(row, "name");
    struct session *s;

    if (c->is_whole || !name) {
        c->is_whole = !c->is_whole
                      && json_member_integer(line, "sessions", -1)
                             == (long long int) sset_count(&c->names);
        return c->is_whole ? NULL : xstrdup("the backup is damaged");
    }

    /* An invalid row goes back to the database as it was. */
    char *error = row_json_to_session(row, &s);
    if (error && learned) {
        return error;
    }
    free(error);

    bool is_learned = s && s->origin != ORIGIN_STATIC;
    if (sset_add(&c->names, name) && is_learned && c->daemons.n) {
        svec_add_nocopy(&c->learned, json_to_string(row, 0));
    }
    if (!is_learned || c->publishes || has_external_ids(row)) {
        json_destroy(shash_replace(&c->rows, name, json_clone(row)));
    }
    session_destroy(s);
    return NULL;
}

static char *
read_backup(const char *name, struct contents *c)
{
    FILE *file = fopen(name, "r");
    struct ds line = DS_EMPTY_INITIALIZER;
    char *problem = NULL;
    size_t number = 1;

    if (!file) {
        return xasprintf("%s: cannot read it (%s)", name, ovs_strerror(errno));
    }
    if (ds_get_line(&line, file) || !strstr(ds_cstr(&line), HEADER)) {
        problem = xstrdup("this is not a file from \"qosmap backup\"");
    }
    while (!problem && !ds_get_line(&line, file)) {
        number++;
        if (line.string[strspn(ds_cstr(&line), " \r")]) {
            struct json *json = json_from_string(ds_cstr(&line));

            problem = read_line(c, json);
            json_destroy(json);
        }
    }
    if (!problem && !c->is_whole) {
        problem = xstrdup("the backup is cut short");
    }
    ds_destroy(&line);
    fclose(file);

    char *error =
        problem ? xasprintf("%s:%zu: %s", name, number, problem) : NULL;
    free(problem);
    return error;
}

/* Replaces the database's rows, in one transaction. */
static char *
restore_rows(const struct args *args, const struct shash *rows)
{
    struct session_db *db = session_db_open(args);
    struct json *ops =
        json_array_create_1(op_create("delete", session_db_where(NULL), NULL));
    const struct shash_node *row;
    struct json *results;

    SHASH_FOR_EACH (row, rows) {
        json_array_add(ops, op_create("insert", NULL, json_clone(row->data)));
    }

    char *error = session_db_commit(db, ops, &results);
    json_destroy(results);
    session_db_close(db);
    return error;
}

/* Sends 'command' to 'daemon' with all of 'words', a few at a time. */
static char *
send_words(const char *daemon, const char *command, const struct svec *words)
{
    char *error = NULL;

    for (size_t i = 0; !error && i < words->n;) {
        struct json *some = json_array_create_empty();
        struct json *reply;

        while (i < words->n && json_array_size(some) < WORDS_PER_REQUEST) {
            json_array_add(some, json_string_create(words->names[i++]));
        }
        error = stored_ask(daemon, command, some, &reply);
        json_destroy(reply);
    }
    return error;
}

static char *
note_if_stale(const struct json *row, void *contents)
{
    const char *name = json_member_text(row, "name");
    struct contents *c = contents;

    if (name && !sset_contains(&c->names, name)) {
        svec_add(&c->stale, name);
    }
    return NULL;
}

/* Replaces the daemons' own sessions.  A session that the backup has is never
 * deleted on the way, which would unmark its packets and take its row too. */
static char *
restore_learned(struct contents *c)
{
    char *error =
        stored_select(&c->daemons, &every_session, 0, note_if_stale, c);

    for (size_t i = 0; !error && i < c->daemons.n; i++) {
        const char *daemon = c->daemons.names[i];

        error = send_words(daemon, "sessions/put", &c->learned);
        error =
            error ? error : send_words(daemon, "sessions/delete", &c->stale);
    }
    return error;
}

/* Changes nothing unless the whole file is sound. */
int
cmd_restore(const struct args *args)
{
    struct contents c = {.is_whole = false};
    struct shash_node *row;

    sset_init(&c.names);
    shash_init(&c.rows);

    char *error = find_daemons(args, &c);
    error = error ? error : read_backup(args->operands[0], &c);
    error = error ? error : restore_rows(args, &c.rows);
    error = error ? error : restore_learned(&c);
    if (!error) {
        print_count("restored", sset_count(&c.names));
    }

    SHASH_FOR_EACH (row, &c.rows) {
        json_destroy(row->data);
    }
    shash_destroy(&c.rows);
    svec_destroy(&c.stale);
    svec_destroy(&c.learned);
    svec_destroy(&c.daemons);
    sset_destroy(&c.names);
    return report_error(error);
}
