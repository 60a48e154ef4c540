/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/disk/message.h"

#include <errno.h>
#include <unistd.h>

#include "openvswitch/ofpbuf.h"

#define READ_SIZE (1 << 20)

void
disk_message_put(struct ofpbuf *b, enum disk_message_type type,
                 uint64_t position, struct cursor body)
{
    struct disk_message m = {type, body.size, position};

    if (ofpbuf_tailroom(b) < sizeof m + body.size) {
        ofpbuf_prealloc_tailroom(b, b->size + sizeof m + body.size);
    }
    ofpbuf_put(b, &m, sizeof m);
    ofpbuf_put(b, body.data, body.size);
}

/* Pulls a message from 'b' into '*m' and '*body', which lasts until 'b' is
 * written.  Returns false if 'b' has no whole message. */
bool
disk_message_pull(struct ofpbuf *b, struct disk_message *m,
                  struct cursor *body)
{
    struct cursor c = cursor_over(b->data, b->size);

    cursor_copy(&c, m, sizeof *m);
    *body = cursor_take(&c, m->size);
    if (!c.overrun) {
        ofpbuf_pull(b, sizeof *m + m->size);
    }
    return !c.overrun;
}

/* Appends to 'b' what the pipe 'fd' has.  Returns as read() does. */
ssize_t
disk_message_read(int fd, struct ofpbuf *b)
{
    if (ofpbuf_headroom(b)) {
        b->data = memmove(b->base, b->data, b->size);
    }
    ofpbuf_prealloc_tailroom(b, b->size < READ_SIZE ? READ_SIZE - b->size
                                                    : b->size);

    ssize_t n = read(fd, ofpbuf_tail(b), ofpbuf_tailroom(b));
    b->size += n > 0 ? n : 0;
    return n;
}

/* Moves from 'b' to the pipe 'fd' as much as that takes.  Returns false if the
 * pipe has no reader. */
bool
disk_message_write(int fd, struct ofpbuf *b)
{
    while (b->size) {
        ssize_t n = write(fd, b->data, b->size);

        if (n >= 0) {
            ofpbuf_pull(b, n);
        } else if (errno != EINTR) {
            return errno == EAGAIN;
        }
    }
    ofpbuf_clear(b);
    return true;
}
