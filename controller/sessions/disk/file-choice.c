/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/disk/file-choice.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "hash.h"
#include "openvswitch/dynamic-string.h"
#include "sessions/server/file.h"
#include "util.h"

/* In the lock file.  The bytes after this one stand for first bridges. */
#define USUAL_FILE_BYTE 0

static int
lock_byte(int fd, int command, off_t byte)
{
    struct flock lock = {.l_type = F_WRLCK, .l_start = byte, .l_len = 1};

    return fcntl(fd, command, &lock) ? errno : 0;
}

static bool
is_locked(int fd, off_t byte)
{
    struct flock lock = {.l_type = F_WRLCK, .l_start = byte, .l_len = 1};

    return fcntl(fd, F_OFD_GETLK, &lock) || lock.l_type != F_UNLCK;
}

/* Returns true if the lock file lists one of 'bridges', or none at all.  Each
 * name there has a new-line on either side. */
static bool
may_own(int fd, char *const bridges[])
{
    struct stat file;
    size_t size = fstat(fd, &file) ? 0 : file.st_size;
    char *owners = xzalloc(size + 1);
    bool found = pread(fd, owners, size, 0) <= 0 || !*owners;

    for (size_t i = 0; !found && bridges[i]; i++) {
        char *line = xasprintf("\n%s\n", bridges[i]);

        found = strstr(owners, line);
        free(line);
    }
    free(owners);
    return found;
}

/* A full disk must not keep the sessions from loading.  It makes the worker
 * start again, and so come here again. */
static void
write_owners(int fd, char *const bridges[])
{
    struct ds owners = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; bridges[i]; i++) {
        ds_put_format(&owners, "\n%s\n", bridges[i]);
    }
    if (pwrite(fd, owners.string, owners.length, 0) > 0
        && !ftruncate(fd, (off_t) owners.length)) {
        fsync(fd);
    }
    ds_destroy(&owners);
}

/* Chooses the file for the daemon of 'bridges', which end with NULL.  Returns
 * 0 or an errno value.  If successful, stores the file in '*name', and a
 * warning or NULL in '*notice', for the caller to free. */
int
file_choice_make(int lock_fd, const char *db_file, char *const bridges[],
                 char **name, char **notice)
{
    off_t byte = USUAL_FILE_BYTE + 1 + (hash_string(bridges[0], 0) >> 2);
    int error = lock_byte(lock_fd, F_OFD_SETLKW, byte);

    if (error) {
        return error;
    }

    char *stem = server_file_stem(bridges[0]);
    char *own = xasprintf("%s.%s.lmdb", db_file, stem);
    char *usual = xasprintf("%s.lmdb", db_file);

    *name = own;
    *notice = NULL;
    if (!access(own, F_OK)) {
        /* It has made its choice before. */
    } else if (access(usual, F_OK) || may_own(lock_fd, bridges)) {
        if (!lock_byte(lock_fd, F_OFD_SETLK, USUAL_FILE_BYTE)) {
            write_owners(lock_fd, bridges);
            *name = usual;
        }
    } else if (!is_locked(lock_fd, USUAL_FILE_BYTE)) {
        *notice = xasprintf("%s has the sessions of another bridge; if this "
                            "qosmapd is to have them, stop it and rename that "
                            "file to %s",
                            usual, own);
    }
    free(*name == own ? usual : own);
    free(stem);
    return 0;
}
