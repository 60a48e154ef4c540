/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/admission-log.h"

#include <errno.h>
#include <unistd.h>

#include "lib/output-file.h"
#include "openvswitch/vlog.h"
#include "sessions/server/file.h"
#include "sessions/tunnels/tunnels.h"
#include "sset.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(admission_log);

#define LINE_FORMAT "%c%016" PRIx64 "\n"
#define LINE_LENGTH 18
#define MIN_APPENDED 4096
#define RETRY_MSEC 10000

struct admission_log {
    struct tunnels *tunnels;
    char *name;
    bool has_read; /* The file is not written before it has been read. */

    FILE *file;          /* Open for appending, or NULL if out of date. */
    size_t n_lines_left; /* To append before the file is rewritten. */
    long long int retry; /* When to rewrite after an error, or LLONG_MAX. */
    char *notice;
};

/* Appends a line for a key that is admitted, or no longer is. */
static void
append_line(uint64_t key, bool is_admitted, void *l_)
{
    struct admission_log *l = l_;

    if (l->file) {
        fprintf(l->file, LINE_FORMAT, is_admitted ? '+' : '-', key);
        l->n_lines_left -= l->n_lines_left > 0;
    }
}

/* Returns a log of the verdicts of 'tunnels', which must outlive it.  Its file
 * is named after 'bridge', and lies in the folder of 'db_file'. */
struct admission_log *
admission_log_create(struct tunnels *tunnels, const char *db_file,
                     const char *bridge)
{
    struct admission_log *l = xzalloc(sizeof *l);
    char *dir = dir_name(db_file);
    char *stem = server_file_stem(bridge);

    tunnels->key_changed = append_line;
    tunnels->key_aux = l;
    l->tunnels = tunnels;
    l->name = xasprintf("%s/qosmap-%s.admitted", dir, stem);
    l->retry = LLONG_MAX;
    free(stem);
    free(dir);
    return l;
}

static void
close_file(struct admission_log *l)
{
    if (l->file) {
        fclose(l->file);
    }
    l->file = NULL;
    l->retry = LLONG_MAX;
}

void
admission_log_destroy(struct admission_log *l)
{
    close_file(l);
    free(l->notice);
    free(l->name);
    free(l);
}

/* Moves the file, which has 'problem', to a name that is never overwritten,
 * and reports that. */
static void
keep_file(struct admission_log *l, const char *problem)
{
    char *kept = server_file_keep(l->name);

    free(l->notice);
    l->notice =
        kept ? xasprintf("%s %s; the file as it was is %s", l->name, problem,
                         kept)
             : xasprintf("%s %s (%s)", l->name, problem, ovs_strerror(errno));
    VLOG_WARN("%s", l->notice);
    if (kept) {
        unlink(l->name);
    }
    free(kept);
}

/* Adds to 'admitted' the keys whose last line in the file has a "+", in hex.
 * A damaged line only costs its QoS flow its precedence, so it is skipped. */
static void
read_admitted(struct admission_log *l, struct sset *admitted)
{
    FILE *file = fopen(l->name, "r");
    char line[2 * LINE_LENGTH];
    bool is_damaged = false;
    uint64_t key;

    if (!file) {
        if (errno != ENOENT) {
            keep_file(l, "cannot be read");
        }
        return;
    }
    while (fgets(line, sizeof line, file)) {
        if (strlen(line) != LINE_LENGTH
            || !ovs_scan(line, "%*1[-+]%" SCNx64, &key)) {
            is_damaged = true;
        } else if (*line == '+') {
            sset_add(admitted, line + 1);
        } else {
            sset_find_and_delete(admitted, line + 1);
        }
    }
    if (is_damaged || ferror(file)) {
        keep_file(l, "is damaged");
    }
    fclose(file);
}

static bool
has_ports(const struct admission_log *l)
{
    return l->tunnels->guarantee->n_ports;
}

/* Decides all guarantees again, first those that the file lists. */
static void
readmit(struct admission_log *l)
{
    struct sset admitted = SSET_INITIALIZER(&admitted);
    const char *hex;
    size_t n = 0;

    read_admitted(l, &admitted);

    uint64_t *keys = xmalloc(sset_count(&admitted) * sizeof *keys);
    SSET_FOR_EACH (hex, &admitted) {
        keys[n++] = strtoull(hex, NULL, 16);
    }
    if (has_ports(l)) {
        tunnels_readmit(l->tunnels, keys, n);
    }
    sset_destroy(&admitted);
    free(keys);
}

/* Logs and frees 'error', or if that is NULL logs errno, and stops writing to
 * the file for a while. */
static void
fail(struct admission_log *l, char *error)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 1);

    if (!error) {
        error = xasprintf("%s: cannot write it (%s)", l->name,
                          ovs_strerror(errno));
    }
    VLOG_WARN_RL(&rl, "%s, so a restart may demote other flows", error);
    free(error);
    close_file(l);
    l->retry = time_msec() + RETRY_MSEC;
}

/* Replaces the file by one with the 'n' 'keys', and opens it to append. */
static void
write_keys(struct admission_log *l, const uint64_t keys[], size_t n)
{
    struct output_file output;
    char *error = output_file_open(&output, l->name);

    for (size_t i = 0; !error && i < n; i++) {
        fprintf(output.file, LINE_FORMAT, '+', keys[i]);
    }

    char *late_error = output_file_close(&output, !error);
    error = error ? error : late_error;
    close_file(l);
    l->file = error ? NULL : fopen(l->name, "ae");
    l->n_lines_left = MAX(2 * n, MIN_APPENDED);
    if (!l->file) {
        fail(l, error);
    }
}

/* Writes the file anew from the current verdicts, or removes it if the profile
 * gives no port a capacity.  Does nothing before admission_log_run(). */
void
admission_log_rewrite(struct admission_log *l)
{
    if (!l->has_read) {
        return;
    }
    if (has_ports(l)) {
        size_t n;
        uint64_t *keys = admission_list_keys(l->tunnels->admission, &n);

        write_keys(l, keys, n);
        free(keys);
    } else {
        close_file(l);
        if (!unlink(l->name)) {
            VLOG_INFO("removed %s, since the profile guarantees nothing",
                      l->name);
        }
    }
}

/* Returns what was wrong with the file when it was read, or NULL. */
const char *
admission_log_notice(const struct admission_log *l)
{
    return l->notice;
}

/* Flushes the latest verdicts to the file.  Call it only once all the stored
 * sessions are loaded.  They load in any order, so the first call gives the
 * guarantees back to the QoS flows that had them before the restart.
 *
 * Returns true if it has changed verdicts, which the queues of the tunnels do
 * not show. */
bool
admission_log_run(struct admission_log *l)
{
    if (!l->has_read) {
        l->has_read = true;
        readmit(l);
        admission_log_rewrite(l);
        return has_ports(l);
    }
    if (l->file && (fflush(l->file) || ferror(l->file))) {
        fail(l, NULL);
    }
    if (l->file ? !l->n_lines_left : time_msec() >= l->retry) {
        admission_log_rewrite(l);
    }
    return false;
}
