/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/spawn.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "socket-util.h"
#include "util.h"

/* Like fork().  The child must end with spawn_exec() or _exit(), and is killed
 * when the calling thread ends. */
pid_t
spawn_fork(void)
{
    static const int handled[] = {SIGALRM, SIGHUP, SIGINT, SIGTERM};
    pid_t parent = getpid();
    sigset_t all;
    sigset_t old;

    /* The parent's handlers must never run in the child. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);

    pid_t pid = fork();
    if (!pid) {
        /* Leave Ctrl-C to the parent, and die if the parent dies. */
        setsid();
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (getppid() != parent) {
            _exit(EXIT_FAILURE);
        }
        for (size_t i = 0; i < ARRAY_SIZE(handled); i++) {
            signal(handled[i], SIG_DFL);
        }
        unsetenv("NOTIFY_SOCKET");
        unsetenv("OVS_CTL_TIMEOUT");
    }
    pthread_sigmask(SIG_SETMASK, &old, NULL);
    return pid;
}

/* In a child, makes these its standard descriptors, and closes all others. */
void
spawn_set_descriptors(int input, int output, int errors)
{
    int fds[] = {input, output, errors};

    /* Any may be a standard descriptor, if we began without those. */
    for (int i = 0; i <= STDERR_FILENO; i++) {
        fds[i] = fcntl(fds[i], F_DUPFD, STDERR_FILENO + 1);
    }
    for (int i = 0; i <= STDERR_FILENO; i++) {
        dup2(fds[i], i);
    }
    closefrom(STDERR_FILENO + 1);
}

/* Executes the Open vSwitch program 'argv[0]'.  Prefers qosmap's build, which
 * has the extension, to the program on the PATH.  Looks for that build where
 * "make install" puts it, and then beside the running program. */
void
spawn_exec(const char *const argv[])
{
    static const char *const places[] = {"../lib/qosmap/bin", "."};
    char *here = dir_name(follow_symlinks("/proc/self/exe"));

    for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
        execv(xasprintf("%s/%s/%s", here, places[i], argv[0]),
              CONST_CAST(char *const *, argv));
    }
    execvp(argv[0], CONST_CAST(char *const *, argv));
    dprintf(STDERR_FILENO, "cannot run %s (%s)\n", argv[0],
            ovs_strerror(errno));
    _exit(EXIT_FAILURE);
}

/* Waits for a child to end, and returns its status. */
int
spawn_reap(pid_t pid)
{
    int status = -1;

    while (waitpid(pid, &status, 0) < 0 && errno == EINTR) {
    }
    return status;
}

/* Returns true if the child 'pid' certainly does not have 'file' open. */
bool
spawn_lacks_file(pid_t pid, const struct stat *file)
{
    char *name = xasprintf("/proc/%d/fd", (int) pid);
    DIR *dir = opendir(name);
    int fd = dir ? dirfd(dir) : -1;
    bool lacks = fd >= 0;
    struct stat other;

    for (const struct dirent *entry; lacks && (entry = readdir(dir));) {
        lacks =
            fstatat(fd, entry->d_name, &other, 0)
                ? errno == ENOENT
                : other.st_dev != file->st_dev || other.st_ino != file->st_ino;
    }
    if (dir) {
        /* A process that is ending has no files at all. */
        lacks = lacks && !fstatat(fd, "1", &other, 0);
        closedir(dir);
    }
    free(name);
    return lacks;
}

/* Returns the processor time that the child 'pid' has used, or 0. */
long long int
spawn_cpu_usec(pid_t pid)
{
    struct timespec used;
    clockid_t clock;

    return clock_getcpuclockid(pid, &clock) || clock_gettime(clock, &used)
               ? 0
               : used.tv_sec * 1000000LL + used.tv_nsec / 1000;
}

/* Returns true if a server listens on the Unix socket 'socket'.  The file's
 * existence is no proof: it appears before listen() and may outlast its
 * server. */
bool
spawn_is_listening(const char *socket)
{
    int fd = make_unix_socket(SOCK_STREAM, true, NULL, socket);

    if (fd >= 0) {
        close(fd);
    }
    return fd >= 0 || fd == -EAGAIN;
}
