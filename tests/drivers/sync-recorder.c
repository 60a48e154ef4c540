/* SPDX-License-Identifier: Apache-2.0 */

/* A library to preload.  At each fdatasync() of an LMDB file, it copies that
 * into the folder $SYNC_RECORD, under the next number. */

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/types.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int
fdatasync(int fd)
{
    char target[PATH_MAX] = "";
    char name[PATH_MAX];
    int copy = -1;
    off_t offset = 0;

    snprintf(name, sizeof name, "/proc/self/fd/%d", fd);
    if (readlink(name, target, sizeof target - 1) < 0
        || !strstr(target, ".lmdb")) {
        return fsync(fd);
    }
    for (int i = 0; copy < 0 && i < 10000; i++) {
        snprintf(name, sizeof name, "%s/%04d", getenv("SYNC_RECORD"), i);
        copy = open(name, O_WRONLY | O_CREAT | O_EXCL, 0600);
    }
    while (sendfile(copy, fd, &offset, INT_MAX) > 0) {
    }
    return close(copy);
}
