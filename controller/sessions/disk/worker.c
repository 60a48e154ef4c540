/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/disk/worker.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "openvswitch/ofpbuf.h"
#include "sessions/disk/file-choice.h"
#include "sessions/disk/log-file.h"
#include "sessions/disk/message.h"
#include "sessions/server/file.h"
#include "util.h"

#define CHECK_FILE_MSEC 500
#define SEND_SIZE 65536

static struct ofpbuf output;

static void
send_text(enum disk_message_type type, uint64_t position, const char *text)
{
    disk_message_put(&output, type, position,
                     cursor_over(text, strlen(text) + 1));
    disk_message_write(STDOUT_FILENO, &output);
}

static void
send_chunk(uint64_t position, struct cursor chunk)
{
    disk_message_put(&output, DISK_CHUNK, position, chunk);
    if (output.size >= SEND_SIZE) {
        disk_message_write(STDOUT_FILENO, &output);
    }
}

/* Exits if 'error', which came of trying to 'verb' the file 'name'. */
static void
check(int error, const char *verb, const char *name)
{
    if (log_file_error_is_damage(error)) {
        disk_message_write(STDOUT_FILENO, &output);
        _exit(DISK_EXIT_DAMAGED);
    } else if (error) {
        send_text(DISK_ERROR, 0,
                  xasprintf("cannot %s %s (%s)", verb, name,
                            log_file_strerror(error)));
        _exit(EXIT_FAILURE);
    }
}

/* Sends the chunks that were read before LMDB crashed. */
static void
handle_crash(int number OVS_UNUSED)
{
    ssize_t n OVS_UNUSED = write(STDOUT_FILENO, output.data, output.size);

    _exit(DISK_EXIT_DAMAGED);
}

/* Returns the name of the file, once it is locked. */
static const char *
choose_file(const char *db_file, char *const bridges[])
{
    int lock_fd = dup(STDERR_FILENO);
    char *notice;
    char *name;

    /* LMDB prints there before it aborts. */
    check(freopen("/dev/null", "w", stderr) ? 0 : errno, "open", "/dev/null");
    check(file_choice_make(lock_fd, db_file, bridges, &name, &notice), "lock",
          xasprintf("%s" FILE_CHOICE_LOCK_SUFFIX, db_file));
    if (notice) {
        send_text(DISK_NOTICE, 0, notice);
    }
    return follow_symlinks(name);
}

/* Puts the damaged file 'name' out of the way, unless an earlier worker has
 * done so and then failed. */
static void
remove_file(const char *name, enum disk_job job)
{
    if (access(name, F_OK)) {
        return;
    }

    char *kept = job == DISK_KEEP ? server_file_keep(name) : NULL;
    check(job == DISK_KEEP && !kept ? errno : 0, "keep", name);
    check(unlink(name) && errno != ENOENT ? errno : 0, "remove", name);
    send_text(DISK_NOTICE, 0,
              kept ? xasprintf("%s was damaged, so sessions may be missing; "
                               "the file as it was is %s",
                               name, kept)
                   : xasprintf("%s was damaged, and is written anew from "
                               "memory",
                               name));
}

/* Returns how many bytes at the start of 'input' end with a DISK_COMMIT. */
static size_t
get_committed_size(struct ofpbuf input)
{
    size_t total = input.size;
    struct disk_message m;
    struct cursor body;
    size_t size = 0;

    while (disk_message_pull(&input, &m, &body)) {
        size = m.type == DISK_COMMIT ? total - input.size : size;
    }
    return size;
}

/* Makes one transaction of the first 'size' bytes of 'input'. */
static int
commit(struct log_file *file, struct ofpbuf *input, size_t size)
{
    struct ofpbuf messages =
        ofpbuf_const_initializer(ofpbuf_pull(input, size), size);
    uint64_t first_needed = 0;
    struct disk_message m;
    struct cursor body;
    int error = log_file_begin(file, size);

    while (!error && disk_message_pull(&messages, &m, &body)) {
        if (m.type == DISK_CHUNK) {
            error = log_file_append(file, m.position, body);
        } else {
            first_needed = MAX(first_needed, m.position);
        }
    }
    return error ? error : log_file_commit(file, first_needed);
}

static OVS_NO_RETURN void
serve(struct log_file *file, const char *name)
{
    struct pollfd daemon = {.fd = STDIN_FILENO, .events = POLLIN};
    struct ofpbuf input;

    ofpbuf_init(&input, 0);
    for (;;) {
        if (poll(&daemon, 1, CHECK_FILE_MSEC) > 0
            && disk_message_read(STDIN_FILENO, &input) <= 0) {
            _exit(EXIT_SUCCESS);
        }
        if (log_file_was_disturbed(file)) {
            _exit(DISK_EXIT_DISTURBED);
        }

        size_t size = get_committed_size(input);
        if (size) {
            check(commit(file, &input, size), "write", name);
            send_text(DISK_COMMITTED, file->end, "");
        }
    }
}

void
disk_worker_main(char *argv[])
{
    static const int crashes[] = {SIGABRT, SIGBUS, SIGFPE, SIGSEGV};
    enum disk_job job = (unsigned char) *argv[1];
    struct log_file file;

    prctl(PR_SET_NAME, DISK_WORKER_NAME);
    signal(SIGHUP, SIG_IGN); /* "pkill -HUP qosmapd" finds this process too. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    ofpbuf_init(&output, 0);

    const char *name = choose_file(argv[2], &argv[3]);
    send_text(DISK_NAME, 0, name);
    if (job == DISK_KEEP || job == DISK_REPLACE) {
        remove_file(name, job);
    }
    for (size_t i = 0; i < ARRAY_SIZE(crashes); i++) {
        signal(crashes[i], handle_crash);
    }
    check(log_file_open(&file, name), "open", name);
    check(log_file_read(&file, job == DISK_LOAD ? send_chunk : NULL), "read",
          name);

    /* From here on, the end of the input ends this process. */
    prctl(PR_SET_PDEATHSIG, 0);
    signal(SIGTERM, SIG_IGN);
    send_text(DISK_READY, file.end, "");
    serve(&file, name);
}
