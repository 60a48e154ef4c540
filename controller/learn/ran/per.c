/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/per.h"

#include "util.h"

/* The first octet of a length determinant (11.9.3.6 to 11.9.3.8). */
enum {
    LENGTH_LONG = 0x80,
    LENGTH_FRAGMENT = 0xc0,
    LENGTH_VALUE = 0x3f,
};
#define FRAGMENT_UNIT 16384
#define FRAGMENT_MAX_UNITS 4

#define SMALL_NUMBER_BITS 6

struct per_copy {
    struct per_copy *next;
    uint8_t octets[];
};

struct per
per_over(struct per_message *message, struct cursor octets)
{
    return (struct per) {.message = message, .octets = octets};
}

/* Frees the memory of 'message', which invalidates all of its readers. */
void
per_message_destroy(struct per_message *message)
{
    while (message->copies) {
        struct per_copy *copy = message->copies;

        message->copies = copy->next;
        free(copy);
    }
}

/* Records the error 'why', unless the message already has an error. */
void
per_fail(struct per *p, const char *why)
{
    if (per_ok(p)) {
        p->message->error = why;
    }
}

/* Reads 'n' octets, from the next octet boundary.  Returns an empty cursor
 * after an error. */
struct cursor
per_octets(struct per *p, size_t n)
{
    struct cursor octets = cursor_take(&p->octets, per_ok(p) ? n : SIZE_MAX);

    p->n_bits = 0;
    if (octets.overrun) {
        per_fail(p, "a value runs past the end of what holds it");
    }
    return octets;
}

static inline uint64_t
read_aligned(struct per *p, size_t n_octets)
{
    p->n_bits = 0;
    if (p->octets.size < n_octets || !per_ok(p)) {
        per_octets(p, n_octets); /* Fails. */
        return 0;
    }
    return cursor_uint(&p->octets, n_octets);
}

/* Reads an unsigned number of 'n' bits, 32 at most. */
uint32_t
per_bits(struct per *p, unsigned int n)
{
    uint32_t value = 0;

    while (n) {
        if (!p->n_bits) {
            p->octet = read_aligned(p, 1);
            p->n_bits = CHAR_BIT;
        }

        unsigned int step = MIN(n, p->n_bits);
        p->n_bits -= step;
        n -= step;
        value = value << step | (p->octet >> p->n_bits & ((1U << step) - 1));
    }
    return per_ok(p) ? value : 0;
}

static unsigned int
bits_for(uint64_t max)
{
    return max ? log_2_floor(max) + 1 : 0;
}

/* Reads a constrained whole number (11.5.7), which is also the form of a
 * CHOICE's index and of a size below 65,536.  The result is always within the
 * bounds. */
uint64_t
per_integer(struct per *p, uint64_t min, uint64_t max)
{
    uint64_t span = max - min;
    size_t n_octets = DIV_ROUND_UP(bits_for(span), CHAR_BIT);
    uint64_t value;

    if (span < UINT8_MAX) {
        value = per_bits(p, bits_for(span));
    } else if (span <= UINT16_MAX) {
        value = read_aligned(p, n_octets);
    } else {
        value = read_aligned(p, 1 + per_bits(p, bits_for(n_octets - 1)));
    }
    if (value > span) {
        per_fail(p, "a number is out of range");
        return min;
    }
    return min + value;
}

/* Reads an INTEGER (min..max, ...).  Returns UINT64_MAX for a value beyond the
 * extension marker. */
uint64_t
per_extensible_integer(struct per *p, uint64_t min, uint64_t max)
{
    if (per_bits(p, 1)) {
        per_skip_string(p);
        return UINT64_MAX;
    }
    return per_integer(p, min, max);
}

/* Reads an ENUMERATED that has 'n_values' before its extension marker.
 * Returns 'n_values' for any value after the marker. */
unsigned int
per_enumerated(struct per *p, unsigned int n_values)
{
    if (!per_bits(p, 1)) {
        return per_integer(p, 0, n_values - 1);
    }
    if (!per_bits(p, 1)) {
        per_bits(p, SMALL_NUMBER_BITS);
    } else {
        per_skip_string(p);
    }
    return n_values;
}

void
per_skip_enumerated(struct per *p, unsigned int n_values)
{
    per_enumerated(p, n_values);
}

/* Reads a length that has no bound below 65,536.  Sets '*more' if another
 * length follows that many items. */
size_t
per_length(struct per *p, bool *more)
{
    size_t first = read_aligned(p, 1);
    size_t value = first & LENGTH_VALUE;

    *more = first >= LENGTH_FRAGMENT;
    if (*more) {
        if (!value || value > FRAGMENT_MAX_UNITS) {
            per_fail(p, "a length is not valid");
        }
        return value * FRAGMENT_UNIT;
    }
    return first < LENGTH_LONG ? first
                               : value << CHAR_BIT | read_aligned(p, 1);
}

/* Reads a string that may be fragmented, and copies it to 'to' unless that is
 * NULL.  Returns its size. */
static size_t
gather(struct per *p, uint8_t *to)
{
    size_t size = 0;

    for (bool more = true; more;) {
        struct cursor part = per_octets(p, per_length(p, &more));

        if (to && part.size) {
            memcpy(to + size, part.data, part.size);
        }
        size += part.size;
    }
    return size;
}

/* Returns a reader of an open type, or of an OCTET STRING of any size. */
struct per
per_string(struct per *p)
{
    struct per start = *p;
    bool more;
    size_t size = per_length(p, &more);

    if (!more) {
        return per_over(p->message, per_octets(p, size));
    }

    *p = start;
    size = gather(p, NULL);

    struct per_copy *copy = xmalloc(sizeof *copy + size);
    copy->next = p->message->copies;
    p->message->copies = copy;
    size = gather(&start, copy->octets);
    return per_over(p->message, cursor_over(copy->octets, size));
}

void
per_skip_string(struct per *p)
{
    gather(p, NULL);
}

/* Reads the preamble of an extensible SEQUENCE that has 'n_optional' OPTIONAL
 * components. */
struct per_sequence
per_begin(struct per *p, unsigned int n_optional)
{
    bool extended = per_bits(p, 1);

    return (struct per_sequence) {extended, n_optional,
                                  per_bits(p, n_optional)};
}

/* Returns whether the next OPTIONAL component is present. */
bool
per_has(struct per_sequence *s)
{
    ovs_assert(s->n_optional);
    s->n_optional--;
    return s->present >> s->n_optional & 1;
}

/* Skips the components that come after the extension marker (19.7 to 19.9). */
void
per_end(struct per *p, const struct per_sequence *s)
{
    ovs_assert(!s->n_optional);
    if (s->extended) {
        bool more;
        size_t n_bits = per_bits(p, 1) ? per_length(p, &more)
                                       : 1 + per_bits(p, SMALL_NUMBER_BITS);
        size_t n_present = 0;

        while (n_bits-- && per_ok(p)) {
            n_present += per_bits(p, 1);
        }
        while (n_present--) {
            per_skip_string(p);
        }
    }
}
