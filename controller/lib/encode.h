/* SPDX-License-Identifier: Apache-2.0 */

/* What the protocols write their keys with, and keep their states in. */

#ifndef LIB_ENCODE_H
#define LIB_ENCODE_H 1

#include "lib/cursor.h"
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

static inline void
encode_u64(struct ofpbuf *b, uint64_t value)
{
    encode_uint(b, value >> 32, 4);
    encode_uint(b, value, 4);
}

/* Appends 'p' for cursor_prefix() to read. */
static inline void
encode_prefix(struct ofpbuf *b, const struct prefix *p)
{
    encode_uint(b, p->version, 1);
    encode_uint(b, p->length, 1);
    ofpbuf_put(b, p->bytes, p->version == 4 ? 4 : sizeof p->bytes);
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

/* Frees the bytes of 'b', and returns them in hexadecimal for a session to
 * keep. */
static inline char *
encode_state(struct ofpbuf *b)
{
    char *text = xmalloc(2 * (size_t) b->size + 1);

    *encode_hex(text, b->data, b->size) = '\0';
    ofpbuf_uninit(b);
    return text;
}

/* Reverses encode_state() into 'b', for the caller to uninitialize.  The
 * result is empty if 'text' is null or is not hexadecimal. */
static inline struct cursor
decode_state(const char *text, struct ofpbuf *b)
{
    bool ok = text && !*ofpbuf_put_hex(b, text, NULL);

    return cursor_over(b->data, ok ? b->size : 0);
}

/* Like ds_steal_cstr(), but without spare room, for a session to keep. */
static inline char *
encode_finish(struct ds *s)
{
    char *text = xstrdup(ds_cstr(s));

    ds_destroy(s);
    return text;
}

#endif /* lib/encode.h */
