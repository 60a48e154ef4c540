/* SPDX-License-Identifier: Apache-2.0 */

/* What the protocols write their keys and states with. */

#ifndef LEARN_ENCODE_H
#define LEARN_ENCODE_H 1

#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

/* Appends 'value' as a big-endian number of 'n' bytes, 4 at most. */
static inline void
encode_uint(struct ofpbuf *b, uint32_t value, size_t n)
{
    ovs_be32 big = htonl(value);

    ofpbuf_put(b, (uint8_t *) &big + sizeof big - n, n);
}

/* Writes two digits for each byte at 'to', and returns where they end. */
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

/* Like ds_steal_cstr(), but without spare room, for a session to keep. */
static inline char *
encode_finish(struct ds *s)
{
    char *text = xstrdup(ds_cstr(s));

    ds_destroy(s);
    return text;
}

#endif /* learn/encode.h */
