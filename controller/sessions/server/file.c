/* SPDX-License-Identifier: Apache-2.0 */

/* The file is a log of records, of which the first is the schema (ovsdb(5)).
 * ovsdb-server reads up to the first bad one, and cuts off the rest at its
 * next write.  That is right for a record that a crash left unfinished, but
 * would destroy what follows any other damage, so the file is checked first.
 */

#include <config.h>

#include "sessions/server/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "dirs.h"
#include "lockfile.h"
#include "openvswitch/json.h"
#include "sessions/server/spawn.h"
#include "sessions/store/schema.h"
#include "sha1.h"
#include "util.h"

#define MEND "move it away, or give another with --db-file"

/* Returns an absolute name, for the caller to free. */
char *
server_file_default(void)
{
    const char *dbdir = getenv("OVS_DBDIR");
    const char *rundir = getenv("OVS_RUNDIR");
    const char *dir = dbdir && *dbdir              ? dbdir
                      : rundir && *rundir          ? rundir
                      : !access(ovs_dbdir(), W_OK) ? ovs_dbdir()
                                                   : ovs_rundir();
    char *name = xasprintf("%s/qosmap.db", dir);
    char *absolute = abs_file_name(NULL, name);

    free(name);
    return absolute;
}

static char *
failure(const char *verb, const char *name)
{
    return xasprintf("cannot %s %s (%s)", verb, name, ovs_strerror(errno));
}

/* Has ovsdb-tool "create" or "convert" the file 'name' with our schema. */
static char *
run_tool(const char *command, const char *name)
{
    char *schema = xasprintf("%s.schema", name);
    FILE *file = fopen(schema, "w");
    bool ok = file && fputs(schema_text(), file) != EOF;
    char *error = NULL;

    if ((file && fclose(file)) || !ok) {
        error = failure("write", schema);
    } else {
        pid_t pid = spawn_fork();

        if (!pid) {
            spawn_exec(
                (const char *[]){"ovsdb-tool", command, name, schema, NULL});
        }
        if (pid < 0 || spawn_reap(pid)) {
            error = xasprintf("ovsdb-tool cannot %s %s", command, name);
        }
    }
    unlink(schema);
    free(schema);
    return error;
}

/* The file appears whole or not at all. */
static char *
create(const char *name)
{
    char *draft = xasprintf("%s.new", name);
    char *lock = lockfile_name(draft);

    unlink(draft);
    char *error = run_tool("create", draft);
    if (!error && rename(draft, name)) {
        error = failure("create", name);
    }
    unlink(draft);
    unlink(lock);
    free(lock);
    free(draft);
    return error;
}

/* Reads a record, and if 'parser' is not NULL feeds it to that.  Returns false
 * if it is bad, or at the end. */
static bool
read_record(FILE *file, struct json_parser *parser)
{
    uint8_t digest[SHA1_DIGEST_SIZE];
    uint8_t wanted[SHA1_DIGEST_SIZE];
    char hex[SHA1_HEX_DIGEST_LEN + 1];
    char buffer[BUFSIZ];
    struct sha1_ctx sha1;
    size_t left;

    if (!fgets(buffer, sizeof buffer, file)
        || !ovs_scan(buffer, "OVSDB JSON %zu %40s", &left, hex)
        || !sha1_from_hex(wanted, hex)) {
        return false;
    }
    sha1_init(&sha1);
    for (size_t n; (n = fread(buffer, 1, MIN(left, sizeof buffer), file));) {
        sha1_update(&sha1, buffer, n);
        if (parser) {
            json_parser_feed(parser, buffer, n);
        }
        left -= n;
    }
    sha1_final(&sha1, digest);
    return !left && !memcmp(digest, wanted, sizeof digest);
}

/* Whether what is from 'offset' on is less than a record's two lines. */
static bool
is_unfinished(FILE *file, off_t offset)
{
    int n_lines = 0;

    fseeko(file, offset, SEEK_SET);
    for (int c; n_lines < 2 && (c = getc(file)) != EOF;) {
        n_lines += c == '\n';
    }
    return n_lines < 2;
}

/* Checks the records after the schema, and cuts off an unfinished one. */
static char *
check_records(FILE *file, const char *name)
{
    off_t end;

    do {
        end = ftello(file);
    } while (read_record(file, NULL));

    bool ok = is_unfinished(file, end);
    if (ferror(file)) {
        return failure("read", name);
    }
    if (!ok) {
        return xasprintf("%s is damaged after byte %lld; cut it off there, "
                         "which loses the later changes, " MEND,
                         name, (long long int) end);
    }
    return ftello(file) > end && ftruncate(fileno(file), end)
               ? failure("write", name)
               : NULL;
}

static char *
check_schema(FILE *file, const char *name, bool *is_older)
{
    struct json_parser *parser = json_parser_create(0);
    bool ok = read_record(file, parser);
    struct json *schema = json_parser_finish(parser);
    struct schema_version ours = schema_own_version();
    struct schema_version theirs;

    ok = ok && schema_get_version(schema, &theirs);
    json_destroy(schema);
    if (!ok) {
        return xasprintf("%s is damaged, or is not a standalone qosmap "
                         "database; " MEND,
                         name);
    }
    if (schema_compare_versions(theirs, ours) > 0) {
        return xasprintf(
            "%s has schema version " SCHEMA_VERSION_FMT
            ", which is newer than this release's " SCHEMA_VERSION_FMT
            "; upgrade qosmap, " MEND,
            name, SCHEMA_VERSION_ARGS(theirs), SCHEMA_VERSION_ARGS(ours));
    }
    *is_older = schema_compare_versions(theirs, ours) < 0;
    return NULL;
}

static char *
check_or_create(const char *name, bool *is_older)
{
    FILE *file = fopen(name, "r+");

    if (!file) {
        return errno == ENOENT ? create(name) : failure("open", name);
    }

    char *error = check_schema(file, name, is_older);
    error = error ? error : check_records(file, name);
    fclose(file);
    return error;
}

/* Makes 'name' fit to serve.  That takes time in proportion to its size, and
 * does not log, so it is for a child to do.  Returns NULL, or an error for the
 * caller to free. */
char *
server_file_prepare(const char *name)
{
    struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    char *lock_name = lockfile_name(name);
    int lock = open(lock_name, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    bool is_older = false;
    char *error;

    if (lock < 0) {
        error = failure("write beside", name);
    } else {
        error = fcntl(lock, F_SETLK, &whole)
                    ? xasprintf("another program has %s open; stop it, or "
                                "give another file with --db-file",
                                name)
                    : check_or_create(name, &is_older);
        close(lock);
    }
    free(lock_name);
    return !error && is_older ? run_tool("convert", name) : error;
}
