/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/sandbox.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "fatal-signal.h"
#include "lib/spawn.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/poll-loop.h"
#include "timeval.h"
#include "util.h"

#define LOG_NAME "log"
#define POLL_MSEC 2
#define TIMEOUT_MSEC 60000

/* Ends the programs and removes the folder.  May be called again. */
void
sandbox_clear(struct sandbox *sandbox)
{
    while (sandbox->n_children) {
        pid_t pid = sandbox->children[--sandbox->n_children];

        kill(pid, SIGKILL);
        spawn_reap(pid);
    }

    DIR *dir = sandbox->dir ? opendir(sandbox->dir) : NULL;
    if (dir) {
        int fd = dirfd(dir);

        for (struct dirent *entry; fd >= 0 && (entry = readdir(dir));) {
            unlinkat(fd, entry->d_name, 0);
        }
        closedir(dir);
        rmdir(sandbox->dir);
    }
    free(sandbox->dir);
    sandbox->dir = NULL;
}

static void
clear_hook(void *sandbox)
{
    sandbox_clear(sandbox);
}

/* Creates the directory.  '*sandboxp' is set even on failure.  The exit hook
 * keeps using that memory, so it is never freed. */
char *
sandbox_create(struct sandbox **sandboxp)
{
    struct sandbox *sandbox = *sandboxp = xzalloc(sizeof *sandbox);
    const char *tmp = getenv("TMPDIR");

    fatal_signal_add_hook(clear_hook, NULL, sandbox, true);

    tmp = tmp && *tmp ? tmp : "/tmp";
    char *dir = xasprintf("%s/qosmap.XXXXXX", tmp);
    if (!mkdtemp(dir)) {
        free(dir);
        return xasprintf("cannot make a folder in %s (%s); set TMPDIR", tmp,
                         ovs_strerror(errno));
    }
    sandbox->dir = abs_file_name(NULL, dir);
    free(dir);
    return NULL;
}

char *
sandbox_write(struct sandbox *sandbox, const char *name, const char *text)
{
    char *path = xasprintf("%s/%s", sandbox->dir, name);
    FILE *file = fopen(path, "w");
    bool ok = file && fputs(text, file) != EOF;
    char *error = NULL;

    if ((file && fclose(file)) || !ok) {
        error = xasprintf("cannot write %s (%s)", path, ovs_strerror(errno));
    }
    free(path);
    return error;
}

/* Returns an error made of 'what' and what the programs have logged. */
char *
sandbox_failure(const struct sandbox *sandbox, const char *what)
{
    char *path = xasprintf("%s/" LOG_NAME, sandbox->dir);
    FILE *log = fopen(path, "r");
    struct ds line = DS_EMPTY_INITIALIZER;
    struct ds s = DS_EMPTY_INITIALIZER;

    ds_put_format(&s, "the private switch %s", what);
    for (int i = 0; log && i < 20 && !ds_get_line(&line, log); i++) {
        ds_put_format(&s, "\n  %s", ds_cstr(&line));
    }
    if (log) {
        fclose(log);
    }
    ds_destroy(&line);
    free(path);
    return ds_steal_cstr(&s);
}

/* In a child process, executes 'argv' within the sandbox. */
static OVS_NO_RETURN void
become(const struct sandbox *sandbox, const char *const argv[])
{
    static const char *const dirs[] = {"OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR",
                                       "OVS_SYSCONFDIR"};
    int log = chdir(sandbox->dir)
                  ? -1
                  : open(LOG_NAME, O_WRONLY | O_CREAT | O_APPEND, 0600);

    if (log < 0) {
        _exit(EXIT_FAILURE);
    }
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    for (size_t i = 0; i < ARRAY_SIZE(dirs); i++) {
        setenv(dirs[i], sandbox->dir, true);
    }
    spawn_exec(argv);
}

static char *
spawn(struct sandbox *sandbox, const char *const argv[])
{
    pid_t pid = spawn_fork();

    if (pid < 0) {
        return xasprintf("cannot run %s (%s)", argv[0], ovs_strerror(errno));
    }
    if (!pid) {
        become(sandbox, argv);
    }
    ovs_assert(sandbox->n_children < SANDBOX_MAX_CHILDREN);
    sandbox->children[sandbox->n_children++] = pid;
    return NULL;
}

/* Waits until the socket 'path' listens or, if 'path' is NULL, until the
 * newest child exits successfully.  Any other exit of a child is an error. */
static char *
await(struct sandbox *sandbox, const char *path)
{
    long long int deadline = time_msec() + TIMEOUT_MSEC;

    while (!path || !spawn_is_listening(path)) {
        for (size_t i = 0; i < sandbox->n_children; i++) {
            int status = -1;

            if (waitpid(sandbox->children[i], &status, WNOHANG)) {
                bool is_last = i == --sandbox->n_children;

                sandbox->children[i] = sandbox->children[sandbox->n_children];
                return is_last && !path && !status
                           ? NULL
                           : sandbox_failure(sandbox, "failed to start");
            }
        }
        if (time_msec() > deadline) {
            return sandbox_failure(sandbox, "is taking too long to start");
        }
        poll_timer_wait(POLL_MSEC);
        poll_block();
    }
    return NULL;
}

/* Runs a program to its end. */
char *
sandbox_run(struct sandbox *sandbox, const char *const argv[])
{
    char *error = spawn(sandbox, argv);

    return error ? error : await(sandbox, NULL);
}

/* Starts a server and waits for it to listen on 'socket'. */
char *
sandbox_start(struct sandbox *sandbox, const char *const argv[],
              const char *socket)
{
    char *path = xasprintf("%s/%s", sandbox->dir, socket);
    char *error = spawn(sandbox, argv);

    error = error ? error : await(sandbox, path);
    free(path);
    return error;
}
