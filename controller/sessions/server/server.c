/* SPDX-License-Identifier: Apache-2.0 */

/* A child process prepares the file and then executes ovsdb-server, so nothing
 * here waits for the disk.  The child's output comes through a pipe, whose
 * closing shows that the child has ended.  The child shares our lock, so that
 * if we are killed, no other daemon starts a server until the child is
 * gone. */

#include <config.h>

#include "sessions/server/server.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

#include "dirs.h"
#include "lib/permission.h"
#include "lib/spawn.h"
#include "lib/supervisor.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/ovs-compat.h"
#include "process.h"
#include "sessions/server/file.h"
#include "socket-util.h"
#include "svec.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(db_server);

#define POLL_MSEC 10
#define STANDBY_MSEC 250
#define STOP_MSEC 5000
#define STALL_MSEC 10000
#define MAX_LINE 1000

/* How some lines of the child's output start. */
#define CONVERTED "converted|"
#define MENDED "mended|"
#define BAD_RECORD "ovsdb_server|ERR|"
#define CANNOT_LISTEN "ovsdb_jsonrpc_server|ERR|pssl:"

struct server {
    char *file;
    char *stem; /* The files in the run folder, less their suffixes. */
    char *socket;
    char *lock_name;
    char *remote;
    struct svec options;
    struct supervisor supervisor;

    int lock; /* Open only while we hold it, or -1. */
    bool is_standby;

    pid_t pid;                /* Or 0. */
    long long int up_since;   /* When it began to listen, or 0. */
    int output;               /* Or -1. */
    struct ds line;           /* The unfinished line of output. */
    struct ds startup_errors; /* What it said before it listened. */
    bool was_signalled;       /* It has had a signal from us. */
    int control;              /* See server_compact(), or -1. */

    /* The file as last checked, and a descriptor of it or -1, which keeps a
     * later file from getting the same inode number. */
    struct stat served;
    int served_fd;

    /* The last time that a server that does not listen yet used the CPU, and
     * how much it had used by then. */
    long long int progress;
    long long int cpu_usec;
};

static char *
make_stem(void)
{
    char *name = xasprintf("%s/qosmap-db", ovs_rundir());
    char *absolute = abs_file_name(NULL, name);

    free(name);
    return absolute;
}

/* Returns where the private server listens, for the caller to free. */
char *
server_default_remote(void)
{
    char *stem = make_stem();
    char *remote = xasprintf("unix:%s.sock", stem);

    free(stem);
    return remote;
}

/* Returns a supervisor for a server of 'file', or of the default file if that
 * is NULL.  The server also gets 'options', unless that is NULL. */
struct server *
server_create(const char *file, const struct svec *options)
{
    struct server *s = xzalloc(sizeof *s);

    s->file = file ? abs_file_name(NULL, file) : server_file_default();
    s->stem = make_stem();
    s->socket = xasprintf("%s.sock", s->stem);
    s->lock_name = xasprintf("%s.lock", s->stem);
    s->remote = server_default_remote();
    if (options) {
        svec_clone(&s->options, options);
    }
    s->supervisor.log = &this_module;
    s->lock = s->output = s->control = s->served_fd = -1;
    return s;
}

static void
close_fd(int *fd)
{
    if (*fd >= 0) {
        close(*fd);
        *fd = -1;
    }
}

static void
stop(pid_t pid)
{
    long long int deadline = time_msec() + STOP_MSEC;

    kill(pid, SIGTERM);
    while (!waitpid(pid, NULL, WNOHANG)) {
        if (time_msec() > deadline) {
            kill(pid, SIGKILL);
            spawn_reap(pid);
            return;
        }
        poll(NULL, 0, POLL_MSEC);
    }
}

/* Stops the server if this process started it, waits for it to exit, and frees
 * 's'. */
void
server_destroy(struct server *s)
{
    if (!s) {
        return;
    }
    if (s->pid) {
        stop(s->pid);
    }
    close_fd(&s->output);
    close_fd(&s->control);
    close_fd(&s->served_fd);
    close_fd(&s->lock);
    ds_destroy(&s->line);
    ds_destroy(&s->startup_errors);
    supervisor_destroy(&s->supervisor);
    svec_destroy(&s->options);
    free(s->remote);
    free(s->lock_name);
    free(s->socket);
    free(s->stem);
    free(s->file);
    free(s);
}

/* Reports 'error', and schedules the next start with backoff.  Takes ownership
 * of 'error'. */
static void
fail(struct server *s, char *error)
{
    supervisor_set_error(&s->supervisor, error);
    supervisor_back_off(&s->supervisor);
}

/* In the child, prepares 'file' and executes ovsdb-server, with all output
 * going to the descriptor 'output'. */
static OVS_NO_RETURN void
become_server(const struct server *s, const char *file, int output)
{
    spawn_set_descriptors(s->lock, output, output);

    struct server_file_notice notice;
    char *error = server_file_prepare(file, &notice);
    if (notice.text) {
        dprintf(STDERR_FILENO, "%s%s\n", notice.is_loss ? MENDED : CONVERTED,
                notice.text);
    }
    if (error) {
        dprintf(STDERR_FILENO, "%s\n", error);
        _exit(EXIT_FAILURE);
    }

    struct svec args = SVEC_EMPTY_INITIALIZER;
    svec_parse_words(&args, "ovsdb-server -vsyslog:off -vconsole:warn "
                            "-vfatal_signal:off -vPATTERN:console:%c|%p|%m");
    svec_add(&args, file);
    svec_add_nocopy(&args, xasprintf("--remote=p%s", s->remote));
    svec_add_nocopy(&args, xasprintf("--unixctl=%s.ctl", s->stem));
    svec_add_nocopy(&args, xasprintf("--pidfile=%s.pid", s->stem));
    svec_append(&args, &s->options);
    svec_terminate(&args);
    spawn_exec((const char *const *) args.names);
}

static void
start(struct server *s)
{
    int fds[2];

    if (pipe2(fds, O_CLOEXEC)) {
        fail(s, xasprintf("cannot make a pipe (%s)", ovs_strerror(errno)));
        return;
    }

    char *file = follow_symlinks(s->file);
    pid_t pid = spawn_fork();
    if (!pid) {
        become_server(s, file, fds[1]);
    }
    if (pid < 0) {
        fail(s,
             xasprintf("cannot run ovsdb-server (%s)", ovs_strerror(errno)));
        close(fds[0]);
    } else {
        s->pid = pid;
        s->up_since = 0;
        s->was_signalled = false;
        s->served = (struct stat) {.st_ino = 0};
        s->progress = time_msec();
        s->output = fds[0];
        set_nonblocking(s->output);
        ds_clear(&s->startup_errors);
    }
    close(fds[1]);
    free(file);
}

/* Takes the lock that entitles a daemon to run the server.  Returns 0,
 * EWOULDBLOCK if another daemon has the lock, or another errno value. */
static int
take_lock(struct server *s)
{
    if (s->lock >= 0) {
        return 0;
    }

    s->lock = open(s->lock_name, O_RDWR | O_CREAT | O_CLOEXEC, 0660);
    int error = s->lock < 0 || flock(s->lock, LOCK_EX | LOCK_NB) ? errno : 0;
    if (error) {
        close_fd(&s->lock);
    }
    return error;
}

/* Sets the error if a starting server has neither listened nor used the CPU
 * for too long. */
static void
check_progress(struct server *s)
{
    long long int cpu_usec = s->pid ? spawn_cpu_usec(s->pid) : 0;

    if (cpu_usec != s->cpu_usec) {
        s->cpu_usec = cpu_usec;
        s->progress = time_msec();
    } else if (!s->supervisor.error
               && time_msec() - s->progress > STALL_MSEC) {
        s->supervisor.error =
            xasprintf("the session database's server is stopped or "
                      "slow, and does not listen at %s yet",
                      s->remote);
        VLOG_WARN("%s", s->supervisor.error);
    }
}

static void
start_or_stand_by(struct server *s)
{
    int error = take_lock(s);
    bool is_served = spawn_is_listening(s->socket);

    if (error == EWOULDBLOCK || is_served) {
        if (!s->is_standby) {
            VLOG_INFO("another process serves %s; %s is not in use until it "
                      "ends",
                      s->remote, s->file);
        }
        if (!s->is_standby || is_served) {
            s->progress = time_msec();
            supervisor_set_error(&s->supervisor, NULL);
        }
        s->is_standby = true;
        s->supervisor.next_start = time_msec() + STANDBY_MSEC;
        check_progress(s);
    } else if (error == EACCES) {
        fail(s, permission_file_error("lock", s->lock_name));
    } else if (error) {
        fail(s, xasprintf("cannot lock %s (%s); make its folder writable, or "
                          "set OVS_RUNDIR",
                          s->lock_name, ovs_strerror(error)));
    } else {
        s->is_standby = false;
        start(s);
    }
}

static void
signal_server(struct server *s, int signal)
{
    kill(s->pid, signal);
    s->was_signalled = true;
}

/* Handles a complete line of the child's output. */
static void
end_line(struct server *s)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(20, 60);
    const char *line = ds_cstr(&s->line);
    bool is_mended = !strncmp(line, MENDED, strlen(MENDED));

    if (is_mended || !strncmp(line, CONVERTED, strlen(CONVERTED))) {
        supervisor_set_notice(&s->supervisor, is_mended ? VLL_WARN : VLL_INFO,
                              xstrdup(strchr(line, '|') + 1));
        return;
    }
    if (!strncmp(line, CANNOT_LISTEN, strlen(CANNOT_LISTEN))) {
        supervisor_set_notice(
            &s->supervisor, VLL_WARN,
            xasprintf(
                "the server could not listen for sites, and keeps trying (%s)",
                strrchr(line, '|') + 1));
        return;
    }
    if (s->up_since || !s->supervisor.error) {
        VLOG_INFO_RL(&rl, "%s", line);
    }
    if (s->up_since || s->was_signalled) {
        return;
    }
    if (!strncmp(line, BAD_RECORD, strlen(BAD_RECORD))) {
        /* The server would go on without the record, and cut the file. */
        signal_server(s, SIGKILL);
        ds_clear(&s->startup_errors);
        ds_put_format(&s->startup_errors,
                      "%s is damaged (%.200s); " SERVER_FILE_MEND, s->file,
                      line + strlen(BAD_RECORD));
    } else if (s->startup_errors.length < MAX_LINE) {
        ds_put_format(&s->startup_errors, "%s%s",
                      s->startup_errors.length ? "; " : "", line);
    }
}

static void
read_output(struct server *s)
{
    char buffer[4096];
    ssize_t n;

    while ((n = read(s->output, buffer, sizeof buffer)) > 0) {
        for (ssize_t i = 0; i < n; i++) {
            if (buffer[i] == '\n') {
                end_line(s);
                ds_clear(&s->line);
            } else if (s->line.length < MAX_LINE) {
                ds_put_char(&s->line, buffer[i]);
            }
        }
    }
    if (!n || (errno != EAGAIN && errno != EINTR)) {
        ds_clear(&s->line);
        close_fd(&s->output);
    }
}

static void
handle_exit(struct server *s, int status)
{
    s->pid = 0;
    if (s->up_since && s->was_signalled) {
        return;
    }

    char *how = process_status_msg(status);
    if (s->up_since
        && time_msec() - s->up_since > SUPERVISOR_MAX_BACKOFF_MSEC) {
        s->supervisor.backoff = 0;
    }
    fail(s, !s->up_since && s->startup_errors.length
                ? xasprintf("the session database cannot start: %s",
                            ds_cstr(&s->startup_errors))
                : xasprintf("the session database's server ended: %s", how));
    free(how);
}

void
server_run(struct server *s)
{
    int status = 0;

    if (!s->pid) {
        if (time_msec() >= s->supervisor.next_start) {
            start_or_stand_by(s);
        }
        return;
    }

    /* The child's messages about the file come before it listens. */
    bool is_up = !s->up_since && spawn_is_listening(s->socket);
    if (s->output >= 0) {
        read_output(s);
    }
    if (s->output < 0) {
        if (waitpid(s->pid, &status, WNOHANG)) {
            handle_exit(s, status);
        }
    } else if (is_up && !s->was_signalled) {
        VLOG_INFO("serving %s at %s", s->file, s->remote);
        s->up_since = time_msec();
        supervisor_set_error(&s->supervisor, NULL);
    } else if (!s->up_since) {
        check_progress(s);
    }
}

/* Returns true if the file has been removed, has shrunk, or has been replaced
 * other than by the server's own compaction. */
static bool
has_lost_file(struct server *s)
{
    struct stat file, again;
    int fd = open(s->file, O_PATH | O_CLOEXEC);

    if (fd < 0) {
        return errno == ENOENT;
    }
    close_fd(&s->served_fd);
    s->served_fd = fd;
    if (fstat(fd, &file)) {
        return false;
    }

    bool is_lost = file.st_ino == s->served.st_ino
                       ? file.st_size < s->served.st_size
                       : spawn_lacks_file(s->pid, &file);
    s->served = file;
    return is_lost && !stat(s->file, &again) && again.st_ino == file.st_ino;
}

/* Restarts the server if what it writes no longer reaches the file.  That
 * discards the server's memory, so the caller must have the sessions. */
void
server_check_file(struct server *s)
{
    if (!s->is_standby && !server_is_down(s) && has_lost_file(s)) {
        supervisor_set_notice(
            &s->supervisor, VLL_WARN,
            xasprintf("%s was removed, cut or replaced while in "
                      "use, so its server was restarted",
                      s->file));
        signal_server(s, SIGTERM);
    }
}

/* Asks the server to drop the history from its file, and does not wait. */
void
server_compact(struct server *s)
{
    static const char request[] =
        "{\"id\":0,\"method\":\"ovsdb-server/compact\",\"params\":[]}";
    char *path = xasprintf("%s.ctl", s->stem);

    close_fd(&s->control);
    s->control = make_unix_socket(SOCK_STREAM, true, NULL, path);
    ovs_ignore(write(s->control, request, strlen(request)));
    free(path);
}

/* Makes the next server_run() restart a failed server without waiting for the
 * backoff. */
void
server_retry(struct server *s)
{
    s->supervisor.next_start = 0;
}

void
server_wait(struct server *s)
{
    if (s->output >= 0) {
        poll_fd_wait(s->output, POLLIN);
    }
    if (!s->pid) {
        poll_timer_wait_until(s->supervisor.next_start);
    } else if (!s->up_since || s->output < 0) {
        poll_timer_wait(POLL_MSEC);
    }
}

/* Returns what to give store_open(). */
const char *
server_remote(const struct server *s)
{
    return s->remote;
}

/* Returns why the last server ended or did not start, or NULL once a server
 * listens. */
const char *
server_error(const struct server *s)
{
    return s->supervisor.error;
}

/* Returns NULL, or the last thing that happened to the file. */
const char *
server_notice(const struct server *s)
{
    return s->supervisor.notice;
}

/* Returns true if another process serves the database. */
bool
server_is_standby(const struct server *s)
{
    return s->is_standby;
}

/* Returns true if it is up to us to serve the file, and we do not yet. */
bool
server_is_down(const struct server *s)
{
    return !s->is_standby && (!s->pid || !s->up_since || s->was_signalled);
}

/* Returns true if a server, ours or another daemon's, is reading its file.
 * That takes seconds for a large file. */
bool
server_is_starting(const struct server *s)
{
    return !s->supervisor.error
           && (s->is_standby ? !spawn_is_listening(s->socket)
                             : s->pid && !s->up_since);
}
