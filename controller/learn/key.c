/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/key.h"

#include "lib/encode.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* Like sprintf().  The result must fit. */
struct learn_key
key_format(const char *format, ...)
{
    struct learn_key key;
    va_list args;

    va_start(args, format);
    size_t length = vsnprintf(key.text, sizeof key.text, format, args);
    va_end(args);
    ovs_assert(length < sizeof key.text);
    return key;
}

/* Returns the 'n' 'bytes' in hexadecimal.  The result must fit. */
struct learn_key
key_hex(const uint8_t *bytes, size_t n)
{
    struct learn_key key;

    ovs_assert(2 * n < sizeof key.text);
    *encode_hex(key.text, bytes, n) = '\0';
    return key;
}

/* Like stpcpy(), which is slower for a prefix of a character or two. */
static inline char *
put_prefix(char *end, const char *prefix)
{
    while (*prefix) {
        *end++ = *prefix++;
    }
    return end;
}

char *
key_put_string(char *end, const char *prefix, const char *s)
{
    return stpcpy(put_prefix(end, prefix), s);
}

static inline char *
put_number(char *end, const char *prefix, uint64_t value, unsigned int base)
{
    end = put_prefix(end, prefix) + 1;
    for (uint64_t rest = value; rest >= base; rest /= base) {
        end++;
    }

    char *digit = end;
    *end = '\0';
    do {
        *--digit = "0123456789abcdef"[value % base];
        value /= base;
    } while (value);
    return end;
}

char *
key_put_decimal(char *end, const char *prefix, uint64_t value)
{
    return put_number(end, prefix, value, 10);
}

char *
key_put_hex(char *end, const char *prefix, uint64_t value)
{
    return put_number(end, prefix, value, 16);
}

/* Returns 'p' in its usual notation. */
struct learn_key
key_address(const struct prefix *p)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    struct learn_key key;

    if (p->version == 4 && p->length == 32) {
        char *end = key.text;

        for (int i = 0; i < 4; i++) {
            end = key_put_decimal(end, i ? "." : "", p->bytes[i]);
        }
        return key;
    }
    prefix_format(p, &s);
    ovs_strlcpy(key.text, ds_cstr(&s), sizeof key.text);
    ds_destroy(&s);
    return key;
}

/* Returns the 4 or 16 bytes of 'p' in hexadecimal, without its length. */
struct learn_key
key_hex_address(const struct prefix *p)
{
    return key_hex(p->bytes, p->version == 4 ? 4 : sizeof p->bytes);
}
