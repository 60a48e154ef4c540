/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/ie.h"

#include "crc32c.h"
#include "util.h"

#define MAX_ADDRESS_BITS 160

/* Reads a ProtocolIE-Field or a ProtocolExtensionField.  Returns its ID. */
uint16_t
ie_read_field(struct per *p, struct per *value)
{
    uint16_t id = per_integer(p, 0, UINT16_MAX);

    per_integer(p, 0, 2); /* Criticality. */
    *value = per_string(p);
    return id;
}

/* Skips a field, such as the "choice-Extensions" that ends each CHOICE. */
void
ie_skip_field(struct per *p)
{
    struct per value;

    ie_read_field(p, &value);
}

/* Like ie_end(), but if the SEQUENCE has an extension with 'id', stores a
 * reader of it in '*value' and returns true. */
bool
ie_end_and_find(struct per *p, struct per_sequence *s, uint16_t id,
                struct per *value)
{
    size_t n = per_has(s) ? per_integer(p, 1, UINT16_MAX) : 0;
    bool found = false;

    while (n-- && per_ok(p)) {
        struct per field;

        if (ie_read_field(p, &field) == id) {
            *value = field;
            found = true;
        }
    }
    per_end(p, s);
    return found;
}

/* Skips the end of a SEQUENCE, from the "iE-Extensions" that is its last
 * OPTIONAL component. */
void
ie_end(struct per *p, struct per_sequence *s)
{
    struct per value;

    ie_end_and_find(p, s, 0, &value);
}

/* Reads a TransportLayerAddress, and the GTP-TEID that follows it.  The
 * address is IPv4, IPv6, or both in that order (TS 38.414 5.1). */
void
ie_read_tunnel(struct per *p, struct ran_tunnel *t)
{
    size_t n_bits = per_bits(p, 1) ? 0 : per_integer(p, 1, MAX_ADDRESS_BITS);
    struct cursor c = per_octets(p, n_bits / CHAR_BIT);

    if (n_bits != 32 && n_bits != 128 && n_bits != 160) {
        per_fail(p, "a tunnel's address is neither IPv4 nor IPv6");
    }
    if (c.size != sizeof t->ipv6) {
        cursor_copy(&c, t->ipv4, sizeof t->ipv4);
    }
    if (c.size) {
        cursor_copy(&c, t->ipv6, sizeof t->ipv6);
    }

    struct cursor teid = per_octets(p, sizeof t->teid);
    t->teid = cursor_u32(&teid);
}

/* Returns a digest of the IE's value 'p'.  Stored sessions hold such digests,
 * so the function may not change. */
uint32_t
ie_digest(const struct per *p)
{
    return ntohl(crc32c(p->octets.data, p->octets.size));
}
