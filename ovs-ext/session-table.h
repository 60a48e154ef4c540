/* SPDX-License-Identifier: Apache-2.0 */

/* The session table, which turns a G-PDU's tunnel and QFI into a class.
 *
 * The lookup is a part of flow extraction, and its result a part of the flow
 * key.  So cached flows depend on classes and know nothing of sessions, whose
 * changes need no revalidation.  For the same reason there is one table for
 * all bridges of a switch.  Each bridge that adds a tunnel owns it, and it
 * stays until it is removed or has no owner left.
 *
 * One thread writes.  Readers use RCU: a tunnel is immutable, but for its
 * bookkeeping, and a change replaces it whole. */

#ifndef SESSION_TABLE_H
#define SESSION_TABLE_H 1

#include "byte-order.h"
#include "cmap.h"
#include "gtpu-parse.h"
#include "openvswitch/types.h"
#include "ovs-atomic.h"
#include "qosmap/session.h"

struct dp_packet_batch;

#define SESSION_TABLE_MAX_FLOWS 8000000
#define SESSION_TABLE_MAX_OWNERS 32

struct session_entry {
    uint8_t qfi;
    uint8_t flags;
    uint8_t qi;
    uint8_t arp;
    uint8_t outer;
    uint8_t inner;
    uint16_t burst_msec;
    struct rate_limiter *mbr;
};

/* A tunnel's identity as packets have it. */
struct session_key {
    uint64_t address[2];
    ovs_be32 teid;
} __attribute__((packed, aligned(4)));

struct session_tunnel {
    struct cmap_node node;
    struct session_key key;
    ovs_be32 dnn;
    uint8_t direction;
    atomic_bool used; /* Since the writer last looked. */
    uint16_t n_entries;

    /* The writer's. */
    uint32_t owners;  /* A 1-bit for each. */
    uint32_t stale;   /* Those that began a sync and have yet to add it. */
    uint32_t used_at; /* In seconds, or 0 for never. */

    struct rate_limiter *ambr;
    struct session_entry entries[]; /* Then their filters, in order. */
};

extern struct cmap session_tunnels;
extern atomic_bool session_tunnels_exist;

/* Reading. */

void session_table_prefetch(const struct dp_packet_batch *);
bool session_table_admit(const uint8_t *ip, int ip_version,
                         const struct gtpu_message *, long long int now_usec);
const struct session_entry *
session_tunnel_match_filters(const struct session_tunnel *,
                             const struct gtpu_message *);

static inline bool
session_table_in_use(void)
{
    bool exist;

    atomic_read_relaxed(&session_tunnels_exist, &exist);
    return exist;
}

/* Returns the key for an outer IP header and the GTP-U header within it. */
GTPU_INLINE struct session_key
session_key_make(const uint8_t *ip, int ip_version, const uint8_t *gtp)
{
    uint64_t address[2];
    ovs_be32 word;

    if (OVS_LIKELY(ip_version == 4)) {
        memcpy(&word, ip + INNER_IPV4_DST, sizeof word);
        address[0] = 0;
        address[1] = htonll(UINT64_C(0xffff) << 32 | ntohl(word));
    } else {
        memcpy(address, ip + INNER_IPV6_DST, sizeof address);
    }
    memcpy(&word, gtp + GTPU_TEID, sizeof word);
    return (struct session_key){{address[0], address[1]}, word};
}

GTPU_INLINE uint32_t
session_key_hash(struct session_key key)
{
    const uint64_t odd = UINT64_C(0x9e3779b97f4a7c15);
    uint64_t hash = (key.address[0] * odd) ^ key.address[1];

    return (((hash ^ (hash >> 32)) * odd) ^ key.teid) * odd >> 32;
}

GTPU_INLINE struct session_tunnel *
session_table_get(struct session_key key)
{
    struct session_tunnel *t;

    CMAP_FOR_EACH_WITH_HASH (t, node, session_key_hash(key),
                             &session_tunnels) {
        if (OVS_LIKELY(t->key.teid == key.teid
                       && t->key.address[0] == key.address[0]
                       && t->key.address[1] == key.address[1])) {
            return t;
        }
    }
    return NULL;
}

/* Returns the tunnel of 'msg', in the IP packet 'ip', if it is a G-PDU and the
 * table has it.  Otherwise returns NULL. */
GTPU_INLINE const struct session_tunnel *
session_table_find(const uint8_t *ip, int ip_version,
                   const struct gtpu_message *msg)
{
    if (OVS_UNLIKELY(msg->header[GTPU_MSG_TYPE] != GTPU_G_PDU)) {
        return NULL;
    }

    struct session_tunnel *t =
        session_table_get(session_key_make(ip, ip_version, msg->header));
    if (t) {
        bool used;

        /* Writing only news keeps the cache line shared. */
        atomic_read_relaxed(&t->used, &used);
        if (OVS_UNLIKELY(!used)) {
            atomic_store_relaxed(&t->used, true);
        }
    }
    return t;
}

GTPU_INLINE bool
session_entry_takes_qfi(const struct session_entry *entry,
                        const struct gtpu_key *key)
{
    return entry->qfi == SESSION_ANY_QFI
           || (key->has_qfi ? entry->qfi == key->qfi
                            : entry->flags & ENTRY_OR_NO_QFI);
}

/* Returns the first entry of 't' that 'msg' meets, or NULL. */
GTPU_INLINE const struct session_entry *
session_tunnel_match(const struct session_tunnel *t,
                     const struct gtpu_message *msg)
{
    struct gtpu_key key = {0};

    gtpu_key_from_message(&key, msg, GTPU_DEPTH_TUNNEL);
    for (size_t i = 0; i < t->n_entries; i++) {
        const struct session_entry *entry = &t->entries[i];

        if (session_entry_takes_qfi(entry, &key)) {
            if (OVS_UNLIKELY(entry->flags & ENTRY_HAS_FILTER)) {
                struct gtpu_message copy = *msg; /* Spares 'msg' the stack. */

                return session_tunnel_match_filters(t, &copy);
            }
            return entry;
        }
    }
    return NULL;
}

/* Writing.  An 'owner' is less than SESSION_TABLE_MAX_OWNERS. */

struct session_table_stats {
    uint32_t n_tunnels;
    uint32_t n_flows; /* Entries, or 1 for a tunnel that has none. */
    uint64_t n_excess_packets;
};

bool session_table_set(const struct tunnel_spec *, unsigned int owner);
void session_table_begin_sync(unsigned int owner);
void session_table_end_sync(unsigned int owner);
uint32_t session_table_idle_seconds(const struct tunnel_id *);
struct session_table_stats session_table_get_stats(void);

#endif /* session-table.h */
