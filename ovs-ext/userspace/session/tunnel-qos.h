/* SPDX-License-Identifier: Apache-2.0 */

/* A tunnel's QoS record: its entries, packet filters and rate limiters, and
 * all else that the session table stores about the tunnel except its TEID.
 *
 * Most subscribers of a node are treated alike, so tunnels share equal
 * records, and the few records stay in the processor's cache.  Only a
 * subscriber's own rates or filters need a separate record.  A record with
 * rates is never shared, which saves the memory for indexing it.
 *
 * One thread writes.  For readers, who use RCU, a record is immutable. */

#ifndef TUNNEL_QOS_H
#define TUNNEL_QOS_H 1

#include "openvswitch/types.h"
#include "ovs-ext/common/flow-use.h"
#include "ovs-ext/common/session-entry.h"

struct tunnel_qos {
    /* Only for the writer. */
    uint32_t n_refs;
    uint32_t owners; /* A bitmap of the bridges that have set the tunnel. */
    uint32_t stale;  /* The owners that have since begun a sync. */

    ovs_be32 dnn;
    uint64_t address[2];
    uint32_t realm;
    uint16_t n_entries;
    uint8_t direction;
    uint8_t n_ambrs : 2; /* 0 without rates, 2 with a node's AMBR, else 1. */
    bool has_mbrs : 1;
    bool charges_by_dscp : 1; /* Has rates, and a filter on the DSCP. */

    /* After the entries come pointers to limiters, any of them NULL: one for
     * each AMBR, then with 'has_mbrs' one for each entry.  Then come the
     * entries' filters, in order. */
    struct session_entry entries[];
};

/* Writing. */

struct tunnel_qos *tunnel_qos_ref(const struct tunnel_spec *, uint32_t owners,
                                  uint32_t stale);
struct tunnel_qos *tunnel_qos_ref_without(const struct tunnel_qos *,
                                          uint32_t owners);
void tunnel_qos_unref(struct tunnel_qos *);
size_t tunnel_qos_count(void);

/* Reading. */

void tunnel_qos_prefetch_ambr(const struct tunnel_qos *);
bool tunnel_qos_admit(const struct tunnel_qos *, const struct session_entry *,
                      uint16_t bridge, size_t n_bytes, long long int now_usec);
const struct session_entry *tunnel_qos_match_key(const struct tunnel_qos *,
                                                 const struct gtpu_key *,
                                                 const uint8_t *user);
const struct session_entry *
tunnel_qos_match_filters(const struct tunnel_qos *,
                         const struct gtpu_message *, uint8_t by_dscp);

/* Returns the "session_by_dscp" field for the inner packet at 'user'.
 * 'version' is 0 if that packet is not IP. */
static inline uint8_t
session_by_dscp(const uint8_t *user, int version)
{
    return version ? SESSION_MARK_SET | gtpu_ip_dscp(user, version) : 0;
}

/* Restores in 'key' the inner DSCP that the packet arrived with, if 'by_dscp'
 * is nonzero. */
static inline void
session_restore_dscp(struct gtpu_key *key, uint8_t by_dscp)
{
    key->ip_dscp = by_dscp ? by_dscp & ~SESSION_MARK_OP : key->ip_dscp;
}

/* Returns true if the network has enabled reflective QoS in 'qos', which may
 * be NULL. */
static inline bool
tunnel_qos_is_reflective(const struct tunnel_qos *qos)
{
    return qos && qos->n_entries && qos->entries[0].flags & ENTRY_REFLECTIVE;
}

/* Returns false if 'qos', which may be NULL, says that its tunnel's payload
 * is never IP. */
static inline bool
tunnel_qos_may_carry_ip(const struct tunnel_qos *qos)
{
    return !qos || !qos->n_entries || !(qos->entries[0].flags & ENTRY_NOT_IP);
}

/* Keeps the parser out of the payload of 'msg' if 'qos', which may be NULL,
 * says that it is not IP. */
static inline void
tunnel_qos_limit_message(const struct tunnel_qos *qos,
                         struct gtpu_message *msg)
{
    if (OVS_UNLIKELY(!tunnel_qos_may_carry_ip(qos))) {
        msg->payload_size = 0;
    }
}

/* Returns true if replacing the record 'old' by 'new', which may be NULL, ends
 * the tunnel's reflective rules. */
static inline bool
tunnel_qos_ends_rules(const struct tunnel_qos *old,
                      const struct tunnel_qos *new)
{
    return !new
           || (tunnel_qos_is_reflective(old)
               && !tunnel_qos_is_reflective(new));
}

/* Returns the use_stamp_bit() of 'entry' in 'qos', or USE_NO_ENTRY if 'entry'
 * is NULL. */
static inline uint32_t
tunnel_qos_use_bit(const struct tunnel_qos *qos,
                   const struct session_entry *entry)
{
    return entry ? use_stamp_bit(entry - qos->entries) : USE_NO_ENTRY;
}

/* Returns the first entry of 'qos' that matches 'msg', or NULL.  Stores its
 * tunnel_qos_use_bit() in '*use_bit', which is cheaper to find on the way. */
GTPU_INLINE const struct session_entry *
tunnel_qos_match(const struct tunnel_qos *qos, const struct gtpu_message *msg,
                 uint8_t by_dscp, uint32_t *use_bit)
{
    struct gtpu_key key = {0};

    gtpu_key_from_message(&key, msg, GTPU_DEPTH_TUNNEL);
    *use_bit = use_stamp_bit(0);
    for (size_t i = 0; i < qos->n_entries; i++, *use_bit <<= 1) {
        const struct session_entry *entry = &qos->entries[i];

        if (session_entry_takes_qfi(entry, &key)) {
            if (OVS_UNLIKELY(entry->flags & ENTRY_HAS_FILTER)) {
                struct gtpu_message copy = *msg; /* Spares 'msg' the stack. */

                tunnel_qos_limit_message(qos, &copy);
                entry = tunnel_qos_match_filters(qos, &copy, by_dscp);
                *use_bit = tunnel_qos_use_bit(qos, entry);
            }
            return entry;
        }
    }
    *use_bit = USE_NO_ENTRY;
    return NULL;
}

#endif /* tunnel-qos.h */
