/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/qos-option/option.h"

#include "lib/encode.h"
#include "profile/profile.h"

enum {
    OPTION_PAD1 = 0,
    OPTION_PADN = 1,
    ALIGNMENT = 4,
    TLV_HEADER_SIZE = 2,

    RATE_PER_SERVICE = 0x8000,
    RATE_EXCLUDES_GBR = 0x4000,

    /* Values for pre-emption, as in TS 29.212. */
    ENABLED = 0,
    DISABLED = 1,

    FORMAT_IPV4 = 1,
    FORMAT_IPV6 = 2,

    TYPE_RESERVED = 0,
    TYPE_VENDOR = 11, /* Only in the RFC. */
};

enum form {
    FORM_RATE,
    FORM_ARP,
    FORM_SELECTOR,
};

/* The known attributes.  An option may repeat only the selector. */
static const struct attribute {
    uint8_t rfc_type;
    uint8_t draft_type; /* TYPE_RESERVED if there is none. */
    enum form form;
    enum pmip_rate_kind kind;
    enum direction direction;
} attributes[] = {
    {1, 1, FORM_RATE, PMIP_NODE_AMBR, DOWNLINK},
    {2, 2, FORM_RATE, PMIP_NODE_AMBR, UPLINK},
    {3, 3, FORM_RATE, PMIP_SESSION_AMBR, DOWNLINK},
    {4, 4, FORM_RATE, PMIP_SESSION_AMBR, UPLINK},
    {5, 5, .form = FORM_ARP},
    {6, TYPE_RESERVED, FORM_RATE, PMIP_MBR, DOWNLINK},
    {7, TYPE_RESERVED, FORM_RATE, PMIP_MBR, UPLINK},

    /* The draft's lists of types contradict its sections 6.6 and 6.8, which
     * this table follows. */
    {8, 6, FORM_RATE, PMIP_GBR, DOWNLINK},
    {9, 7, FORM_RATE, PMIP_GBR, UPLINK},
    {10, 8, .form = FORM_SELECTOR},
};

static uint8_t
type_of(const struct attribute *a, struct pmip_dialect d)
{
    return d.is_draft ? a->draft_type : a->rfc_type;
}

static const struct attribute *
find_attribute(uint8_t type, struct pmip_dialect d)
{
    for (size_t i = 0; i < ARRAY_SIZE(attributes); i++) {
        if (type_of(&attributes[i], d) == type) {
            return &attributes[i];
        }
    }
    return NULL;
}

static bool
is_vendors(uint8_t type, struct pmip_dialect d)
{
    return type == TYPE_VENDOR && !d.is_draft;
}

static bool
has_flags(const struct attribute *a, struct pmip_dialect d)
{
    return a->kind == PMIP_SESSION_AMBR && !d.is_draft;
}

/* Returns how many times 'o' has the attribute 'a'. */
static size_t
count_given(const struct pmip_option *o, const struct attribute *a)
{
    return a->form == FORM_RATE  ? o->rates[a->kind][a->direction].given
           : a->form == FORM_ARP ? o->arp.level != 0
                                 : o->n_selectors;
}

/* Decoding. */

static char *
check_size(struct cursor c, size_t size)
{
    return c.size != size
               ? xasprintf("its length is %" PRIuSIZE ", not %" PRIuSIZE,
                           c.size, size)
               : NULL;
}

static char *
decode_rate(struct cursor c, bool with_flags, struct pmip_rate *rate)
{
    char *error = check_size(c, 6);
    uint16_t flags = cursor_u16(&c);

    rate->given = true;
    rate->per_service = with_flags && flags & RATE_PER_SERVICE;
    rate->excludes_gbr = with_flags && flags & RATE_EXCLUDES_GBR;
    rate->bps = cursor_u32(&c);
    return error;
}

static char *
set_arp(struct pmip_arp *arp, uint32_t level, uint16_t capability,
        uint16_t vulnerability)
{
    if (!level || level > ARP_MAX) {
        return xasprintf("the priority level is %" PRIu32 ", not 1 to %d",
                         level, ARP_MAX);
    }
    if (capability > DISABLED || vulnerability > DISABLED) {
        return xstrdup("pre-emption is neither enabled (0) nor disabled (1)");
    }
    arp->level = level;
    arp->may_preempt = capability == ENABLED;
    arp->preemptable = vulnerability == ENABLED;
    return NULL;
}

static char *
decode_arp(struct cursor c, struct pmip_dialect d, struct pmip_arp *arp)
{
    char *error = check_size(c, d.is_draft ? 10 : 2);

    if (error) {
        return error;
    }
    if (!d.is_draft) {
        cursor_skip(&c, 1);
        uint8_t bits = cursor_u8(&c);
        return set_arp(arp, bits >> 4, bits >> 2 & 3, bits & 3);
    }

    cursor_skip(&c, 2);
    uint32_t level = cursor_u32(&c);
    uint16_t capability = cursor_u16(&c);
    return set_arp(arp, level, capability, cursor_u16(&c));
}

static char *
decode_selector(struct cursor c, struct pmip_option *o)
{
    cursor_skip(&c, 1);

    uint8_t format = cursor_u8(&c);
    if (c.overrun) {
        return xstrdup("it is too short for a selector's format");
    }
    if (format != FORMAT_IPV4 && format != FORMAT_IPV6) {
        return xasprintf("the selector's format is %d, not 1 (IPv4) or 2 "
                         "(IPv6)",
                         format);
    }

    struct pmip_selector selector;
    char *error =
        pmip_selector_decode(c, format == FORMAT_IPV4 ? 4 : 6, &selector);
    if (!error) {
        o->selectors[o->n_selectors++] = selector;
    }
    return error;
}

static char *
decode_opaque(struct cursor c, uint8_t type, struct pmip_dialect d,
              struct pmip_option *o)
{
    struct pmip_opaque *x = &o->opaques[o->n_opaques];

    x->offset = o->n_opaques++ ? x[-1].offset + x[-1].size : 0;
    x->is_vendors = is_vendors(type, d);
    x->type = type;
    if (x->is_vendors) {
        cursor_skip(&c, 2);
        x->vendor = cursor_u32(&c);
        x->type = cursor_u8(&c);
    }
    x->size = c.size;
    cursor_copy(&c, &o->data[x->offset], x->size);
    return c.overrun ? xstrdup("it is too short for a vendor and a subtype")
                     : NULL;
}

static char *
decode_attribute(struct cursor c, uint8_t type, struct pmip_dialect d,
                 struct pmip_option *o)
{
    const struct attribute *a = find_attribute(type, d);

    if (type == TYPE_RESERVED) {
        return xstrdup("the type is reserved");
    }
    if (c.overrun) {
        return xstrdup("it runs past the end of the option");
    }
    if (!a) {
        return decode_opaque(c, type, d, o);
    }
    if (a->form != FORM_SELECTOR && count_given(o, a)) {
        return xstrdup("an option may have it only once");
    }
    switch (a->form) {
    case FORM_RATE:
        return decode_rate(c, has_flags(a, d),
                           &o->rates[a->kind][a->direction]);
    case FORM_ARP:
        return decode_arp(c, d, &o->arp);
    case FORM_SELECTOR:
        return decode_selector(c, o);
    }
    OVS_NOT_REACHED();
}

static char *
decode_header(struct cursor *c, struct pmip_dialect d, struct pmip_option *o)
{
    uint8_t operation = PMIP_ALLOCATE;

    if (d.is_draft) {
        o->dscp = cursor_u16(c) & DSCP_MAX;
    } else {
        o->request_id = cursor_u8(c);
        o->dscp = cursor_u8(c) >> 2;
        operation = cursor_u8(c);
        cursor_skip(c, 3);
    }
    if (c->overrun) {
        return xstrdup("the option is too short for its fixed fields");
    }
    o->operation = operation;
    return operation >= N_PMIP_OPERATIONS
               ? xasprintf("the operational code %d is reserved", operation)
               : NULL;
}

static char *
decode_value(struct cursor c, struct pmip_dialect d, struct pmip_option *o)
{
    char *error = decode_header(&c, d, o);

    while (!error && c.size) {
        uint8_t type = cursor_u8(&c);
        uint8_t size = cursor_u8(&c);
        char *why = decode_attribute(cursor_take(&c, size), type, d, o);

        error = why ? xasprintf("attribute %d: %s", type, why) : NULL;
        free(why);
    }
    return error;
}

static void
skip_padding(struct cursor *c)
{
    while (c->size) {
        struct cursor rest = *c;
        uint8_t type = cursor_u8(&rest);

        if (type == OPTION_PADN) {
            cursor_skip(&rest, cursor_u8(&rest));
        } else if (type != OPTION_PAD1) {
            return;
        }
        *c = rest;
    }
}

/* Takes one option from 'c', with any padding on either side of it.  After
 * an error with 'o->operation' at N_PMIP_OPERATIONS or above, RFC 7222 has the
 * caller ignore the option and go on. */
char *
pmip_option_decode(struct cursor *c, struct pmip_dialect d,
                   struct pmip_option *o)
{
    memset(o, 0, sizeof *o);
    skip_padding(c);
    if (!c->size) {
        return xstrdup("there is no option");
    }

    uint8_t type = cursor_u8(c);
    struct cursor value = cursor_take(c, cursor_u8(c));
    if (type != d.type) {
        return xasprintf("the option's type is %d, not %d", type, d.type);
    }
    if (value.overrun) {
        return xstrdup("the option is shorter than its length says");
    }
    skip_padding(c);
    return c->overrun ? xstrdup("the padding is shorter than its length says")
                      : decode_value(value, d, o);
}

/* Encoding. */

/* Appends a type and room for a length.  Returns the offset to pass to
 * finish_tlv(). */
static size_t
start_tlv(struct ofpbuf *b, uint8_t type)
{
    encode_uint(b, type, 1);
    ofpbuf_put_zeros(b, 1);
    return b->size;
}

/* Fills in the length of the value that begins at 'start'.  Returns false if
 * the value is too long. */
static bool
finish_tlv(struct ofpbuf *b, size_t start)
{
    uint8_t *length = ofpbuf_at_assert(b, start - 1, 1);

    *length = b->size - start;
    return *length == b->size - start;
}

static void
encode_rate(const struct pmip_rate *rate, struct ofpbuf *b)
{
    encode_uint(b,
                (rate->per_service ? RATE_PER_SERVICE : 0)
                    | (rate->excludes_gbr ? RATE_EXCLUDES_GBR : 0),
                2);
    encode_uint(b, rate->bps, 4);
}

static void
encode_arp(const struct pmip_arp *arp, struct pmip_dialect d, struct ofpbuf *b)
{
    uint8_t capability = arp->may_preempt ? ENABLED : DISABLED;
    uint8_t vulnerability = arp->preemptable ? ENABLED : DISABLED;

    if (d.is_draft) {
        ofpbuf_put_zeros(b, 2);
        encode_uint(b, arp->level, 4);
        encode_uint(b, capability, 2);
        encode_uint(b, vulnerability, 2);
    } else {
        ofpbuf_put_zeros(b, 1);
        encode_uint(b, arp->level << 4 | capability << 2 | vulnerability, 1);
    }
}

/* Appends the instance 'index' of attribute 'a' of 'o'.  Returns false if
 * dialect 'd' cannot express it. */
static bool
encode_attribute(const struct pmip_option *o, const struct attribute *a,
                 size_t index, struct pmip_dialect d, struct ofpbuf *b)
{
    size_t start = start_tlv(b, type_of(a, d));
    bool ok = type_of(a, d) != TYPE_RESERVED;

    if (a->form == FORM_RATE) {
        const struct pmip_rate *rate = &o->rates[a->kind][a->direction];

        ok &= has_flags(a, d) || !(rate->per_service || rate->excludes_gbr);
        encode_rate(rate, b);
    } else if (a->form == FORM_ARP) {
        encode_arp(&o->arp, d, b);
    } else {
        const struct pmip_selector *s = &o->selectors[index];

        ofpbuf_put_zeros(b, 1);
        encode_uint(b, s->ip_version == 4 ? FORMAT_IPV4 : FORMAT_IPV6, 1);
        pmip_selector_encode(s, b);
    }
    finish_tlv(b, start);
    return ok;
}

/* Appends the attribute 'x'.  Returns false if its type means something else
 * in dialect 'd'. */
static bool
encode_opaque(const struct pmip_option *o, const struct pmip_opaque *x,
              struct pmip_dialect d, struct ofpbuf *b)
{
    uint8_t type = x->is_vendors ? TYPE_VENDOR : x->type;
    size_t start = start_tlv(b, type);

    if (x->is_vendors) {
        ofpbuf_put_zeros(b, 2);
        encode_uint(b, x->vendor, 4);
        encode_uint(b, x->type, 1);
    }
    ofpbuf_put(b, &o->data[x->offset], x->size);
    finish_tlv(b, start);
    return !find_attribute(type, d) && is_vendors(type, d) == x->is_vendors;
}

/* Appends the fields and attributes of 'o'.  Returns false if dialect 'd'
 * cannot express all of them. */
static bool
encode_value(const struct pmip_option *o, struct pmip_dialect d,
             struct ofpbuf *b)
{
    bool ok = !d.is_draft || (!o->request_id && o->operation == PMIP_ALLOCATE);

    if (d.is_draft) {
        encode_uint(b, o->dscp, 2);
    } else {
        encode_uint(b, o->request_id, 1);
        encode_uint(b, o->dscp << 2, 1);
        encode_uint(b, o->operation, 1);
        ofpbuf_put_zeros(b, 3);
    }
    for (size_t i = 0; i < ARRAY_SIZE(attributes); i++) {
        for (size_t j = 0; j < count_given(o, &attributes[i]); j++) {
            ok &= encode_attribute(o, &attributes[i], j, d, b);
        }
    }
    for (size_t i = 0; i < o->n_opaques; i++) {
        ok &= encode_opaque(o, &o->opaques[i], d, b);
    }
    return ok;
}

static void
encode_padding(struct ofpbuf *b)
{
    size_t n = PAD_SIZE(b->size, ALIGNMENT);

    if (n == 1) {
        encode_uint(b, OPTION_PAD1, 1);
    } else if (n) {
        size_t start = start_tlv(b, OPTION_PADN);

        ofpbuf_put_zeros(b, n - TLV_HEADER_SIZE);
        finish_tlv(b, start);
    }
}

/* Appends 'o' to 'b', whose size must be a multiple of 4 for the option to be
 * aligned, and pads 'b' to the next multiple.  On failure, appends nothing. */
char *
pmip_option_encode(const struct pmip_option *o, struct pmip_dialect d,
                   struct ofpbuf *b)
{
    size_t start = start_tlv(b, d.type);
    const char *error =
        !encode_value(o, d, b)  ? "the dialect cannot say all of the option"
        : !finish_tlv(b, start) ? "the option has more than 255 bytes"
                                : NULL;

    if (error) {
        b->size = start - TLV_HEADER_SIZE;
    } else {
        encode_padding(b);
    }
    return nullable_xstrdup(error);
}
