/* SPDX-License-Identifier: Apache-2.0 */

/* The messages in the two pipes between disk.c and its worker.  Both ends are
 * the same program, so the format is free to change. */

#ifndef SESSIONS_DISK_MESSAGE_H
#define SESSIONS_DISK_MESSAGE_H 1

#include <sys/types.h>

#include "lib/cursor.h"

struct ofpbuf;

enum disk_message_type {
    /* Either way.  The body is the chunk at 'position'. */
    DISK_CHUNK,

    /* To the worker: commit, and delete the chunks before 'position'. */
    DISK_COMMIT,

    /* From the worker.  The body is text with a null terminator. */
    DISK_NAME,      /* The name of the file that it has chosen. */
    DISK_READY,     /* It has read the file, which ends at 'position'. */
    DISK_COMMITTED, /* The file now ends at 'position'. */
    DISK_NOTICE,
    DISK_ERROR,
};

struct disk_message {
    uint32_t type;
    uint32_t size; /* Of the body, which follows. */
    uint64_t position;
};

void disk_message_put(struct ofpbuf *, enum disk_message_type,
                      uint64_t position, struct cursor body);
bool disk_message_pull(struct ofpbuf *, struct disk_message *,
                       struct cursor *body);

ssize_t disk_message_read(int fd, struct ofpbuf *);
bool disk_message_write(int fd, struct ofpbuf *);

#endif /* sessions/disk/message.h */
