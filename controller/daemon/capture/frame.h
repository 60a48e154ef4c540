/* SPDX-License-Identifier: Apache-2.0 */

/* A captured packet, and its form in a series of them in memory. */

#ifndef DAEMON_CAPTURE_FRAME_H
#define DAEMON_CAPTURE_FRAME_H 1

#include <string.h>

#include "lib/cursor.h"
#include "openvswitch/dynamic-string.h"

struct frame {
    long long int usec; /* When it arrived, by the clock of time_usec(). */
    struct cursor ip;   /* Empty if the frame has no IP packet. */
};

/* Passes from one release to the next: see handover.c. */
struct frame_header {
    int64_t usec;
    uint64_t size;
};

/* Returns how many bytes frame_encode() writes. */
static inline size_t
frame_encoded_size(const struct frame *f)
{
    return sizeof(struct frame_header) + f->ip.size;
}

static inline void
frame_encode(const struct frame *f, void *to)
{
    struct frame_header header = {f->usec, f->ip.size};

    memcpy(to, &header, sizeof header);
    memcpy((uint8_t *) to + sizeof header, f->ip.data, f->ip.size);
}

static inline void
frame_append(const struct frame *f, struct ds *frames)
{
    frame_encode(f, ds_put_uninit(frames, frame_encoded_size(f)));
}

/* Pulls the first of 'frames' into '*f'.  Returns false if there is none. */
static inline bool
frame_pull(struct cursor *frames, struct frame *f)
{
    struct frame_header header;

    if (frames->size < sizeof header) {
        return false;
    }
    cursor_copy(frames, &header, sizeof header);
    *f = (struct frame) {header.usec, cursor_take(frames, header.size)};
    return true;
}

#endif /* daemon/capture/frame.h */
