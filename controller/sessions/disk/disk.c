/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/disk/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/spawn.h"
#include "lib/supervisor.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "process.h"
#include "sessions/disk/file-choice.h"
#include "sessions/disk/message.h"
#include "sessions/disk/worker.h"
#include "socket-util.h"
#include "svec.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(disk);

/* How long changes gather for one commit.  What is in the pipe outlives the
 * daemon, so this is about what a kill can lose. */
#define GATHER_MSEC 50
#define PIPE_SIZE (1 << 20)
#define MAX_BATCH_SIZE (PIPE_SIZE / 2)

/* A worker that owes an answer for this long is reported, and no longer holds
 * up the daemon's start. */
#define STALL_MSEC 5000

struct disk {
    struct journal journal;
    char *db_file;
    struct svec bridges;
    int lock_fd; /* Or -1. */
    char *file;  /* As the worker has chosen it, or NULL. */
    struct supervisor supervisor;

    enum disk_job job; /* For this worker, or the next. */
    bool is_loading;   /* The daemon still waits for the file. */
    bool had_sessions;

    pid_t pid; /* Or 0, and then the pipes are closed. */
    int to_worker;
    int from_worker;
    struct ofpbuf output;
    struct ofpbuf input;
    bool is_ready;       /* It has read the file. */
    bool has_said_error; /* It has told why it exits. */
    bool has_bad_record; /* It has sent a record that is invalid. */

    long long int next_batch; /* Or LLONG_MAX. */
    long long int deadline;   /* For the worker's next word, or LLONG_MAX. */
    bool needs_commit;        /* Even of no changes, which checks the file. */
    bool awaits_commit;
};

/* Returns a store for 'catalog' in a file beside 'db_file', for the daemon
 * of 'bridges', as in file-choice.h.  The other arguments are as for
 * journal_init().  main() must handle DISK_WORKER_NAME. */
struct disk *
disk_open(const char *db_file, const struct svec *bridges,
          struct catalog *catalog, const struct journal_hooks *hooks)
{
    struct disk *d = xzalloc(sizeof *d);

    journal_init(&d->journal, catalog, hooks);
    d->db_file = abs_file_name(NULL, db_file); /* --detach changes folder. */
    svec_clone(&d->bridges, bridges);
    d->lock_fd = -1;
    d->supervisor.log = &this_module;
    d->job = DISK_LOAD;
    d->is_loading = true;
    ofpbuf_init(&d->output, 0);
    ofpbuf_init(&d->input, 0);
    d->next_batch = d->deadline = LLONG_MAX;
    return d;
}

/* Kills the worker unless it has ended, and returns its status. */
static int
end_worker(struct disk *d)
{
    pid_t pid = d->pid;

    kill(pid, SIGKILL);
    close(d->to_worker);
    close(d->from_worker);
    ofpbuf_clear(&d->output);
    ofpbuf_clear(&d->input);
    d->pid = 0;
    d->needs_commit |= d->awaits_commit;
    d->is_ready = d->awaits_commit = false;
    d->deadline = LLONG_MAX;
    return spawn_reap(pid);
}

/* Frees 'd', and leaves the catalog as it is.  Changes that are not flushed
 * may be lost.  A busy worker is left to finish, since even a kill would have
 * to wait for its disk. */
void
disk_close(struct disk *d)
{
    if (d->is_ready && !d->awaits_commit) {
        end_worker(d);
    } else if (d->pid) {
        close(d->to_worker);
        close(d->from_worker);
    }
    journal_destroy(&d->journal);
    ofpbuf_uninit(&d->output);
    ofpbuf_uninit(&d->input);
    supervisor_destroy(&d->supervisor);
    free(d->file);
    svec_destroy(&d->bridges);
    if (d->lock_fd >= 0) {
        close(d->lock_fd);
    }
    free(d->db_file);
    free(d);
}

/* Reports 'error', or with NULL the end of one.  Takes ownership of it. */
static void
set_error(struct disk *d, char *error)
{
    supervisor_set_error(&d->supervisor, error);
    d->is_loading &= !error;
}

/* Returns true if the job of 'd' is to load the file, or follows from that. */
static bool
is_first_job(const struct disk *d)
{
    return d->job == DISK_LOAD || d->job == DISK_KEEP;
}

/* In the child, executes this program again as the worker. */
static OVS_NO_RETURN void
become_worker(const struct disk *d, int input, int output)
{
    struct svec argv = SVEC_EMPTY_INITIALIZER;

    svec_add(&argv, DISK_WORKER_NAME);
    svec_add(&argv, (char[]) {(char) d->job, '\0'});
    svec_add(&argv, d->db_file);
    svec_append(&argv, &d->bridges);
    svec_terminate(&argv);
    spawn_set_descriptors(input, output, d->lock_fd);
    execv("/proc/self/exe", argv.names);
    _exit(EXIT_FAILURE);
}

/* Opens the lock file, unless it is open and has not been removed.  Returns
 * false after reporting an error. */
static bool
open_lock_file(struct disk *d)
{
    struct stat old;

    if (d->lock_fd >= 0) {
        if (!fstat(d->lock_fd, &old) && old.st_nlink) {
            return true;
        }
        close(d->lock_fd);
    }

    char *name = xasprintf("%s" FILE_CHOICE_LOCK_SUFFIX, d->db_file);
    d->lock_fd = open(name, O_RDWR | O_CREAT | O_CLOEXEC, 0660);
    if (d->lock_fd < 0) {
        set_error(
            d, xasprintf("cannot create %s (%s)", name, ovs_strerror(errno)));
        supervisor_back_off(&d->supervisor);
    }
    free(name);
    return d->lock_fd >= 0;
}

static void
start_worker(struct disk *d)
{
    int to[2] = {-1, -1};
    int from[2] = {-1, -1};
    pid_t pid =
        pipe2(to, O_CLOEXEC) || pipe2(from, O_CLOEXEC) ? -1 : spawn_fork();

    if (!pid) {
        become_worker(d, to[0], from[1]);
    } else if (pid < 0) {
        set_error(d, xasprintf("cannot start the process that saves sessions "
                               "(%s)",
                               ovs_strerror(errno)));
        supervisor_back_off(&d->supervisor);
        close(to[1]);
        close(from[0]);
    } else {
        d->pid = pid;
        d->to_worker = to[1];
        d->from_worker = from[0];
        d->has_said_error = d->has_bad_record = false;
        d->deadline = time_msec() + STALL_MSEC;
        fcntl(d->to_worker, F_SETPIPE_SZ, PIPE_SIZE);
        fcntl(d->from_worker, F_SETPIPE_SZ, PIPE_SIZE);
        set_nonblocking(d->to_worker);
        set_nonblocking(d->from_worker);
    }
    close(to[0]);
    close(from[1]);
}

static void
handle_damage(struct disk *d)
{
    d->job = is_first_job(d) ? DISK_KEEP : DISK_REPLACE;
}

static void
handle_exit(struct disk *d)
{
    int status = end_worker(d);
    int code = WIFEXITED(status) ? WEXITSTATUS(status) : -1;

    if (code == DISK_EXIT_DAMAGED) {
        handle_damage(d);
    } else if (code != DISK_EXIT_DISTURBED && !d->has_said_error) {
        char *how = process_status_msg(status);

        set_error(d,
                  xasprintf("the process that saves sessions ended: %s", how));
        free(how);
    }
    supervisor_back_off(&d->supervisor);
}

/* Starts to write to a file that ends at 'end'. */
static void
handle_ready(struct disk *d, uint64_t end)
{
    if (d->job == DISK_CHECK
        && (end < d->journal.confirmed || end > d->journal.end)) {
        supervisor_set_notice(
            &d->supervisor, VLL_WARN,
            xasprintf("%s was removed or replaced while in use, and "
                      "is written anew from memory",
                      d->file));
    }
    journal_resume(&d->journal, end);
    d->job = DISK_CHECK;
    d->is_ready = true;
    d->is_loading = false;

    /* Only a commit shows that an error is over. */
    d->needs_commit |= d->supervisor.error != NULL;
}

/* Returns false if the worker has been ended. */
static bool
handle_message(struct disk *d, const struct disk_message *m,
               struct cursor body)
{
    const char *text = (const char *) body.data;

    switch (m->type) {
    case DISK_CHUNK:
        d->had_sessions = true;
        d->has_bad_record |=
            !journal_load(&d->journal, m->position, body, !d->is_loading);
        break;
    case DISK_NAME:
        free(d->file);
        d->file = xstrdup(text);
        break;
    case DISK_READY:
        if (d->has_bad_record) {
            end_worker(d);
            handle_damage(d);
        } else {
            handle_ready(d, m->position);
        }
        break;
    case DISK_COMMITTED:
        journal_confirm(&d->journal, m->position);
        d->awaits_commit = m->position < d->journal.end;
        set_error(d, NULL);
        d->supervisor.backoff = 0;
        break;
    case DISK_NOTICE:
        supervisor_set_notice(&d->supervisor, VLL_WARN, xstrdup(text));
        break;
    default:
        set_error(d, xstrdup(text));
        d->has_said_error = true;
    }
    return d->pid;
}

static void
receive(struct disk *d)
{
    ssize_t n = disk_message_read(d->from_worker, &d->input);
    struct disk_message m;
    struct cursor body;

    if (!n) {
        handle_exit(d);
    } else if (n > 0) {
        while (disk_message_pull(&d->input, &m, &body)) {
            if (!handle_message(d, &m, body)) {
                return;
            }
        }
        d->deadline = !d->is_ready || d->awaits_commit
                          ? time_msec() + STALL_MSEC
                          : LLONG_MAX;
    } else if (time_msec() >= d->deadline) {
        set_error(
            d, d->file ? xasprintf("the disk with %s does not answer", d->file)
                       : xasprintf("another qosmapd of %s is using "
                                   "%s.lmdb",
                                   d->bridges.names[0], d->db_file));
        d->deadline = LLONG_MAX;
    }
}

static void
compose_batch(struct disk *d)
{
    struct ofpbuf chunk;

    ofpbuf_init(&chunk, 8192);
    while (d->output.size < MAX_BATCH_SIZE
           && journal_compose(&d->journal, &chunk)) {
        disk_message_put(&d->output, DISK_CHUNK, d->journal.end - chunk.size,
                         cursor_over(chunk.data, chunk.size));
        ofpbuf_clear(&chunk);
    }
    ofpbuf_uninit(&chunk);
    d->next_batch = d->output.size < MAX_BATCH_SIZE ? LLONG_MAX : 0;
    disk_message_put(&d->output, DISK_COMMIT,
                     journal_first_needed(&d->journal), cursor_over("", 0));
    d->deadline = MIN(d->deadline, time_msec() + STALL_MSEC);
    d->needs_commit = false;
    d->awaits_commit = true;
}

static long long int
get_next_batch(struct disk *d)
{
    if (d->next_batch == LLONG_MAX && journal_has_changes(&d->journal)) {
        d->next_batch = time_msec() + GATHER_MSEC;
    }
    return !d->is_ready || d->output.size ? LLONG_MAX
           : d->needs_commit              ? 0
                                          : d->next_batch;
}

/* Changes the catalog only while it loads the file. */
void
disk_run(struct disk *d)
{
    if (d->pid) {
        receive(d);
    }
    if (!d->pid && time_msec() >= d->supervisor.next_start
        && open_lock_file(d)) {
        start_worker(d);
    }
    if (time_msec() >= get_next_batch(d)) {
        compose_batch(d);
    }
    if (!disk_message_write(d->to_worker, &d->output)) {
        ofpbuf_clear(&d->output);
    }
}

/* Arranges for poll_block() to wake when 'd' needs to run.  Call it after the
 * last change to the catalog. */
void
disk_wait(struct disk *d)
{
    if (!d->pid) {
        poll_timer_wait_until(d->supervisor.next_start);
        return;
    }
    poll_fd_wait(d->from_worker, POLLIN);
    if (d->output.size) {
        poll_fd_wait(d->to_worker, POLLOUT);
    }
    poll_timer_wait_until(MIN(d->deadline, get_next_batch(d)));
}

/* Has the changes so far written without delay, even after an error. */
void
disk_flush(struct disk *d)
{
    d->needs_commit = true;
    d->supervisor.next_start = 0;
}

/* Returns true until the file is loaded, or it turns out that it cannot be for
 * now. */
bool
disk_is_loading(const struct disk *d)
{
    return d->is_loading;
}

/* Returns true if the catalog has had all that could be read of the file. */
bool
disk_is_loaded(const struct disk *d)
{
    return d->job != DISK_LOAD;
}

/* Returns true if the file was in use before this process started. */
bool
disk_had_sessions(const struct disk *d)
{
    return d->had_sessions;
}

/* Returns true if the file has every change. */
bool
disk_is_flushed(const struct disk *d)
{
    return !d->journal.n_unsaved
           && !(d->journal.live_size && (d->needs_commit || d->awaits_commit));
}

/* Returns true if the database can give all that the file should have.  Takes
 * time for each session. */
bool
disk_has_only_copies(const struct disk *d)
{
    return journal_has_only_copies(&d->journal);
}

size_t
disk_count_unsaved(const struct disk *d)
{
    return d->journal.n_unsaved;
}

/* Returns the name of the file, or NULL if that is not known yet. */
const char *
disk_file(const struct disk *d)
{
    return d->file;
}

/* Returns NULL, or why sessions are not being saved. */
const char *
disk_error(const struct disk *d)
{
    return d->supervisor.error;
}

/* Returns NULL, or the last thing that happened to the file. */
const char *
disk_notice(const struct disk *d)
{
    return d->supervisor.notice;
}
