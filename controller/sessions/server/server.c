/* SPDX-License-Identifier: Apache-2.0 */

/* One child prepares the file and then becomes the server, so nothing here
 * waits for the disk.  Its output comes through a pipe, whose end tells of the
 * child's.  It shares our lock, so that after a kill no other daemon starts a
 * server until ours is gone. */

#include <config.h>

#include "sessions/server/server.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

#include "dirs.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "process.h"
#include "sessions/server/file.h"
#include "sessions/server/spawn.h"
#include "socket-util.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(db_server);

#define POLL_MSEC 10
#define STANDBY_MSEC 250
#define MIN_BACKOFF_MSEC 50
#define MAX_BACKOFF_MSEC 8000
#define STOP_MSEC 5000
#define MAX_LINE 1000

struct server {
    char *file;
    char *stem; /* Of the names in the run folder. */
    char *socket;
    char *remote;
    char *error;

    int lock; /* Open only while we hold it, or -1. */
    bool is_standby;
    long long int next_start;
    long long int backoff;

    pid_t pid;              /* Or 0. */
    long long int up_since; /* When it began to listen, or 0. */
    int output;             /* Or -1. */
    struct ds line;         /* The unfinished one. */
    struct ds complaints;   /* What it said before it listened. */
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

/* 'file' is NULL for the default. */
struct server *
server_create(const char *file)
{
    struct server *s = xzalloc(sizeof *s);

    s->file = file ? abs_file_name(NULL, file) : server_file_default();
    s->stem = make_stem();
    s->socket = xasprintf("%s.sock", s->stem);
    s->remote = server_default_remote();
    s->lock = s->output = -1;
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

/* Ends the server, if it is ours, and waits for that. */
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
    close_fd(&s->lock);
    ds_destroy(&s->line);
    ds_destroy(&s->complaints);
    free(s->error);
    free(s->remote);
    free(s->socket);
    free(s->stem);
    free(s->file);
    free(s);
}

static void
clear_error(struct server *s)
{
    free(s->error);
    s->error = NULL;
}

/* Takes 'error', and sets the time of the next start. */
static void
fail(struct server *s, char *error)
{
    if (!nullable_string_is_equal(error, s->error)) {
        VLOG_ERR("%s", error);
    }
    free(s->error);
    s->error = error;
    s->backoff = MIN(MAX(s->backoff * 2, MIN_BACKOFF_MSEC), MAX_BACKOFF_MSEC);
    s->next_start = time_msec() + s->backoff;
}

static OVS_NO_RETURN void
become_server(const struct server *s, const char *file, int output)
{
    /* Either may be a standard descriptor, if we began without those. */
    int lock = fcntl(s->lock, F_DUPFD, STDERR_FILENO + 1);

    output = fcntl(output, F_DUPFD, STDERR_FILENO + 1);
    dup2(lock, STDIN_FILENO);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    closefrom(STDERR_FILENO + 1);

    char *error = server_file_prepare(file);
    if (error) {
        dprintf(STDERR_FILENO, "%s\n", error);
        _exit(EXIT_FAILURE);
    }
    spawn_exec((const char *[]){
        "ovsdb-server", file, xasprintf("--remote=p%s", s->remote),
        xasprintf("--unixctl=%s.ctl", s->stem),
        xasprintf("--pidfile=%s.pid", s->stem), "-vsyslog:off",
        "-vconsole:warn", "-vfatal_signal:off", "-vPATTERN:console:%m", NULL});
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
        s->output = fds[0];
        set_nonblocking(s->output);
        ds_clear(&s->complaints);
    }
    close(fds[1]);
    free(file);
}

/* Returns 0, EWOULDBLOCK if another daemon has it, or another errno value. */
static int
take_lock(struct server *s)
{
    if (s->lock >= 0) {
        return 0;
    }

    char *name = xasprintf("%s.lock", s->stem);
    s->lock = open(name, O_RDWR | O_CREAT | O_CLOEXEC, 0660);
    int error = s->lock < 0 || flock(s->lock, LOCK_EX | LOCK_NB) ? errno : 0;
    if (error) {
        close_fd(&s->lock);
    }
    free(name);
    return error;
}

static void
start_or_stand_by(struct server *s)
{
    int error = take_lock(s);

    if (error == EWOULDBLOCK || spawn_is_listening(s->socket)) {
        if (!s->is_standby) {
            VLOG_INFO("another process serves %s; %s is not in use until it "
                      "ends",
                      s->remote, s->file);
        }
        s->is_standby = true;
        s->next_start = time_msec() + STANDBY_MSEC;
        clear_error(s);
    } else if (error) {
        fail(s, xasprintf("cannot lock %s.lock (%s); make its folder "
                          "writable, or set OVS_RUNDIR",
                          s->stem, ovs_strerror(error)));
    } else {
        s->is_standby = false;
        start(s);
    }
}

static void
end_line(struct server *s)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(20, 60);

    if (s->up_since || !s->error) {
        VLOG_INFO_RL(&rl, "%s", ds_cstr(&s->line));
    }
    if (!s->up_since && s->complaints.length < MAX_LINE) {
        ds_put_format(&s->complaints, "%s%s", s->complaints.length ? "; " : "",
                      ds_cstr(&s->line));
    }
    ds_clear(&s->line);
}

static void
read_output(struct server *s)
{
    char buffer[4096];
    ssize_t n = read(s->output, buffer, sizeof buffer);

    for (ssize_t i = 0; i < n; i++) {
        if (buffer[i] == '\n') {
            end_line(s);
        } else if (s->line.length < MAX_LINE) {
            ds_put_char(&s->line, buffer[i]);
        }
    }
    if (!n || (n < 0 && errno != EAGAIN && errno != EINTR)) {
        ds_clear(&s->line);
        close_fd(&s->output);
    }
}

static void
bury(struct server *s, int status)
{
    char *how = process_status_msg(status);

    s->pid = 0;
    if (s->up_since && time_msec() - s->up_since > MAX_BACKOFF_MSEC) {
        s->backoff = 0;
    }
    fail(s, !s->up_since && s->complaints.length
                ? xasprintf("the session database cannot start: %s",
                            ds_cstr(&s->complaints))
                : xasprintf("the session database's server ended: %s", how));
    free(how);
}

void
server_run(struct server *s)
{
    int status = 0;

    if (!s->pid) {
        if (time_msec() >= s->next_start) {
            start_or_stand_by(s);
        }
        return;
    }

    if (s->output >= 0) {
        read_output(s);
    }
    if (s->output < 0) {
        if (waitpid(s->pid, &status, WNOHANG)) {
            bury(s, status);
        }
    } else if (!s->up_since && spawn_is_listening(s->socket)) {
        VLOG_INFO("serving %s at %s", s->file, s->remote);
        s->up_since = time_msec();
        clear_error(s);
    }
}

void
server_wait(struct server *s)
{
    if (s->output >= 0) {
        poll_fd_wait(s->output, POLLIN);
    }
    if (!s->pid) {
        poll_timer_wait_until(s->next_start);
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

/* Returns why the last server ended or did not start, until one listens. */
const char *
server_error(const struct server *s)
{
    return s->error;
}

/* Returns true if a server, ours or another daemon's, is reading its file.
 * That takes seconds for a large one. */
bool
server_is_starting(const struct server *s)
{
    return s->is_standby ? !spawn_is_listening(s->socket)
                         : s->pid && !s->up_since && !s->error;
}
