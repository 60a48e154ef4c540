/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/qos-option/selector.h"

#include "lib/encode.h"

/* Each field of an IP version takes two flags, from the top: one for its start
 * and one for its end.  The remaining flags are reserved. */
enum {
    HAS_START = 0x8000,
    HAS_END = 0x4000,
    FLAGS_PER_FIELD = 2,
};

static const struct {
    const char *name;
    uint8_t ipv4_size; /* 0 if there is no such field. */
    uint8_t ipv6_size;
    uint8_t shift; /* How far left the number is on the wire. */
    uint32_t mask; /* A receiver ignores the other bits. */
} fields[N_PMIP_FIELDS] = {
    [PMIP_SRC] = {"src", 4, 16, 0, 0},
    [PMIP_DST] = {"dst", 4, 16, 0, 0},
    [PMIP_SPI] = {"spi", 4, 4, 0, UINT32_MAX},
    [PMIP_FLOW_LABEL] = {"flow-label", 0, 4, 0, 0xfffff},
    [PMIP_SRC_PORT] = {"src-port", 2, 2, 0, UINT16_MAX},
    [PMIP_DST_PORT] = {"dst-port", 2, 2, 0, UINT16_MAX},
    [PMIP_DSCP] = {"dscp", 1, 1, 2, 0xfc},
    [PMIP_PROTOCOL] = {"protocol", 1, 1, 0, UINT8_MAX},
};

const char *
pmip_field_name(enum pmip_field field)
{
    return fields[field].name;
}

static size_t
field_size(enum pmip_field field, int ip_version)
{
    return ip_version == 4 ? fields[field].ipv4_size : fields[field].ipv6_size;
}

static int
compare(enum pmip_field field, const union pmip_bound *a,
        const union pmip_bound *b)
{
    return pmip_field_is_address(field)
               ? memcmp(a->address, b->address, sizeof a->address)
               : (a->number > b->number) - (a->number < b->number);
}

bool
pmip_range_is_single(const struct pmip_range *r, enum pmip_field field)
{
    return !compare(field, &r->min, &r->max);
}

static void
decode_bound(struct cursor *c, enum pmip_field field, size_t size,
             union pmip_bound *bound)
{
    if (pmip_field_is_address(field)) {
        cursor_copy(c, bound->address, size);
    } else {
        bound->number =
            (cursor_uint(c, size) & fields[field].mask) >> fields[field].shift;
    }
}

/* Decodes 'field' into 'r'.  Its two flags are the top bits of 'flags'.
 * Returns NULL, or an error that the caller must free. */
static char *
decode_range(struct cursor *c, enum pmip_field field, size_t size,
             uint16_t flags, struct pmip_range *r)
{
    const char *name = fields[field].name;

    if (!(flags & HAS_START)) {
        return flags & HAS_END
                   ? xasprintf("the selector's %s has an end but no start",
                               name)
                   : NULL;
    }
    r->given = true;
    decode_bound(c, field, size, &r->min);
    r->max = r->min;
    if (flags & HAS_END) {
        decode_bound(c, field, size, &r->max);
    }
    return !c->overrun && compare(field, &r->min, &r->max) > 0
               ? xasprintf("the selector's %s ends before it starts", name)
               : NULL;
}

/* Decodes all of 'c', which starts at the flags.  Returns NULL, or an error
 * that the caller must free. */
char *
pmip_selector_decode(struct cursor c, int ip_version, struct pmip_selector *s)
{
    uint16_t flags = cursor_u16(&c);

    cursor_skip(&c, 2);
    memset(s, 0, sizeof *s);
    s->ip_version = ip_version;
    for (int i = 0; i < N_PMIP_FIELDS; i++) {
        size_t size = field_size(i, ip_version);

        if (size) {
            char *error = decode_range(&c, i, size, flags, &s->ranges[i]);

            if (error) {
                return error;
            }
            flags <<= FLAGS_PER_FIELD;
        }
    }
    return c.overrun || c.size
               ? xasprintf("the selector is %s than its flags say",
                           c.overrun ? "shorter" : "longer")
               : NULL;
}

static void
encode_bound(const union pmip_bound *bound, enum pmip_field field, size_t size,
             struct ofpbuf *b)
{
    if (pmip_field_is_address(field)) {
        ofpbuf_put(b, bound->address, size);
    } else {
        encode_uint(b, bound->number << fields[field].shift, size);
    }
}

/* Appends 's', from its flags on. */
void
pmip_selector_encode(const struct pmip_selector *s, struct ofpbuf *b)
{
    size_t start = b->size;
    uint16_t flags = 0;
    int shift = 0;

    ofpbuf_put_zeros(b, 4);
    for (int i = 0; i < N_PMIP_FIELDS; i++) {
        const struct pmip_range *r = &s->ranges[i];
        size_t size = field_size(i, s->ip_version);

        if (r->given) {
            ovs_assert(size);
            flags |= HAS_START >> shift;
            encode_bound(&r->min, i, size, b);
            if (!pmip_range_is_single(r, i)) {
                flags |= HAS_END >> shift;
                encode_bound(&r->max, i, size, b);
            }
        }
        shift += size ? FLAGS_PER_FIELD : 0;
    }

    ovs_be16 big = htons(flags);
    memcpy(ofpbuf_at_assert(b, start, sizeof big), &big, sizeof big);
}

bool
pmip_selector_equals(const struct pmip_selector *a,
                     const struct pmip_selector *b)
{
    for (int i = 0; i < N_PMIP_FIELDS; i++) {
        const struct pmip_range *x = &a->ranges[i];
        const struct pmip_range *y = &b->ranges[i];

        if (x->given != y->given || compare(i, &x->min, &y->min)
            || compare(i, &x->max, &y->max)) {
            return false;
        }
    }
    return a->ip_version == b->ip_version;
}

/* Returns true if 'a' matches every packet that 'b' matches. */
bool
pmip_selector_covers(const struct pmip_selector *a,
                     const struct pmip_selector *b)
{
    for (int i = 0; i < N_PMIP_FIELDS; i++) {
        const struct pmip_range *x = &a->ranges[i];
        const struct pmip_range *y = &b->ranges[i];

        if (x->given
            && (!y->given || compare(i, &x->min, &y->min) > 0
                || compare(i, &x->max, &y->max) < 0)) {
            return false;
        }
    }
    return a->ip_version == b->ip_version;
}

/* Returns true if some packet can match both 'a' and 'b'. */
bool
pmip_selector_overlaps(const struct pmip_selector *a,
                       const struct pmip_selector *b)
{
    for (int i = 0; i < N_PMIP_FIELDS; i++) {
        const struct pmip_range *x = &a->ranges[i];
        const struct pmip_range *y = &b->ranges[i];

        if (x->given && y->given
            && (compare(i, &x->min, &y->max) > 0
                || compare(i, &y->min, &x->max) > 0)) {
            return false;
        }
    }
    return a->ip_version == b->ip_version;
}
