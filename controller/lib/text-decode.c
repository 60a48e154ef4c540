/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/text-decode.h"

#include <errno.h>
#include <iconv.h>

#include "openvswitch/dynamic-string.h"
#include "util.h"

enum {
    UC_END_OF_FILE = 0x1a, /* As DOS programs append it. */
    UC_C1_FIRST = 0x80,
    UC_C1_LAST = 0x9f,
    UC_NO_BREAK_SPACE = 0xa0,
    UC_LINE_SEPARATOR = 0x2028,
    UC_PARAGRAPH_SEPARATOR = 0x2029,
    UC_BYTE_ORDER_MARK = 0xfeff,
    UC_REPLACEMENT = 0xfffd,
    UC_NONCHARACTER = 0xfffe, /* And 0xffff. */
    UC_MAX = 0x10ffff,
};

struct encoding {
    const char *name; /* For iconv. */
    size_t unit_size; /* In bytes. */
};

/* Returns the encoding of the 'size' bytes at 'p', whose first character is a
 * byte order mark or ASCII (YAML 1.2, 5.2). */
static struct encoding
get_encoding(const char *p, size_t size)
{
    if (size >= 4 && !p[0] && !p[1]) {
        return (struct encoding) {"UTF-32BE", 4};
    } else if (size >= 4 && !p[2] && !p[3]) {
        return (struct encoding) {"UTF-32LE", 4};
    } else if (size >= 2 && (!p[0] || !memcmp(p, "\xfe\xff", 2))) {
        return (struct encoding) {"UTF-16BE", 2};
    } else if (size >= 2 && (!p[1] || !memcmp(p, "\xff\xfe", 2))) {
        return (struct encoding) {"UTF-16LE", 2};
    }
    return (struct encoding) {"UTF-8", 1};
}

/* Appends to 'text' the character 'c', which follows 'previous', in a form
 * that YAML reads the way an editor shows it. */
static void
put_character(struct ds *text, int c, int previous)
{
    if (c == UC_BYTE_ORDER_MARK || (c == '\n' && previous == '\r')) {
        /* Not part of the text. */
    } else if (c == '\r') {
        ds_put_char(text, '\n');
    } else if (c == UC_NO_BREAK_SPACE || c == UC_LINE_SEPARATOR
               || c == UC_PARAGRAPH_SEPARATOR) {
        /* No-break spaces come with indentation copied from a web page.  The
         * separators would end a comment for YAML but not for an editor. */
        ds_put_char(text, ' ');
    } else if ((c >= UC_C1_FIRST && c <= UC_C1_LAST) || c > UC_MAX
               || (c & ~1) == UC_NONCHARACTER) {
        /* YAML refuses these.  In C1, Windows has quotes and dashes. */
        ds_put_utf8(text, UC_REPLACEMENT);
    } else {
        ds_put_utf8(text, c);
    }
}

/* Decodes the 'size' bytes at 'data' and appends them to 'text' as UTF-8.
 * Reads a byte that is not valid UTF-8 as Latin-1, and an invalid unit of
 * UTF-16 or UTF-32 as U+FFFD. */
void
text_decode(const void *data, size_t size, struct ds *text)
{
    struct encoding encoding = get_encoding(data, size);
    iconv_t decoder = iconv_open("WCHAR_T", encoding.name);
    char *in = CONST_CAST(char *, (const char *) data);
    int previous = 0;

    if ((intptr_t) decoder == -1) {
        ovs_error(errno, "cannot decode %s", encoding.name);
        return;
    }
    while (size) {
        wchar_t chars[1024];
        char *out = (char *) chars;
        size_t room = sizeof chars;

        iconv(decoder, &in, &size, &out, &room);

        size_t n = (sizeof chars - room) / sizeof *chars;
        if (!n) {
            size_t skip = MIN(encoding.unit_size, size);

            chars[n++] =
                encoding.unit_size == 1 ? (unsigned char) *in : UC_REPLACEMENT;
            in += skip;
            size -= skip;
        }
        for (size_t i = 0; i < n; i++) {
            put_character(text, chars[i], previous);
            previous = chars[i];
        }
    }
    iconv_close(decoder);
    ds_chomp(text, UC_END_OF_FILE);
}
