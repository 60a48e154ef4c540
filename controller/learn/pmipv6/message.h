/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes a Mobility Header of Proxy Mobile IPv6: a binding update (RFC 5213,
 * 5844, 5845, 6463 and 7389), an update notification (RFC 7077), a revocation
 * (RFC 5846), or an acknowledgement of any of these. */

#ifndef LEARN_PMIPV6_MESSAGE_H
#define LEARN_PMIPV6_MESSAGE_H 1

#include "learn/pmipv6/qos-requests.h"

#define PMIP_MAX_SIZE 2048
#define PMIP_MAX_ADDRESSES 8

/* A status of this value or more is a refusal. */
#define PMIP_REFUSED 128

enum pmip_kind {
    PMIP_OTHER, /* Including all of plain Mobile IPv6. */
    PMIP_BINDING,
    PMIP_NOTIFICATION,
    PMIP_REVOCATION,
};

/* A mobile node's home network prefixes and its IPv4 home address. */
struct pmip_addresses {
    size_t n;
    struct prefix items[PMIP_MAX_ADDRESSES];
};

struct pmip_gre {
    bool given;
    bool has_key;
    uint32_t key;
};

/* A member for an absent field or option is zero. */
struct pmip_message {
    struct cursor bytes;
    enum pmip_kind kind;
    bool is_response;
    uint16_t sequence;
    uint8_t status;
    uint32_t lifetime; /* In seconds. */

    /* The flags of a revocation. */
    bool is_ipv4_only;
    bool is_global;

    /* The short_sha1() of the mobile node's identifier, and of its part from
     * the "@" on. */
    uint64_t node;
    uint64_t realm;
    struct cursor service;
    bool is_attachment; /* Over a new interface, so not a handover. */

    bool names_addresses; /* Even if only to request or refuse an address. */
    struct pmip_addresses addresses;
    bool has_too_many;

    /* Where the sender receives the users' packets, for IPv4 and for IPv6. */
    struct prefix user_plane[2];
    struct prefix redirect[2]; /* The LMA that is to have the binding. */
    struct pmip_gre gre;

    struct pmip_requests qos;
    bool has_draft_option;
};

char *pmip_decode(struct cursor, uint8_t draft_type,
                  struct pmip_message *) OVS_WARN_UNUSED_RESULT;
void pmip_message_destroy(struct pmip_message *);

void pmip_copy_request(const struct pmip_message *,
                       uint8_t copy[PMIP_MAX_SIZE]);

#endif /* learn/pmipv6/message.h */
