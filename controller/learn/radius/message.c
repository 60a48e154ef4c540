/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/radius/message.h"

#include <ctype.h>

#include "learn/short-sha1.h"
#include "util.h"

enum {
    AUTHENTICATOR_SIZE = 16,
    HEADER_SIZE = 20,
    MAX_SIZE = 4096,
    ATTRIBUTE_HEADER_SIZE = 2,

    USER_NAME = 1,
    NAS_IP_ADDRESS = 4,
    FRAMED_IP_ADDRESS = 8,
    STATE = 24,
    CLASS = 25,
    CALLED_STATION_ID = 30,
    CALLING_STATION_ID = 31,
    NAS_IDENTIFIER = 32,
    ACCT_STATUS_TYPE = 40,
    ACCT_DELAY_TIME = 41,
    ACCT_SESSION_ID = 44,
    EAP_MESSAGE = 79,
    NAS_IPV6_ADDRESS = 95,
    FRAMED_IPV6_PREFIX = 97,
    DELEGATED_IPV6_PREFIX = 123,
    FRAMED_IPV6_ADDRESS = 168,
};

/* This Framed-IP-Address and the next tell the NAS or the user to choose an
 * address. */
#define FIRST_INSTRUCTION 0xfffffffe

/* Returns the digest of the Calling-Station-Id 'c', without case and
 * separators.  One NAS may spell a MAC address in several ways. */
static uint64_t
digest_station(struct cursor c)
{
    uint8_t plain[UINT8_MAX];
    size_t n = 0;

    while (c.size) {
        uint8_t byte = cursor_u8(&c);

        if (byte != '-' && byte != ':' && byte != '.') {
            plain[n++] = tolower(byte);
        }
    }
    return short_sha1(cursor_over(plain, n));
}

static void
add_address(struct radius_message *m, uint8_t type, struct prefix prefix)
{
    struct radius_addresses *set = &m->addresses;

    prefix = prefix_network(&prefix);
    if (is_all_zeros(prefix.bytes, sizeof prefix.bytes)) {
        return;
    }
    if (set->n < RADIUS_MAX_ADDRESSES) {
        set->items[set->n++] = (struct radius_address) {type, prefix};
    } else {
        m->has_too_many = true;
    }
}

static bool
decode_prefix(struct cursor c, uint8_t type, struct radius_message *m)
{
    struct prefix prefix = {.version = 6};

    cursor_skip(&c, 1);
    prefix.length = cursor_u8(&c);
    if (c.overrun || c.size > sizeof prefix.bytes
        || prefix.length > 8 * c.size) {
        return false;
    }
    cursor_copy(&c, prefix.bytes, c.size);
    add_address(m, type, prefix);
    return true;
}

/* Decodes the value 'c' of an attribute of 'type' into 'm'.  Returns false if
 * the value has a wrong length. */
static bool
decode_attribute(struct cursor c, uint8_t type, struct radius_message *m)
{
    struct cursor number = c;

    switch (type) {
    case USER_NAME:
        m->user = short_sha1(c);
        return true;
    case STATE:
        m->state = short_sha1(c);
        return true;
    case CLASS:
        m->class = m->class ? m->class : short_sha1(c);
        return true;
    case CALLING_STATION_ID:
        m->station = digest_station(c);
        return true;
    case CALLED_STATION_ID:
        m->has_called_station = true;
        return true;
    case ACCT_DELAY_TIME:
        m->delay = cursor_u32(&c);
        return true;
    case NAS_IDENTIFIER:
        m->nas.identifier = short_sha1(c);
        return true;
    case ACCT_SESSION_ID:
        m->account = short_sha1(c);
        return true;

    case NAS_IP_ADDRESS:
        m->nas.address = short_sha1(c);
        return c.size == sizeof(struct in_addr);
    case NAS_IPV6_ADDRESS:
        m->nas.address = m->nas.address ? m->nas.address : short_sha1(c);
        return c.size == sizeof(struct in6_addr);
    case ACCT_STATUS_TYPE:
        m->status = cursor_u32(&c);
        break;
    case FRAMED_IP_ADDRESS:
        if (cursor_u32(&c) < FIRST_INSTRUCTION) {
            add_address(m, type, cursor_address(&number, 4));
        }
        break;
    case FRAMED_IPV6_ADDRESS:
        add_address(m, type, cursor_address(&c, 6));
        break;
    case FRAMED_IPV6_PREFIX:
    case DELEGATED_IPV6_PREFIX:
        return decode_prefix(c, type, m);
    default:
        return true;
    }
    return !c.overrun && !c.size;
}

static const char *
decode_attributes(struct cursor c, struct radius_message *m)
{
    uint8_t eap[MAX_SIZE];
    size_t eap_size = 0;

    while (c.size) {
        uint8_t type = cursor_u8(&c);
        size_t length = cursor_u8(&c);
        struct cursor value =
            cursor_take(&c, length < ATTRIBUTE_HEADER_SIZE
                                ? SIZE_MAX
                                : length - ATTRIBUTE_HEADER_SIZE);

        if (c.overrun || !decode_attribute(value, type, m)) {
            return "an attribute has a wrong length";
        }
        if (type == EAP_MESSAGE) {
            memcpy(&eap[eap_size], value.data, value.size);
            eap_size += value.size;
        }
    }
    return eap_decode(cursor_over(eap, eap_size), &m->eap);
}

/* Decodes the payload of 'd' into '*m'.  Sets every byte of '*m', even
 * padding, so that it can be hashed.  Returns NULL, or what is wrong with the
 * message. */
const char *
radius_decode(const struct datagram *d, struct radius_message *m)
{
    struct cursor c = d->payload;

    memset(m, 0, sizeof *m);
    m->code = cursor_u8(&c);
    m->identifier = cursor_u8(&c);
    size_t length = cursor_u16(&c);
    cursor_skip(&c, AUTHENTICATOR_SIZE);
    if (length < HEADER_SIZE || length > MIN(d->payload.size, MAX_SIZE)) {
        return "its length is wrong";
    }
    if (m->code > RADIUS_ACCOUNTING_RESPONSE
        && m->code != RADIUS_ACCESS_CHALLENGE
        && m->code != RADIUS_STATUS_SERVER) {
        m->code = 0;
        return NULL;
    }

    const char *error =
        decode_attributes(cursor_take(&c, length - HEADER_SIZE), m);
    if (error) {
        return error;
    }
    m->digest = short_sha1(cursor_over(d->payload.data, length));
    if (!m->nas.address) {
        m->nas.address =
            short_sha1(cursor_over(d->src.bytes, d->src.length / 8));
    }
    m->account ^= m->account ? m->nas.address : 0;
    return m->code == RADIUS_ACCOUNTING_REQUEST && !m->status
               ? "it lacks an Acct-Status-Type"
               : NULL;
}
