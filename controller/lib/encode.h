/* SPDX-License-Identifier: Apache-2.0 */

/* Writes bytes, big-endian numbers and hexadecimal digits. */

#ifndef LIB_ENCODE_H
#define LIB_ENCODE_H 1

#include "byte-order.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

/* Like ofpbuf_put(), which takes three calls. */
static inline void
encode_bytes(struct ofpbuf *b, const void *bytes, size_t n)
{
    if (ofpbuf_tailroom(b) < n) {
        ofpbuf_prealloc_tailroom(b, b->size + n);
    }
    if (n) {
        memcpy(ofpbuf_tail(b), bytes, n);
        b->size += n;
    }
}

/* Appends 'value' as a big-endian number of 'n' bytes, 8 at most. */
static inline void
encode_uint(struct ofpbuf *b, uint64_t value, size_t n)
{
    ovs_be64 big = htonll(value);

    encode_bytes(b, (uint8_t *) &big + sizeof big - n, n);
}

/* Writes the 'n' 'bytes' in hexadecimal at 'to', without a null terminator.
 * Returns the end of the digits. */
static inline char *
encode_hex(char *to, const uint8_t *bytes, size_t n)
{
    static const char digits[] = "0123456789abcdef";

    for (size_t i = 0; i < n; i++) {
        *to++ = digits[bytes[i] >> 4];
        *to++ = digits[bytes[i] & 0x0f];
    }
    return to;
}

#endif /* lib/encode.h */
