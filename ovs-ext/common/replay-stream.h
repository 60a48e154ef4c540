/* SPDX-License-Identifier: Apache-2.0 */

/* The stream between "qosmap replay --switch" and the port of its switch.
 *
 * Both ways, it is a series of records: a 16-bit size, and that many bytes.  A
 * record of REPLAY_CLOCK_SIZE bytes sets the time of the reflective rules and
 * the fragment cache, in milliseconds, and then comes back.  Any other record
 * is an Ethernet frame.  Numbers are in the host's byte order. */

#ifndef REPLAY_STREAM_H
#define REPLAY_STREAM_H 1

#include "openvswitch/ofpbuf.h"

#define REPLAY_SOCKET "port.sock" /* In the switch's OVS_RUNDIR. */
#define REPLAY_CLOCK_SIZE sizeof(uint64_t)
#define REPLAY_READ_SIZE 65536

/* Moves the bytes of 'b' to its start, and makes room for 'n' more. */
static inline void
replay_stream_make_room(struct ofpbuf *b, size_t n)
{
    if (ofpbuf_tailroom(b) < n) {
        if (b->size) {
            memmove(b->base, b->data, b->size);
        }
        b->data = b->base;
        ofpbuf_prealloc_tailroom(b, n + b->size);
    }
}

static inline void
replay_stream_put(struct ofpbuf *b, const void *data, uint16_t size)
{
    replay_stream_make_room(b, sizeof size + size);
    ofpbuf_put(b, &size, sizeof size);
    ofpbuf_put(b, data, size);
}

/* Removes the first record from 'b', stores its size in '*size', and returns
 * its bytes.  Returns NULL if 'b' has no whole record. */
static inline const void *
replay_stream_pull(struct ofpbuf *b, uint16_t *size)
{
    if (b->size < sizeof *size) {
        return NULL;
    }
    memcpy(size, b->data, sizeof *size);

    const uint8_t *record = ofpbuf_try_pull(b, sizeof *size + *size);
    return record ? record + sizeof *size : NULL;
}

#endif /* replay-stream.h */
