/* SPDX-License-Identifier: Apache-2.0 */

/* A bounds-checked reader of bytes, which every signalling decoder uses.
 *
 * A read beyond the end yields zeros and sets 'overrun', which stays set.  So
 * a decoder can read a whole structure, in the order of its specification, and
 * check for errors once. */

#ifndef LIB_CURSOR_H
#define LIB_CURSOR_H 1

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "lib/sets.h"

struct cursor {
    const uint8_t *data;
    size_t size; /* The number of bytes left. */
    bool overrun;
};

static inline struct cursor
cursor_over(const void *data, size_t size)
{
    return (struct cursor) {data, size, false};
}

/* Advances 'c' by 'n' bytes, and returns a cursor over those bytes.  If 'c'
 * has fewer, both cursors become empty and overrun. */
static inline struct cursor
cursor_take(struct cursor *c, size_t n)
{
    struct cursor part = {c->data, n, c->overrun};

    if (n > c->size) {
        c->size = 0;
        c->overrun = true;
        return *c;
    }
    c->data += n;
    c->size -= n;
    return part;
}

static inline void
cursor_skip(struct cursor *c, size_t n)
{
    cursor_take(c, n);
}

/* Copies the next 'n' bytes of 'c' to 'to', or zeros if 'c' has fewer. */
static inline void
cursor_copy(struct cursor *c, void *to, size_t n)
{
    struct cursor part = cursor_take(c, n);

    if (part.size) {
        memcpy(to, part.data, n);
    } else {
        memset(to, 0, n);
    }
}

/* Returns a big-endian number of 'n' bytes, 8 at most. */
static inline uint64_t
cursor_uint(struct cursor *c, size_t n)
{
    struct cursor part = cursor_take(c, n);
    uint64_t value = 0;

    for (size_t i = 0; i < part.size; i++) {
        value = value << 8 | part.data[i];
    }
    return value;
}

static inline uint8_t
cursor_u8(struct cursor *c)
{
    return cursor_uint(c, 1);
}

static inline uint16_t
cursor_u16(struct cursor *c)
{
    return cursor_uint(c, 2);
}

static inline uint32_t
cursor_u32(struct cursor *c)
{
    return cursor_uint(c, 4);
}

/* Returns an IP address of 'version', 4 or 6. */
static inline struct prefix
cursor_address(struct cursor *c, int version)
{
    uint8_t bytes[sizeof(struct in6_addr)];

    cursor_copy(c, bytes, version == 4 ? 4 : sizeof bytes);
    return prefix_from_address(version, bytes);
}

#endif /* lib/cursor.h */
