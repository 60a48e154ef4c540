/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "session-table.h"

#include "dp-packet.h"
#include "ovs-thread.h"
#include "rate-limiter.h"
#include "session-filter.h"
#include "timeval.h"

#define N_COUNTERS 16

struct cmap session_tunnels = CMAP_INITIALIZER;
atomic_bool session_tunnels_exist;

static size_t n_flows;

/* Spread out, so that threads seldom write to the same one. */
static OVS_ALIGNED_VAR(CACHE_LINE_SIZE) struct {
    PADDED_MEMBERS(CACHE_LINE_SIZE, atomic_uint64_t n;);
} excess_counters[N_COUNTERS];

static struct packet_filter *
get_filters(const struct session_tunnel *t)
{
    return (void *) &t->entries[t->n_entries];
}

/* session_tunnel_match(), for when it takes a look at the user's packet. */
const struct session_entry *
session_tunnel_match_filters(const struct session_tunnel *t,
                             const struct gtpu_message *msg)
{
    const struct packet_filter *filter = get_filters(t);
    struct gtpu_key key = {0};

    gtpu_key_from_message(&key, msg, GTPU_DEPTH_INNER);
    for (size_t i = 0; i < t->n_entries; i++) {
        const struct session_entry *entry = &t->entries[i];
        bool has_filter = entry->flags & ENTRY_HAS_FILTER;

        if (session_entry_takes_qfi(entry, &key)
            && (!has_filter
                || session_filter_matches(filter, &key, msg->payload))) {
            return entry;
        }
        filter += has_filter;
    }
    return NULL;
}

/* Returns true, and the hash of its tunnel, if 'packet' looks like GTP-U with
 * no IP options.  It is only a guess. */
static inline bool
guess_hash(const struct dp_packet *packet, uint32_t *hash)
{
    enum {
        TAIL = UDP_HEADER_LEN + GTPU_FIXED_SIZE,
        ENOUGH = ETH_HEADER_LEN + 2 * VLAN_HEADER_LEN + IPV6_HEADER_LEN + TAIL,
    };
    const uint8_t *ip = (uint8_t *) dp_packet_data(packet) + ETH_HEADER_LEN;

    if (OVS_UNLIKELY(dp_packet_size(packet) < ENOUGH)) {
        return false;
    }
    for (int i = 0; i < 2 && eth_type_vlan(htons(gtpu_get_u16(ip - 2))); i++) {
        ip += VLAN_HEADER_LEN;
    }

    int version = ip[0] >> 4;
    const uint8_t *udp = ip + (version == 4 ? IP_HEADER_LEN : IPV6_HEADER_LEN);
    *hash =
        session_key_hash(session_key_make(ip, version, udp + UDP_HEADER_LEN));
    return gtpu_get_u16(udp + GTPU_UDP_DST) == GTPU_PORT;
}

/* A large table is not in the processor's cache.  This waits for the memory of
 * all lookups of 'batch' at once, where they would wait one by one. */
void
session_table_prefetch(const struct dp_packet_batch *batch)
{
    const struct cmap_node *nodes[NETDEV_MAX_BURST];
    uint32_t hashes[NETDEV_MAX_BURST];
    unsigned long int map = 0;
    size_t i;

    if (!session_table_in_use()) {
        return;
    }
    for (i = 0; i < batch->count; i++) {
        const uint8_t *data = dp_packet_data(batch->packets[i]);

        OVS_PREFETCH(data);
        OVS_PREFETCH(data + CACHE_LINE_SIZE);
    }
    for (i = 0; i < batch->count; i++) {
        if (guess_hash(batch->packets[i], &hashes[i])) {
            ULLONG_SET1(map, i);
        }
    }
    map = cmap_find_batch(&session_tunnels, map, hashes, nodes);
    ULLONG_FOR_EACH_1 (i, map) {
        OVS_PREFETCH(
            CONTAINER_OF(nodes[i], struct session_tunnel, node)->entries);
    }
}

/* Returns the size of the user's packet, all of it even if 'msg' is in a first
 * fragment.  A sender cannot make it less than what is there. */
static size_t
get_user_bytes(const struct gtpu_message *msg)
{
    size_t length = 0;

    switch (gtpu_inner_version(msg)) {
    case 4:
        length = gtpu_get_u16(msg->payload + INNER_IPV4_LENGTH);
        break;
    case 6:
        length =
            INNER_IPV6_SIZE + gtpu_get_u16(msg->payload + INNER_IPV6_LENGTH);
        break;
    }

    /* Nor more than the tunnel says that it carries. */
    size_t end = GTPU_FIXED_SIZE + gtpu_get_u16(msg->header + GTPU_LENGTH);
    size_t start = msg->payload - msg->header;
    return MAX(MIN(length, end - MIN(start, end)), msg->payload_size);
}

/* Returns true, and charges them, if 'msg' is within its session's rates. */
bool
session_table_admit(const uint8_t *ip, int ip_version,
                    const struct gtpu_message *msg, long long int now_usec)
{
    const struct session_tunnel *t = session_table_find(ip, ip_version, msg);
    const struct session_entry *entry =
        t ? session_tunnel_match(t, msg) : NULL;

    if (!entry) {
        return true;
    }

    struct rate_limiter *ambr = entry->flags & ENTRY_IN_AMBR ? t->ambr : NULL;
    if (!rate_limiter_has_room(entry->mbr, now_usec, entry->burst_msec)
        || !rate_limiter_has_room(ambr, now_usec, entry->burst_msec)) {
        uint64_t old;

        atomic_add_relaxed(
            &excess_counters[ovsthread_id_self() % N_COUNTERS].n, 1, &old);
        return false;
    }

    size_t n_bytes = get_user_bytes(msg);
    rate_limiter_charge(entry->mbr, now_usec, n_bytes);
    rate_limiter_charge(ambr, now_usec, n_bytes);
    return true;
}

static struct session_key
key_from_id(const struct tunnel_id *id)
{
    struct session_key key = {.teid = htonl(id->teid)};

    memcpy(&key, id->address, sizeof id->address);
    return key;
}

static struct session_tunnel *
tunnel_create(const struct tunnel_spec *spec)
{
    size_t size = sizeof(struct session_tunnel);

    for (size_t i = 0; i < spec->n_entries; i++) {
        size += sizeof(struct session_entry);
        if (spec->entries[i].flags & ENTRY_HAS_FILTER) {
            size += sizeof(struct packet_filter);
        }
    }

    struct session_tunnel *t = xzalloc(size);
    t->key = key_from_id(&spec->id);
    t->dnn = htonl(spec->dnn);
    t->direction = spec->direction;
    t->n_entries = spec->n_entries;
    t->ambr = rate_limiter_ref(&spec->ambr);

    struct packet_filter *filter = get_filters(t);
    for (size_t i = 0; i < spec->n_entries; i++) {
        const struct entry_spec *e = &spec->entries[i];

        t->entries[i] = (struct session_entry){e->qfi,
                                               e->flags,
                                               e->qi,
                                               e->arp,
                                               e->outer,
                                               e->inner,
                                               spec->burst_msec,
                                               rate_limiter_ref(&e->mbr)};
        if (e->flags & ENTRY_HAS_FILTER) {
            *filter++ = e->filter;
        }
    }
    n_flows += MAX(t->n_entries, 1);
    return t;
}

/* 't' must be out of the table. */
static void
tunnel_destroy(struct session_tunnel *t)
{
    for (size_t i = 0; i < t->n_entries; i++) {
        rate_limiter_unref(t->entries[i].mbr);
    }
    rate_limiter_unref(t->ambr);
    n_flows -= MAX(t->n_entries, 1);
    ovsrcu_postpone(free, t);
    atomic_store_relaxed(&session_tunnels_exist, n_flows != 0);
}

static void
tunnel_remove(struct session_tunnel *t)
{
    cmap_remove(&session_tunnels, &t->node, session_key_hash(t->key));
    tunnel_destroy(t);
}

static void
note_use(struct session_tunnel *t)
{
    bool used;

    atomic_read_relaxed(&t->used, &used);
    if (used) {
        atomic_store_relaxed(&t->used, false);
        t->used_at = time_now() + 1;
    }
}

/* Adds, replaces or removes a tunnel.  Returns false if there is no room; then
 * the table does not have it at all, rather than have it out of date. */
bool
session_table_set(const struct tunnel_spec *spec, unsigned int owner)
{
    struct session_key key = key_from_id(&spec->id);
    struct session_tunnel *old = session_table_get(key);
    size_t n_others = n_flows - (old ? MAX(old->n_entries, 1) : 0);

    if (spec->removed
        || n_others + MAX(spec->n_entries, 1) > SESSION_TABLE_MAX_FLOWS) {
        if (old) {
            tunnel_remove(old);
        }
        return spec->removed;
    }

    struct session_tunnel *t = tunnel_create(spec);
    t->owners = 1U << owner;
    if (old) {
        note_use(old);
        t->stale = old->stale & ~t->owners;
        t->owners |= old->owners;
        t->used_at = old->used_at;
        cmap_replace(&session_tunnels, &old->node, &t->node,
                     session_key_hash(key));
        tunnel_destroy(old);
    } else {
        cmap_insert(&session_tunnels, &t->node, session_key_hash(key));
    }
    atomic_store_relaxed(&session_tunnels_exist, true);
    return true;
}

/* From this call to the next function's, 'owner' adds all of its tunnels
 * again.  Those that it leaves out are then no longer its own. */
void
session_table_begin_sync(unsigned int owner)
{
    struct session_tunnel *t;

    CMAP_FOR_EACH (t, node, &session_tunnels) {
        t->stale |= t->owners & (1U << owner);
    }
}

void
session_table_end_sync(unsigned int owner)
{
    struct session_tunnel **orphans = NULL;
    struct session_tunnel *t;
    size_t allocated = 0;
    size_t n = 0;

    /* A removal may shrink the table, which an iteration must not meet. */
    CMAP_FOR_EACH (t, node, &session_tunnels) {
        if (t->stale & (1U << owner)) {
            t->stale &= ~(1U << owner);
            t->owners &= ~(1U << owner);
        }
        if (!t->owners) {
            if (n == allocated) {
                orphans = x2nrealloc(orphans, &allocated, sizeof(void *));
            }
            orphans[n++] = t;
        }
    }
    while (n) {
        tunnel_remove(orphans[--n]);
    }
    free(orphans);
}

/* Returns how long ago a call of this first found that the tunnel had had its
 * latest packet, or UINT32_MAX if it has had none. */
uint32_t
session_table_idle_seconds(const struct tunnel_id *id)
{
    struct session_tunnel *t = session_table_get(key_from_id(id));

    if (t) {
        note_use(t);
    }
    return t && t->used_at ? time_now() + 1 - t->used_at : UINT32_MAX;
}

struct session_table_stats
session_table_get_stats(void)
{
    struct session_table_stats stats = {cmap_count(&session_tunnels), n_flows,
                                        0};

    for (size_t i = 0; i < N_COUNTERS; i++) {
        uint64_t n;

        atomic_read_relaxed(&excess_counters[i].n, &n);
        stats.n_excess_packets += n;
    }
    return stats;
}
