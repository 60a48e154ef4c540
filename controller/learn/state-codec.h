/* SPDX-License-Identifier: Apache-2.0 */

/* Converts between a protocol's struct and the text of a session's 'state'.
 *
 * A protocol describes its state with a table of fields, which serves for both
 * writing and reading.  The text is stored in databases, so every later
 * release must read what a table has once described, and the reader trusts
 * none of the text. */

#ifndef LEARN_STATE_CODEC_H
#define LEARN_STATE_CODEC_H 1

#include "lib/cursor.h"

struct ofpbuf;

enum state_type {
    STATE_END, /* Ends a table. */

    /* Binary fields. */
    STATE_UINT,   /* Big-endian, of 'bits' bits.  Without a member, padding. */
    STATE_BYTES,  /* An array of bytes. */
    STATE_PREFIX, /* IP version(1), length(1), address(4 or 16). */

    /* Text fields, each after its 'separator'. */
    STATE_TEXT_UINT,    /* In hexadecimal. */
    STATE_TEXT_ADDRESS, /* IPv4 or IPv6 by its size.  Empty for all zeros. */

    STATE_ARRAY,  /* Structs that 'items' describes. */
    STATE_LIST,   /* The same, up to the end.  Reading sets 'count'. */
    STATE_CUSTOM, /* Written by 'put' and read by 'get'. */
};

/* Where a member is in its struct.  All zeros stands for no member. */
struct state_member {
    size_t offset;
    size_t size;
};

#define STATE_MEMBER(TYPE, MEMBER) \
    {offsetof(TYPE, MEMBER), sizeof((TYPE *) 0)->MEMBER}

struct state_field {
    enum state_type type;
    struct state_member member;

    /* Optionally, the member that counts this field's bytes or items.  Where
     * it is 0, a field of any type is left out.  Except for a STATE_LIST, an
     * earlier field must store it, with a 'max' that fits this field. */
    struct state_member count;

    /* A multiple of 8, or else a run of fields fills one byte from its most
     * significant bit down. */
    unsigned int bits;

    uint8_t separator; /* Comes before a text field. */
    uint64_t max;      /* If nonzero, a greater number is an error. */

    const struct state_field *items;
    size_t item_size;

    /* These get the member, or the whole struct if the field has no member.
     * 'get' returns false for an error. */
    void (*put)(const void *, struct ofpbuf *);
    bool (*get)(struct cursor *, void *);
};

/* How the fields become printable text. */
enum state_encoding {
    STATE_HEX,
    STATE_BASE64, /* Without padding. */
    STATE_PLAIN,  /* For text fields. */
};

struct state_format {
    const char *version; /* The text starts with this. */
    enum state_encoding encoding;
    const struct state_field *fields;

    /* If nonzero, 'fields' is only the head of a state, which is cheap to read
     * by itself, and lies within this many characters after 'version'. */
    size_t head_length;
};

char *state_encode(const struct state_format *, const void *object);
bool state_decode(const struct state_format *, const char *text, void *object);
void state_replace_head(const struct state_format *, const void *object,
                        char *text);

/* For a STATE_CUSTOM field that holds structs. */
void state_put_fields(const struct state_field *, const void *object,
                      struct ofpbuf *);
bool state_get_fields(const struct state_field *, struct cursor *,
                      void *object);

#endif /* learn/state-codec.h */
