/* SPDX-License-Identifier: Apache-2.0 */

/* The session table, which maps a packet's tunnel and QFI to a QoS class.
 *
 * The lookup is a part of flow extraction, and its result a part of the flow
 * key.  So cached flows depend on classes and know nothing of sessions, whose
 * changes need no revalidation.  For the same reason there is one table for
 * all bridges of a switch.  Each bridge that sets a tunnel becomes one of its
 * owners.  The tunnel stays, as it was last set, until it has no owner left.
 *
 * One thread writes, and readers use RCU.  The table is an array of slots,
 * each a TEID and a pointer to a tunnel_qos record.  Linear probing makes a
 * lookup miss the processor's cache only once.  A slot keeps its TEID for the
 * life of the array, which makes any change one atomic store.  Once half of
 * the slots have been used, a new array replaces the old. */

#ifndef SESSION_TABLE_H
#define SESSION_TABLE_H 1

#include "byte-order.h"
#include "ovs-ext/common/encap-parse.h"
#include "ovs-ext/userspace/session/rate-limiter.h"
#include "ovs-ext/userspace/session/tunnel-qos.h"
#include "ovs-rcu.h"

#define SESSION_TABLE_MAX_FLOWS 8000000
#define SESSION_TABLE_MAX_OWNERS 32

/* A struct tunnel_id in the byte order of packets. */
struct session_key {
    uint64_t address[2];
    ovs_be32 teid;
    uint32_t realm;
};

/* A slot's 'qos' after its tunnel is removed.  A slot that was never used has
 * NULL. */
#define SLOT_REMOVED ((struct tunnel_qos *) 1)

struct session_slot {
    OVSRCU_TYPE(struct tunnel_qos *) qos;
    ovs_be32 teid;
    uint32_t stamp; /* See flow-use.h. */
};

struct session_array {
    size_t mask;
    unsigned int shift; /* Leaves as many bits of a hash as the mask has. */
    atomic_bool has_many_records; /* More than the CPU's cache holds. */
    struct session_slot slots[];
};

/* The array is NULL while there are no tunnels. */
extern struct session_table {
    OVSRCU_TYPE(struct session_array *) array;
    uint32_t now; /* By marker_time(), as of the last session_table_tick(). */
} session_table;

/* Reading. */

const struct tunnel_qos *session_table_look_up(const struct tunnel_id *);
const struct tunnel_qos *session_table_find_tunnel(const uint8_t *ip,
                                                   int ip_version,
                                                   const struct gtpu_key *,
                                                   struct tunnel_id *);
bool session_table_classify(const struct tunnel_id *, bool charges,
                            struct gtpu_key *);
void session_table_note_use(const struct tunnel_id *, const struct gtpu_key *);

const struct tunnel_qos *
session_table_match_encap(const uint8_t *ip, int ip_version,
                          const struct gtpu_key *, const uint8_t *user,
                          const struct session_entry **);
void session_slot_stamp(struct session_slot *, const struct tunnel_qos *,
                        const struct session_entry *) __attribute__((cold));

enum rate_verdict session_table_charge(const uint8_t *ip, int ip_version,
                                       const struct gtpu_message *,
                                       const struct mark_dscp *,
                                       long long int now_usec);
enum rate_verdict session_table_charge_encap(const uint8_t *ip, int ip_version,
                                             const struct encap *,
                                             const struct mark_dscp *,
                                             long long int now_usec);

static inline struct session_array *
session_table_array(void)
{
    return ovsrcu_get(struct session_array *, &session_table.array);
}

/* Advances the time that packets are stamped with to 'now_usec', from
 * time_usec().  The datapath calls this for each batch. */
static inline void
session_table_tick(long long int now_usec)
{
    uint32_t now = marker_time(now_usec * 1000);

    if (OVS_UNLIKELY(now > RELAXED_LOAD(session_table.now))) {
        RELAXED_STORE(session_table.now, now);
    }
}

/* Returns the key of GTP-U's tunnel 'teid' to the destination of 'ip'. */
GTPU_INLINE struct session_key
session_key_make(const uint8_t *ip, int ip_version, ovs_be32 teid)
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
    return (struct session_key) {{address[0], address[1]}, teid, REALM_GTPU};
}

GTPU_INLINE struct session_key
session_key_of_gtpu(const uint8_t *ip, int ip_version, const uint8_t *gtp)
{
    ovs_be32 teid;

    memcpy(&teid, gtp + GTPU_TEID, sizeof teid);
    return session_key_make(ip, ip_version, teid);
}

GTPU_INLINE uint32_t
session_key_hash(struct session_key key)
{
    const uint64_t odd = UINT64_C(0x9e3779b97f4a7c15);
    uint64_t hash = ((key.address[0] + key.realm) * odd) ^ key.address[1];

    /* Fibonacci hashing, in which TEIDs that count up hardly ever collide. */
    return ((hash ^ (hash >> 32)) + ntohl(key.teid)) * odd >> 32;
}

/* Returns the slot of 'key' and stores its record in '*qosp'.  Both are NULL
 * if 'array' lacks the key. */
GTPU_INLINE struct session_slot *
session_array_find(struct session_array *array, struct session_key key,
                   struct tunnel_qos **qosp)
{
    for (size_t i = session_key_hash(key) >> array->shift;; i++) {
        struct session_slot *slot = &array->slots[i & array->mask];
        struct tunnel_qos *qos = *qosp =
            ovsrcu_get(struct tunnel_qos *, &slot->qos);

        if (OVS_UNLIKELY(!qos)) {
            return NULL;
        }

        /* The writer stored the TEID before the record. */
        atomic_thread_fence(memory_order_acquire);
        if (OVS_LIKELY(slot->teid == key.teid && qos != SLOT_REMOVED
                       && qos->address[1] == key.address[1]
                       && qos->address[0] == key.address[0]
                       && qos->realm == key.realm)) {
            return slot;
        }
    }
}

/* Notes a packet in the tunnel of 'slot', whose record is 'qos'.  'entry' is
 * the entry that the packet matched, or NULL, and 'use_bit' its
 * tunnel_qos_use_bit(). */
GTPU_INLINE void
session_slot_use(struct session_slot *slot, const struct tunnel_qos *qos,
                 const struct session_entry *entry, uint32_t use_bit)
{
    uint32_t stamp = RELAXED_LOAD(slot->stamp);

    /* Storing only a changed value keeps the cache line shared. */
    if (OVS_UNLIKELY(
            !use_stamp_is_current(stamp, RELAXED_LOAD(session_table.now))
            || !(stamp & use_bit))) {
        session_slot_stamp(slot, qos, entry);
    }
}

/* Like session_array_find(), for the tunnel of 'msg' in the IP packet 'ip'.
 * Finds nothing unless 'msg' is a G-PDU. */
GTPU_INLINE struct session_slot *
session_table_find_slot(const uint8_t *ip, int ip_version,
                        const struct gtpu_message *msg,
                        struct tunnel_qos **qosp)
{
    struct session_array *array = session_table_array();

    if (OVS_UNLIKELY(!array || msg->header[GTPU_MSG_TYPE] != GTPU_G_PDU)) {
        *qosp = NULL;
        return NULL;
    }
    return session_array_find(
        array, session_key_of_gtpu(ip, ip_version, msg->header), qosp);
}

/* Returns the record that session_table_find_slot() finds, or NULL. */
GTPU_INLINE const struct tunnel_qos *
session_table_find(const uint8_t *ip, int ip_version,
                   const struct gtpu_message *msg)
{
    struct tunnel_qos *qos;

    session_table_find_slot(ip, ip_version, msg, &qos);
    return qos;
}

/* Keeps the parser out of the payload of 'msg', in the IP packet 'ip', if the
 * table says that it is not IP. */
GTPU_INLINE void
session_table_limit_message(const uint8_t *ip, int ip_version,
                            struct gtpu_message *msg)
{
    tunnel_qos_limit_message(session_table_find(ip, ip_version, msg), msg);
}

/* Writing.  An 'owner' is less than SESSION_TABLE_MAX_OWNERS. */

struct session_table_stats {
    uint32_t n_tunnels;
    uint32_t n_flows; /* Entries, or 1 for a tunnel that has none. */
    uint64_t n_excess_packets;
};

/* Called before the table takes its first tunnel, and after it has lost its
 * last tunnel. */
typedef void session_table_watch_cb(bool has_tunnels);

/* Called once readers can see that a tunnel was added, changed or removed. */
typedef void session_table_tunnel_cb(const struct tunnel_id *);

void session_table_watch(session_table_watch_cb *);
void session_table_watch_tunnels(session_table_tunnel_cb *);
bool session_table_set(const struct tunnel_spec *, unsigned int owner);
void session_table_begin_sync(unsigned int owner);
void session_table_end_sync(unsigned int owner);
uint32_t session_table_idle_seconds(const struct tunnel_id *);
void session_table_get_use(struct flow_use *);
struct session_table_stats session_table_get_stats(void);

#endif /* session-table.h */
