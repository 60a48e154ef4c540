/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/state-codec.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <openssl/evp.h>

#include "learn/key.h"
#include "lib/encode.h"
#include "util.h"

union integer {
    uint8_t u8;
    uint16_t u16;
    uint32_t u32;
    uint64_t u64;
};

/* Returns the integer 'member' of 'object', or 0 for no member. */
static uint64_t
load_member(const void *object, struct state_member member)
{
    union integer i = {.u64 = 0};

    if (member.size == sizeof i.u8) {
        return ((const uint8_t *) object)[member.offset];
    }
    memcpy(&i, (const char *) object + member.offset, member.size);
    return member.size == sizeof i.u16   ? i.u16
           : member.size == sizeof i.u32 ? i.u32
                                         : i.u64;
}

/* Sets the integer 'member' of 'object'.  Returns false if 'value' does not
 * fit in it. */
static bool
store_member(void *object, struct state_member member, uint64_t value)
{
    union integer i = {.u64 = value};

    if (member.size == sizeof i.u8) {
        ((uint8_t *) object)[member.offset] = value;
        return value <= UINT8_MAX;
    }
    if (member.size == sizeof i.u16) {
        i.u16 = value;
    } else if (member.size == sizeof i.u32) {
        i.u32 = value;
    }
    memcpy((char *) object + member.offset, &i, member.size);
    return !member.size || load_member(object, member) == value;
}

/* Returns how many bytes or items 'f' has room for. */
static size_t
get_capacity(const struct state_field *f)
{
    return f->items ? f->member.size / f->item_size : MAX(f->member.size, 1);
}

/* Returns how many bytes or items 'f' has in 'object'. */
static size_t
get_count(const struct state_field *f, const void *object)
{
    return f->count.size ? load_member(object, f->count) : get_capacity(f);
}

static int
get_family(const struct state_field *f)
{
    return f->member.size == sizeof(struct in_addr) ? AF_INET : AF_INET6;
}

/* Recursion goes only as deep as the tables nest, whatever the text says.
 * NOLINTBEGIN(misc-no-recursion) */

/* Writing. */

/* '*used' is how many bits of the last byte of 'b' earlier fields have filled.
 */
static void
put_bits(struct ofpbuf *b, uint64_t value, unsigned int bits,
         unsigned int *used)
{
    if (bits % CHAR_BIT == 0) {
        encode_uint(b, value, bits / CHAR_BIT);
    } else {
        uint8_t *byte =
            *used ? (uint8_t *) ofpbuf_tail(b) - 1 : ofpbuf_put_zeros(b, 1);

        *byte |= value << (CHAR_BIT - *used - bits);
        *used = (*used + bits) % CHAR_BIT;
    }
}

static void
put_prefix(struct ofpbuf *b, const struct prefix *p)
{
    encode_uint(b, p->version, 1);
    encode_uint(b, p->length, 1);
    encode_bytes(b, p->bytes, p->version == 4 ? 4 : sizeof p->bytes);
}

static void
put_text(struct ofpbuf *b, const struct state_field *f, const void *object)
{
    const char *member = (const char *) object + f->member.offset;
    struct learn_key word = {""};

    if (f->type == STATE_TEXT_UINT) {
        key_put_hex(word.text, "", load_member(object, f->member));
    } else if (!is_all_zeros(member, f->member.size)) {
        struct prefix address =
            prefix_from_address(get_family(f) == AF_INET ? 4 : 6, member);

        word = key_address(&address);
    }
    encode_bytes(b, &f->separator, 1);
    encode_bytes(b, word.text, strlen(word.text));
}

/* Appends the 'fields' of 'object' to 'b'. */
void
state_put_fields(const struct state_field *fields, const void *object,
                 struct ofpbuf *b)
{
    unsigned int used_bits = 0;

    for (const struct state_field *f = fields; f->type != STATE_END; f++) {
        const void *member = (const char *) object + f->member.offset;
        size_t n = get_count(f, object);

        if (!n) {
            continue;
        }
        if (f->items) {
            for (size_t i = 0; i < n; i++) {
                state_put_fields(f->items,
                                 (const char *) member + i * f->item_size, b);
            }
        } else if (f->type == STATE_UINT) {
            put_bits(b, load_member(object, f->member), f->bits, &used_bits);
        } else if (f->type == STATE_BYTES) {
            encode_bytes(b, member, n);
        } else if (f->type == STATE_PREFIX) {
            put_prefix(b, member);
        } else if (f->type == STATE_CUSTOM) {
            f->put(member, b);
        } else {
            put_text(b, f, object);
        }
    }
}

/* Returns 'object' as the text of a state, for the caller to free. */
char *
state_encode(const struct state_format *format, const void *object)
{
    uint64_t stub[512 / 8];
    struct ofpbuf b = OFPBUF_STUB_INITIALIZER(stub);

    state_put_fields(format->fields, object, &b);

    size_t size = b.size;
    size_t length = format->encoding == STATE_HEX ? 2 * size
                    : format->encoding == STATE_BASE64
                        ? DIV_ROUND_UP(4 * size, 3)
                        : size;
    char *text = xmalloc(strlen(format->version) + length + sizeof "==");
    char *digits = stpcpy(text, format->version);

    if (format->encoding == STATE_HEX) {
        encode_hex(digits, b.data, size);
    } else if (format->encoding == STATE_BASE64) {
        EVP_EncodeBlock((uint8_t *) digits, b.data, (int) size);
    } else {
        memcpy(digits, b.data, size);
    }
    digits[length] = '\0';
    ofpbuf_uninit(&b);
    return text;
}

/* Overwrites the head of the state 'text' with 'object'.  'format' must
 * describe a head of fixed length, which state_decode() can read in 'text'. */
void
state_replace_head(const struct state_format *format, const void *object,
                   char *text)
{
    char *head = state_encode(format, object);
    size_t start = strlen(format->version);

    memcpy(&text[start], &head[start], format->head_length);
    free(head);
}

/* Reading. */

/* '*used' is how many bits of the first byte of 'c' earlier fields have taken.
 */
static uint64_t
get_bits(struct cursor *c, unsigned int bits, unsigned int *used)
{
    struct cursor rest = *c;

    if (bits % CHAR_BIT == 0) {
        return cursor_uint(c, bits / CHAR_BIT);
    }

    uint8_t from_top = cursor_u8(&rest) << *used;
    *used = (*used + bits) % CHAR_BIT;
    if (!*used) {
        *c = rest;
    }
    return from_top >> (CHAR_BIT - bits);
}

static bool
get_prefix(struct cursor *c, struct prefix *p)
{
    uint8_t version = cursor_u8(c);
    uint8_t length = cursor_u8(c);
    struct prefix address = cursor_address(c, version == 4 ? 4 : 6);

    if (version != address.version || length > address.length) {
        return false;
    }
    address.length = length;
    *p = prefix_network(&address);
    return true;
}

static bool
store_uint(void *object, const struct state_field *f, uint64_t value)
{
    return (!f->max || value <= f->max)
           && store_member(object, f->member, value);
}

static bool
get_text(struct cursor *c, const struct state_field *f, void *object)
{
    char word[INET6_ADDRSTRLEN] = "";
    unsigned long long int value;
    size_t n = 0;

    if (cursor_u8(c) != f->separator) {
        return false;
    }
    while (c->size && n < sizeof word - 1
           && (isxdigit(*c->data) || *c->data == '.' || *c->data == ':')) {
        word[n++] = (char) cursor_u8(c);
    }
    if (f->type == STATE_TEXT_UINT) {
        return str_to_ullong(word, 16, &value) && store_uint(object, f, value);
    }

    char *member = (char *) object + f->member.offset;
    return !n || inet_pton(get_family(f), word, member) == 1;
}

static bool
get_items(struct cursor *c, const struct state_field *f, void *object)
{
    bool is_list = f->type == STATE_LIST;
    size_t max = is_list ? get_capacity(f) : get_count(f, object);
    size_t n;

    for (n = 0; n < max && (c->size || !is_list); n++) {
        char *item = (char *) object + f->member.offset + n * f->item_size;

        if (!state_get_fields(f->items, c, item)) {
            return false;
        }
    }
    return store_member(object, f->count, n);
}

/* Reads 'fields' from 'c' into 'object', which must be all zeros.  Returns
 * false if 'c' is too short or a value is impossible. */
bool
state_get_fields(const struct state_field *fields, struct cursor *c,
                 void *object)
{
    unsigned int used_bits = 0;
    bool ok = true;

    for (const struct state_field *f = fields; ok && f->type != STATE_END;
         f++) {
        void *member = (char *) object + f->member.offset;

        if (f->items) {
            ok = get_items(c, f, object);
        } else if (!get_count(f, object)) {
            continue;
        } else if (f->type == STATE_UINT) {
            ok = store_uint(object, f, get_bits(c, f->bits, &used_bits));
        } else if (f->type == STATE_BYTES) {
            cursor_copy(c, member, get_count(f, object));
        } else if (f->type == STATE_PREFIX) {
            ok = get_prefix(c, member);
        } else if (f->type == STATE_CUSTOM) {
            ok = f->get(c, member);
        } else {
            ok = get_text(c, f, object);
        }
    }
    return ok && !c->overrun;
}

/* NOLINTEND(misc-no-recursion) */

/* OpenSSL takes only whole groups of 4 digits.  "A" stands for 0. */
static bool
decode_base64(const char *text, size_t n, struct ofpbuf *b)
{
    uint8_t *bytes = ofpbuf_put_uninit(b, 3 * (n / 4 + 1));
    uint8_t last[] = {'A', 'A', 'A', 'A'};
    int n_groups = (int) (n / 4);

    memcpy(last, &text[n - n % 4], n % 4);
    b->size = 3 * n / 4;
    return EVP_DecodeBlock(bytes, (const uint8_t *) text, 4 * n_groups)
               == 3 * n_groups
           && EVP_DecodeBlock(&bytes[3 * (n / 4)], last, sizeof last) == 3;
}

/* Decodes the 'n' characters of 'text' into the empty buffer 'b'.  Returns
 * false if they are not in 'encoding'. */
static bool
decode_digits(enum state_encoding encoding, const char *text, size_t n,
              struct ofpbuf *b)
{
    bool ok = true;

    if (encoding == STATE_HEX) {
        uint8_t *bytes = ofpbuf_put_uninit(b, DIV_ROUND_UP(n, 2));

        for (size_t i = 0; ok && i < n; i += 2) {
            bytes[i / 2] = hexits_value(&text[i], 2, &ok);
        }
    } else if (encoding == STATE_BASE64) {
        ok = decode_base64(text, n, b);
    } else {
        encode_bytes(b, text, n);
    }
    return ok;
}

/* Reads the state 'text' into the members of 'object' that 'format' names,
 * which must be zero.  Returns false if 'text' is null or is not in 'format';
 * 'object' may then be partly filled. */
bool
state_decode(const struct state_format *format, const char *text, void *object)
{
    if (!text
        || strncmp(text, format->version, strlen(format->version)) != 0) {
        return false;
    }
    text += strlen(format->version);

    uint64_t stub[512 / 8];
    struct ofpbuf b = OFPBUF_STUB_INITIALIZER(stub);
    size_t n = format->head_length ? strnlen(text, format->head_length)
                                   : strlen(text);
    bool ok = decode_digits(format->encoding, text, n, &b);
    struct cursor c = cursor_over(b.data, b.size);

    ok = ok && state_get_fields(format->fields, &c, object)
         && (!c.size || format->head_length);
    ofpbuf_uninit(&b);
    return ok;
}
