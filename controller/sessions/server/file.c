/* SPDX-License-Identifier: Apache-2.0 */

/* ovsdb-server reads its file up to the first bad record, and cuts off the
 * rest at its next write, so the file is checked first.  A file that needs any
 * change is never edited.  A corrected copy, the draft, takes its place, and
 * the original is kept under another name. */

#include <config.h>

#include "sessions/server/file.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dirs.h"
#include "lib/spawn.h"
#include "lockfile.h"
#include "openvswitch/json.h"
#include "sessions/server/gap-repair.h"
#include "sessions/server/records.h"
#include "sessions/store/schema.h"
#include "util.h"

/* What must be fixed before a file can be served. */
struct file_faults {
    bool is_older; /* It has an older schema. */
    bool is_torn;  /* It has part of a record. */
    bool has_gap;  /* Records follow that part. */
};

/* Returns the absolute name of the default database file, for the caller to
 * free. */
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

/* Returns 'bridge' as a part of a file's name, for the caller to free. */
char *
server_file_stem(const char *bridge)
{
    char *stem = xstrdup(bridge);

    for (char *p = stem; *p; p++) {
        *p = isalnum((unsigned char) *p) || strchr("-.", *p) ? *p : '_';
    }
    return stem;
}

static char *
failure(const char *verb, const char *name)
{
    return xasprintf("cannot %s %s (%s)", verb, name, ovs_strerror(errno));
}

/* Preserves the file 'name', which is about to be replaced, as "NAME.kept-N"
 * with the first unused N.  Makes a hard link or, where the file system has
 * none, moves the file.  Returns the new name for the caller to free, or NULL
 * with errno set. */
char *
server_file_keep(const char *name)
{
    for (unsigned int i = 1;; i++) {
        char *kept = xasprintf("%s.kept-%u", name, i);

        if (!link(name, kept) || (errno == EPERM && !rename(name, kept))) {
            return kept;
        }
        free(kept);
        if (errno != EEXIST) {
            return NULL;
        }
    }
}

/* Returns a name beside 'name' that no operator would give a file. */
static char *
scratch_name(const char *name, const char *purpose)
{
    char *dir = dir_name(name);
    char *base = base_name(name);
    char *scratch = xasprintf("%s/.%s.~%s~", dir, base, purpose);

    free(base);
    free(dir);
    return scratch;
}

/* Removes 'draft', and what ovsdb-tool leaves beside it. */
static void
remove_draft(const char *draft)
{
    for (int i = 0; i < 2; i++) {
        char *name = xasprintf("%s%s", draft, i ? ".tmp" : "");
        char *lock = lockfile_name(name);

        unlink(name);
        unlink(lock);
        free(lock);
        free(name);
    }
}

/* Runs ovsdb-tool's 'command', "create" or "convert", on 'draft' with this
 * release's schema.  'name' is the database file.  Returns NULL, or an error
 * for the caller to free. */
static char *
run_tool(const char *command, const char *name, const char *draft)
{
    char *schema = scratch_name(name, "schema");
    FILE *file = fopen(schema, "w");
    bool ok = file && fputs(schema_text(), file) != EOF;
    char *error = NULL;

    if ((file && fclose(file)) || !ok) {
        error = failure("write beside", name);
    } else {
        pid_t pid = spawn_fork();

        if (!pid) {
            spawn_exec(
                (const char *[]) {"ovsdb-tool", command, draft, schema, NULL});
        }
        if (pid < 0 || spawn_reap(pid)) {
            error = xasprintf("ovsdb-tool cannot %s %s", command, name);
        }
    }
    unlink(schema);
    free(schema);
    return error;
}

static char *
create(const char *name, const char *draft)
{
    char *error = run_tool("create", name, draft);

    return !error && rename(draft, name) ? failure("create", name) : error;
}

static char *
check_schema(struct records *r, const char *name, struct file_faults *faults)
{
    struct json *schema =
        records_next(r) == RECORDS_VALID ? records_parse(r) : NULL;
    struct schema_version ours = schema_own_version();
    struct schema_version theirs;
    bool ok = schema_get_version(schema, &theirs);

    json_destroy(schema);
    if (!ok) {
        return xasprintf("%s is damaged, or is not a standalone qosmap "
                         "database; " SERVER_FILE_MEND,
                         name);
    }
    if (schema_compare_versions(theirs, ours) > 0) {
        return xasprintf(
            "%s has schema version " SCHEMA_VERSION_FMT
            ", which is newer than this release's " SCHEMA_VERSION_FMT
            "; upgrade qosmap, " SERVER_FILE_MEND,
            name, SCHEMA_VERSION_ARGS(theirs), SCHEMA_VERSION_ARGS(ours));
    }
    faults->is_older = schema_compare_versions(theirs, ours) < 0;
    return NULL;
}

/* Reads all of 'r', the records of the file 'name', and notes in '*faults'
 * what can be fixed.  Returns NULL, or if the file cannot be fixed, an error
 * for the caller to free. */
static char *
check(struct records r, const char *name, struct file_faults *faults)
{
    const char *start = r.next;
    char *error = check_schema(&r, name, faults);
    enum records_step step;

    for (size_t i = 0; !error && (step = records_next(&r)) != RECORDS_END;
         i++) {
        if (step == RECORDS_DAMAGED) {
            error = xasprintf(
                "%s is damaged after byte %td; cut a copy off "
                "there, which loses the later changes, " SERVER_FILE_MEND,
                name, r.next - start);
        } else if (step == RECORDS_TORN && !i) {
            /* In a backup or a compacted file, this record has every row. */
            error = xasprintf("%s is damaged: its first transaction is cut "
                              "short, as in an incomplete copy; copy it "
                              "again, " SERVER_FILE_MEND,
                              name);
        }
        faults->has_gap |= faults->is_torn && step == RECORDS_VALID;
        faults->is_torn |= step == RECORDS_TORN;
    }
    return error;
}

/* Writes the valid records to 'file', mended if they have a gap. */
static void
copy_records(struct records r, bool has_gap, FILE *file)
{
    struct gap_repair *gap_repair = gap_repair_create();
    bool is_after_gap = false;

    for (enum records_step step; (step = records_next(&r)) <= RECORDS_TORN;) {
        if (step == RECORDS_TORN) {
            is_after_gap = true;
        } else if (!has_gap) {
            records_put(file, r.body, r.size);
        } else {
            struct json *record = records_parse(&r);
            struct json *before =
                gap_repair_transaction(gap_repair, record, is_after_gap);

            if (before) {
                records_put_json(file, before);
            }
            records_put_json(file, record);
            json_destroy(before);
            json_destroy(record);
        }
    }
    gap_repair_destroy(gap_repair);
}

/* Leaves on the disk a 'draft' of 'name' that can be served. */
static char *
write_draft(struct records r, const struct file_faults *faults, mode_t mode,
            const char *name, const char *draft)
{
    FILE *file = fopen(draft, "w");

    if (file) {
        copy_records(r, faults->has_gap, file);
    }

    bool ok = file && !ferror(file);
    if ((file && fclose(file)) || !ok) {
        return failure("write beside", name);
    }

    char *error = faults->is_older ? run_tool("convert", name, draft) : NULL;
    int fd = open(draft, O_RDONLY | O_CLOEXEC);
    if (!error && (fd < 0 || fsync(fd))) {
        error = failure("write beside", name);
    }
    if (fd >= 0) {
        fchmod(fd, mode);
        close(fd);
    }
    return error;
}

static char *
replace(const char *name, const char *draft, const struct file_faults *faults,
        struct server_file_notice *notice)
{
    char *kept = server_file_keep(name);

    if (!kept || rename(draft, name)) {
        char *error = failure("replace", name);

        free(kept);
        return error;
    }
    notice->is_loss = faults->is_torn;
    notice->text = xasprintf(
        "%s %s; the file as it was is %s", name,
        faults->has_gap   ? "had lost records in its middle, so sessions may "
                            "be missing or out of date"
        : faults->is_torn ? "ended in an unfinished record, which is dropped"
                          : "is converted to this release's schema",
        kept);
    free(kept);
    return NULL;
}

static char *
check_and_mend(int fd, const char *name, const char *draft,
               struct server_file_notice *notice)
{
    struct file_faults faults = {.is_older = false};
    struct stat status;

    if (fstat(fd, &status)) {
        return failure("read", name);
    }

    size_t size = status.st_size;
    char *data = mmap(NULL, MAX(size, 1), PROT_READ, MAP_PRIVATE, fd, 0);
    if (data == MAP_FAILED) {
        return failure("read", name);
    }

    struct records r = {.next = data, .end = data + size};
    char *error = check(r, name, &faults);
    if (!error && (faults.is_older || faults.is_torn)) {
        error = write_draft(r, &faults, status.st_mode, name, draft);
        error = error ? error : replace(name, draft, &faults, notice);
    }
    munmap(data, MAX(size, 1));
    return error;
}

static char *
prepare_locked(const char *name, struct server_file_notice *notice)
{
    char *draft = scratch_name(name, "draft");
    char *error;

    remove_draft(draft);

    int fd = open(name, O_RDWR | O_CLOEXEC);
    if (fd < 0) {
        error = errno == ENOENT ? create(name, draft) : failure("open", name);
    } else {
        error = check_and_mend(fd, name, draft, notice);
        close(fd);
    }
    remove_draft(draft);
    free(draft);
    return error;
}

/* Makes the file 'name' fit to serve.  Returns NULL or an error.  If it has
 * replaced the file, it says why in '*notice'.  The caller frees both texts.
 * This takes time in proportion to the file's size and does not log, so it is
 * meant for a child process. */
char *
server_file_prepare(const char *name, struct server_file_notice *notice)
{
    struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    char *lock_name = lockfile_name(name);
    int lock = open(lock_name, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    char *error;

    notice->text = NULL;
    if (lock < 0) {
        error = failure("write beside", name);
    } else {
        error = fcntl(lock, F_SETLK, &whole)
                    ? xasprintf("another program has %s open; stop it, or "
                                "give another file with --db-file",
                                name)
                    : prepare_locked(name, notice);
        close(lock);
    }
    free(lock_name);
    return error;
}
