/* SPDX-License-Identifier: Apache-2.0 */

/* A subscriber who has reflective QoS enabled, and its conversion to and from
 * a session.  Other subscribers have no session.  Every later release must
 * read the session's keys and state.
 *
 * The keys, with digests and addresses in hexadecimal:
 *
 *     radius:sDIGEST         Calling-Station-Id.
 *     radius:uDIGEST         User-Name.
 *     radius:cDIGEST         Class.
 *     radius:aDIGEST         Acct-Session-Id.
 *     radius:nDIGEST         The address of either NAS.
 *     radius:pADDRESS/LENGTH An address or a prefix of the subscriber. */

#ifndef LEARN_RADIUS_SUBSCRIBER_H
#define LEARN_RADIUS_SUBSCRIBER_H 1

#include "learn/context.h"
#include "learn/key.h"
#include "learn/radius/message.h"

/* The digests are 0 where they are not known. */
struct radius_subscriber {
    uint64_t station;
    uint64_t user;  /* In the Access-Request. */
    uint64_t alias; /* The User-Name in the Access-Accept. */
    uint64_t class;
    struct radius_nas auth_nas;
    struct radius_nas accounting_nas;

    /* The current and the previous Acct-Session-Id.  The stop of one
     * accounting session may follow the start of the next. */
    uint64_t account;
    uint64_t former_account;

    struct radius_addresses addresses;
};

enum radius_key_kind {
    RADIUS_BY_STATION = 's',
    RADIUS_BY_USER = 'u',
    RADIUS_BY_CLASS = 'c',
    RADIUS_BY_ACCOUNT = 'a',
    RADIUS_BY_NAS = 'n',
};

struct learn_key radius_key(enum radius_key_kind, uint64_t digest);
struct learn_key radius_address_key(const struct prefix *);

bool radius_subscriber_load(const struct session *,
                            struct radius_subscriber *);
bool radius_subscriber_store(const struct radius_subscriber *,
                             const struct session *old,
                             struct learn_context *);

#endif /* learn/radius/subscriber.h */
