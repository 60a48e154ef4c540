/* SPDX-License-Identifier: Apache-2.0 */

/* The UEs' addresses and DNNs, and the pools that cover them. */

#ifndef AUDIT_SUBSCRIBERS_H
#define AUDIT_SUBSCRIBERS_H 1

#include "audit/peerings.h"

#define SUBSCRIBERS_MAX (1 << 20)
#define SUBSCRIBERS_MAX_DNNS 1024
#define SUBSCRIBERS_MAX_POOLS 256 /* Of a DNN. */

struct dnn_record {
    char name[SESSION_MAX_DNN + 1];
    uint64_t n_packets;
    struct peering *peering; /* One that signalled it, or NULL. */
};

struct subscribers {
    struct records addresses;
    struct records dnns;

    /* Private.  Hashes of the latest packets within tunnels. */
    uint32_t recent[4096];
};

void subscribers_init(struct subscribers *);
void subscribers_destroy(struct subscribers *);

struct dnn_record *subscribers_add_session(struct subscribers *,
                                           const struct session *,
                                           struct peerings *);
void subscribers_add_inner(struct subscribers *, const struct prefix *,
                           enum direction);

bool subscribers_signalled(const struct subscribers *, const struct prefix *);
bool subscribers_include(const struct subscribers *, const struct prefix *);
struct prefix subscriber_of_address(const struct prefix *);

void subscribers_note_packet(struct subscribers *, const struct ip_packet *);
bool subscribers_have_sent(const struct subscribers *,
                           const struct ip_packet *);

struct json *subscribers_to_json(const struct subscribers *,
                                 const struct prefixes *nodes);

#endif /* audit/subscribers.h */
