/* SPDX-License-Identifier: Apache-2.0 */

/* The keys of reflective rules and of their owners, for every datapath. */

#ifndef REFLECT_KEY_H
#define REFLECT_KEY_H 1

#include "ovs-ext/common/gtpu-parse.h"
#include "qosmap/reflect.h"
#include "qosmap/session.h"

GTPU_INLINE uint64_t
reflect_map_ipv4(uint32_t address)
{
    return GTPU_NTOHLL(UINT64_C(0xffff) << 32 | GTPU_NTOHL(address));
}

/* Stores in '*key' the 5-tuple of the inner packet in 'user', taking its
 * source for the UE.  Returns false if the tuple is not known, as in a later
 * fragment of a protocol that has ports. */
GTPU_INLINE bool
reflect_key_make(struct reflect_key *key, const struct gtpu_key *user)
{
    uint8_t proto = user->ip_proto;

    if (user->ip_version == 4) {
        key->ue[0] = key->remote[0] = 0;
        key->ue[1] = reflect_map_ipv4(user->ipv4_src);
        key->remote[1] = reflect_map_ipv4(user->ipv4_dst);
    } else {
        __builtin_memcpy(key->ue, user->ipv6_src, sizeof key->ue);
        __builtin_memcpy(key->remote, user->ipv6_dst, sizeof key->remote);
    }
    key->remote_id = GTPU_NTOHS(user->tp_dst);
    key->ue_port = GTPU_NTOHS(user->tp_src);
    key->protocol = proto;
    key->kind = REFLECT_KIND_FLOW;
    return user->inner_present & INNER_HAS_TP_SRC
           || (user->inner_present & INNER_HAS_PROTO && proto != INNER_TCP
               && proto != INNER_UDP && proto != INNER_SCTP);
}

GTPU_INLINE struct reflect_key
reflect_key_reverse(const struct reflect_key *key)
{
    return (struct reflect_key) {.ue = {key->remote[0], key->remote[1]},
                                 .remote = {key->ue[0], key->ue[1]},
                                 .remote_id = key->ue_port,
                                 .ue_port = key->remote_id,
                                 .protocol = key->protocol,
                                 .kind = key->kind};
}

GTPU_INLINE bool
reflect_key_equals(const struct reflect_key *a, const struct reflect_key *b)
{
    return a->ue[1] == b->ue[1] && a->remote[1] == b->remote[1]
           && a->ue_port == b->ue_port && a->remote_id == b->remote_id
           && a->protocol == b->protocol && a->kind == b->kind
           && a->ue[0] == b->ue[0] && a->remote[0] == b->remote[0];
}

/* Returns true if packets of 'type' neither create nor use rules.  IKE and NAT
 * keepalives share ESP's tuple, but must not get its DSCP or keep its rules
 * alive. */
GTPU_INLINE bool
reflect_ignores(enum encap_type type)
{
    return type == ENCAP_IKE || type == ENCAP_NAT_KEEPALIVE;
}

/* Each rule has an owner.  The rule counts against the owner's limit, and ends
 * when the owner leaves the session table.  The owner is the longest
 * subscriber prefix in that table that covers the UE, or else the packet's
 * tunnel if the table has it, or else the UE's prefix of
 * reflect_default_length(). */

#define REFLECT_N_LENGTHS 4

/* Returns the subscriber prefix length to try 'n'th: 128, 64, 56 or 48. */
GTPU_INLINE unsigned int
reflect_nth_length(unsigned int n)
{
    return n ? 72 - 8 * n : 128;
}

GTPU_INLINE bool
reflect_key_is_ipv4(const struct reflect_key *key)
{
    return !key->ue[0] && GTPU_NTOHLL(key->ue[1]) >> 32 == 0xffff;
}

/* Returns the prefix length that identifies a UE without a session.  An IPv6
 * host can make up any number of addresses within its /64. */
GTPU_INLINE unsigned int
reflect_default_length(const struct reflect_key *key)
{
    return reflect_key_is_ipv4(key) ? 128 : 64;
}

GTPU_INLINE struct tunnel_id
reflect_subscriber_id(const struct reflect_key *key, unsigned int length)
{
    struct tunnel_id id = {.teid = length, .realm = REALM_SUBSCRIBER};
    uint64_t words[2] = {key->ue[0], key->ue[1]};

    if (length <= 64) {
        words[0] &= GTPU_NTOHLL(UINT64_MAX << (64 - length));
        words[1] = 0;
    }
    __builtin_memcpy(id.address, words, sizeof words);
    return id;
}

#endif /* reflect-key.h */
