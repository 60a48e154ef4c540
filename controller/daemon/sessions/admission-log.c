/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/admission-log.h"

#include <ctype.h>
#include <errno.h>
#include <unistd.h>

#include "lib/output-file.h"
#include "openvswitch/vlog.h"
#include "sessions/server/file.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(admission_log);

#define LINE_FORMAT "%c%016" PRIx64 "\n"
#define LINE_LENGTH 18
#define MIN_APPENDED 4096
#define RETRY_MSEC 10000

struct admission_log {
    char *name;
    FILE *file; /* NULL unless it is up to date. */
    size_t n_lines_left;
    long long int retry; /* After an error, or else LLONG_MAX. */
    char *notice;
};

struct line {
    uint64_t key;
    size_t number;
    bool is_admitted;
};

/* The file is beside 'db_file', or if that is NULL beside the usual one. */
struct admission_log *
admission_log_create(const char *db_file, const char *bridge)
{
    struct admission_log *l = xzalloc(sizeof *l);
    char *beside = db_file ? xstrdup(db_file) : server_file_default();
    char *dir = dir_name(beside);
    char *stem = xstrdup(bridge);

    for (char *p = stem; *p; p++) {
        *p = isalnum((unsigned char) *p) || strchr("-.", *p) ? *p : '_';
    }
    l->name = xasprintf("%s/qosmap-%s.admitted", dir, stem);
    l->retry = LLONG_MAX;
    free(stem);
    free(dir);
    free(beside);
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

static int
compare_lines(const void *a_, const void *b_)
{
    const struct line *a = a_;
    const struct line *b = b_;

    return a->key != b->key
               ? (a->key > b->key) - (a->key < b->key)
               : (a->number > b->number) - (a->number < b->number);
}

/* Saves the file from the next admission_log_rewrite() or
 * admission_log_remove(). */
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

/* Returns the '*n' keys in the file, for the caller to free.  A line that is
 * damaged only costs its flow its turn, so it is skipped. */
uint64_t *
admission_log_read(struct admission_log *l, size_t *n)
{
    FILE *file = fopen(l->name, "r");
    char text[2 * LINE_LENGTH];
    struct line *lines = NULL;
    size_t allocated = 0;
    size_t n_lines = 0;
    bool is_damaged = false;

    *n = 0;
    if (!file) {
        if (errno != ENOENT) {
            keep_file(l, "cannot be read");
        }
        return NULL;
    }
    while (fgets(text, sizeof text, file)) {
        struct line line = {.number = n_lines, .is_admitted = *text == '+'};

        if (strlen(text) == LINE_LENGTH
            && ovs_scan(text, "%*1[-+]%" SCNx64, &line.key)) {
            if (n_lines == allocated) {
                lines = x2nrealloc(lines, &allocated, sizeof *lines);
            }
            lines[n_lines++] = line;
        } else {
            is_damaged = true;
        }
    }
    if (is_damaged || ferror(file)) {
        keep_file(l, "is damaged");
    }
    fclose(file);

    uint64_t *keys = xmalloc(n_lines * sizeof *keys);
    if (n_lines) {
        qsort(lines, n_lines, sizeof *lines, compare_lines);
    }
    for (size_t i = 0; i < n_lines; i++) {
        if (lines[i].is_admitted
            && (i + 1 == n_lines || lines[i + 1].key != lines[i].key)) {
            keys[(*n)++] = lines[i].key;
        }
    }
    free(lines);
    return keys;
}

/* Takes 'error', or if that is NULL looks at errno. */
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

/* Replaces the file by one of the 'n' 'keys', which then takes changes. */
void
admission_log_rewrite(struct admission_log *l, const uint64_t keys[], size_t n)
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

void
admission_log_remove(struct admission_log *l)
{
    close_file(l);
    if (!unlink(l->name)) {
        VLOG_INFO("removed %s, since the profile guarantees nothing", l->name);
    }
}

/* Returns NULL, or what was wrong with the file. */
const char *
admission_log_notice(const struct admission_log *l)
{
    return l->notice;
}

void
admission_log_note(struct admission_log *l, uint64_t key, bool is_admitted)
{
    if (l->file) {
        fprintf(l->file, LINE_FORMAT, is_admitted ? '+' : '-', key);
        l->n_lines_left -= l->n_lines_left > 0;
    }
}

/* Makes the notes outlast this process.  Returns false if it is time for
 * admission_log_rewrite(). */
bool
admission_log_flush(struct admission_log *l)
{
    if (l->file && (fflush(l->file) || ferror(l->file))) {
        fail(l, NULL);
    }
    return l->file ? l->n_lines_left > 0 : time_msec() < l->retry;
}
