/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes a RADIUS message (RFC 2865, 2866, 3162, 3579, 4818 and 6911).
 *
 * The decoded form holds no pointer, and no bytes of the message except the
 * subscriber's addresses.  Only that form is kept, so no password, key or
 * identity stays in memory.  Each uint64_t is from short_sha1(), and is 0 if
 * the attribute is absent. */

#ifndef LEARN_RADIUS_MESSAGE_H
#define LEARN_RADIUS_MESSAGE_H 1

#include "learn/ip.h"
#include "learn/radius/eap.h"

#define RADIUS_MAX_ADDRESSES 16

enum radius_code {
    RADIUS_ACCESS_REQUEST = 1,
    RADIUS_ACCESS_ACCEPT = 2,
    RADIUS_ACCESS_REJECT = 3,
    RADIUS_ACCOUNTING_REQUEST = 4,
    RADIUS_ACCOUNTING_RESPONSE = 5,
    RADIUS_ACCESS_CHALLENGE = 11,
    RADIUS_STATUS_SERVER = 12,
};

/* Values of Acct-Status-Type. */
enum {
    RADIUS_START = 1,
    RADIUS_STOP = 2,
    RADIUS_INTERIM_UPDATE = 3,
    RADIUS_ACCOUNTING_ON = 7,
    RADIUS_ACCOUNTING_OFF = 8,
};

struct radius_nas {
    uint64_t address; /* From the message, or else its sender's. */
    uint64_t identifier;
};

struct radius_address {
    uint8_t attribute; /* The type of the attribute that had it. */
    struct prefix prefix;
};

struct radius_addresses {
    uint8_t n;
    struct radius_address items[RADIUS_MAX_ADDRESSES];
};

struct radius_message {
    uint8_t code; /* 0 for a code that the learner ignores. */
    uint8_t identifier;
    uint64_t digest; /* Of the whole message, to detect retransmissions. */

    struct radius_nas nas;
    uint64_t station; /* Calling-Station-Id. */
    uint64_t user;
    uint64_t state;
    uint64_t class;
    uint64_t account; /* Acct-Session-Id, at this NAS. */
    uint32_t status;  /* Acct-Status-Type. */
    uint32_t delay;   /* Acct-Delay-Time, in seconds. */
    bool has_called_station;

    struct radius_addresses addresses;
    bool has_too_many; /* Some addresses did not fit. */
    struct eap eap;
};

const char *radius_decode(const struct datagram *, struct radius_message *);

static inline bool
radius_is_request(const struct radius_message *m)
{
    return m->code == RADIUS_ACCESS_REQUEST
           || m->code == RADIUS_ACCOUNTING_REQUEST
           || m->code == RADIUS_STATUS_SERVER;
}

static inline bool
radius_same_nas(const struct radius_nas *a, const struct radius_nas *b)
{
    return a->address == b->address
           && (!a->identifier || !b->identifier
               || a->identifier == b->identifier);
}

#endif /* learn/radius/message.h */
