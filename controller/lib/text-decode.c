/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/text-decode.h"

#include "openvswitch/dynamic-string.h"
#include "unicode.h"

enum {
    UC_END_OF_FILE = 0x1a, /* As DOS programs append it. */
    UC_C1_FIRST = 0x80,
    UC_C1_LAST = 0x9f,
    UC_NO_BREAK_SPACE = 0xa0,
    UC_LINE_SEPARATOR = 0x2028,
    UC_PARAGRAPH_SEPARATOR = 0x2029,
    UC_BYTE_ORDER_MARK = 0xfeff,
    UC_REPLACEMENT = 0xfffd,
    UC_NONCHARACTER = 0xfffe, /* And the next. */
    UC_MAX = 0x10ffff,
};

struct decoder {
    const uint8_t *next;
    const uint8_t *end;
    size_t width; /* Of a code unit: 1, 2 or 4 bytes. */
    bool big_endian;
};

/* The first character is a byte order mark or ASCII, so where the zero bytes
 * are gives the encoding away (YAML 1.2, 5.2). */
static void
detect(struct decoder *d)
{
    const uint8_t *p = d->next;
    size_t size = d->end - p;

    d->width = 1;
    if (size >= 4 && !p[0] && !p[1]) {
        d->width = 4;
        d->big_endian = true;
    } else if (size >= 4 && !p[2] && !p[3]) {
        d->width = 4;
    } else if (size >= 2 && (!p[0] || (p[0] == 0xfe && p[1] == 0xff))) {
        d->width = 2;
        d->big_endian = true;
    } else if (size >= 2 && (!p[1] || (p[0] == 0xff && p[1] == 0xfe))) {
        d->width = 2;
    }
}

static uint32_t
next_unit(struct decoder *d)
{
    uint32_t unit = 0;

    if ((size_t) (d->end - d->next) < d->width) {
        d->next = d->end;
        return UC_REPLACEMENT;
    }
    for (size_t i = 0; i < d->width; i++) {
        unit = (unit << 8) | d->next[d->big_endian ? i : d->width - 1 - i];
    }
    d->next += d->width;
    return unit;
}

/* Decodes the UTF-8 sequence that 'first' began.  If it is not one, takes
 * 'first' for Latin-1. */
static uint32_t
finish_utf8(struct decoder *d, uint32_t first)
{
    static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
    size_t n = first >= 0xf0 ? 3 : first >= 0xe0 ? 2 : 1;
    uint32_t c = first & (0x3f >> n);

    if (first < 0xc0 || first >= 0xf8 || (size_t) (d->end - d->next) < n) {
        return first;
    }
    for (size_t i = 0; i < n; i++) {
        if ((d->next[i] & 0xc0) != 0x80) {
            return first;
        }
        c = (c << 6) | (d->next[i] & 0x3f);
    }
    if (c < least[n]) {
        return first;
    }
    d->next += n;
    return c;
}

static uint32_t
next_char(struct decoder *d)
{
    uint32_t c = next_unit(d);

    if (d->width == 1) {
        c = finish_utf8(d, c);
    } else if (d->width == 2 && uc_is_leading_surrogate((int) c)) {
        struct decoder ahead = *d;
        int second = (int) next_unit(&ahead);

        if (uc_is_trailing_surrogate(second)) {
            *d = ahead;
            c = utf16_decode_surrogate_pair((int) c, second);
        }
    }
    return c > UC_MAX || uc_is_surrogate((int) c) ? UC_REPLACEMENT : c;
}

/* Appends the 'size' bytes at 'data' to 'text'. */
void
text_decode(const void *data, size_t size, struct ds *text)
{
    struct decoder d = {.next = data, .end = (const uint8_t *) data + size};
    uint32_t previous = 0;

    detect(&d);
    while (d.next < d.end) {
        uint32_t c = next_char(&d);

        if (c == UC_BYTE_ORDER_MARK || (c == '\n' && previous == '\r')
            || (c == UC_END_OF_FILE && d.next == d.end)) {
            /* Not part of the text. */
        } else if (c == '\r') {
            ds_put_char(text, '\n');
        } else if (c == UC_NO_BREAK_SPACE || c == UC_LINE_SEPARATOR
                   || c == UC_PARAGRAPH_SEPARATOR) {
            /* The first comes with indentation copied from a web page.  The
             * others would end a comment for YAML but not for an editor. */
            ds_put_char(text, ' ');
        } else if ((c >= UC_C1_FIRST && c <= UC_C1_LAST)
                   || (c & ~1U) == UC_NONCHARACTER) {
            /* YAML refuses these.  In C1, Windows has quotes and dashes. */
            ds_put_utf8(text, UC_REPLACEMENT);
        } else {
            ds_put_utf8(text, (int) c);
        }
        previous = c;
    }
}
