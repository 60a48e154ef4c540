/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/session/tunnel-qos.h"

#include "byte-order.h"
#include "hash.h"
#include "openvswitch/hmap.h"
#include "ovs-ext/userspace/session/rate-limiter.h"
#include "ovs-rcu.h"

/* Records are compared from this offset on. */
#define CONTENT offsetof(struct tunnel_qos, dnn)

/* The records without rates.  Each record follows its hmap_node in memory. */
static struct hmap shared = HMAP_INITIALIZER(&shared);

static size_t n_records;

BUILD_ASSERT_DECL(sizeof(struct tunnel_qos) % 8 == 0);
BUILD_ASSERT_DECL(sizeof(struct session_entry) % 8 == 0);

static struct rate_limiter **
get_limiters(const struct tunnel_qos *qos)
{
    return (void *) &qos->entries[qos->n_entries];
}

static size_t
count_limiters(const struct tunnel_qos *qos)
{
    return qos->n_ambrs + (qos->has_mbrs ? qos->n_entries : 0);
}

static struct packet_filter *
get_filters(const struct tunnel_qos *qos)
{
    return (void *) &get_limiters(qos)[count_limiters(qos)];
}

/* Returns the first entry of 'qos' that matches the inner packet at 'user', or
 * NULL.  'key' must be parsed to GTPU_DEPTH_INNER. */
const struct session_entry *
tunnel_qos_match_key(const struct tunnel_qos *qos, const struct gtpu_key *key,
                     const uint8_t *user)
{
    const struct packet_filter *filter = get_filters(qos);

    for (size_t i = 0; i < qos->n_entries; i++) {
        const struct session_entry *entry = &qos->entries[i];
        bool has_filter = entry->flags & ENTRY_HAS_FILTER;

        if (session_entry_takes_qfi(entry, key)
            && (!has_filter || packet_filter_matches(filter, key, user))) {
            return entry;
        }
        filter += has_filter;
    }
    return NULL;
}

/* The slow path of tunnel_qos_match(), which parses the inner packet. */
const struct session_entry *
tunnel_qos_match_filters(const struct tunnel_qos *qos,
                         const struct gtpu_message *msg, uint8_t by_dscp)
{
    struct gtpu_key key;

    gtpu_key_clear(&key);
    gtpu_key_from_message(&key, msg, GTPU_DEPTH_INNER);
    session_restore_dscp(&key, by_dscp);
    return tunnel_qos_match_key(qos, &key, msg->payload);
}

/* Prefetches the limiter of the session's AMBR, if 'qos' has rates. */
void
tunnel_qos_prefetch_ambr(const struct tunnel_qos *qos)
{
    if (qos->n_ambrs) {
        rate_limiter_prefetch(get_limiters(qos)[0]);
    }
}

/* If 'n_bytes' are within all rates of 'entry' on 'bridge', charges them to
 * those rates and returns true.  'qos', the entry's record, must have
 * rates. */
bool
tunnel_qos_admit(const struct tunnel_qos *qos,
                 const struct session_entry *entry, uint16_t bridge,
                 size_t n_bytes, long long int now_usec)
{
    struct rate_limiter **all = get_limiters(qos);
    struct rate_limiter *limiters[3];
    size_t n = 0;

    if (qos->has_mbrs) {
        limiters[n++] = all[qos->n_ambrs + (entry - qos->entries)];
    }
    if (entry->flags & ENTRY_IN_AMBR) {
        limiters[n++] = all[0];
    }
    if (entry->flags & ENTRY_IN_NODE_AMBR && qos->n_ambrs > 1) {
        limiters[n++] = all[1];
    }
    for (size_t i = 0; i < n; i++) {
        if (!rate_limiter_has_room(limiters[i], bridge, now_usec,
                                   entry->burst_msec)) {
            return false;
        }
    }
    for (size_t i = 0; i < n; i++) {
        rate_limiter_charge(limiters[i], bridge, now_usec, n_bytes);
    }
    return true;
}

/* Returns the size of a record like 'qos' that has 'n_filters' filters. */
static size_t
size_with_filters(const struct tunnel_qos *qos, size_t n_filters)
{
    return sizeof *qos + qos->n_entries * sizeof *qos->entries
           + count_limiters(qos) * sizeof(struct rate_limiter *)
           + n_filters * sizeof(struct packet_filter);
}

static size_t
get_size(const struct tunnel_qos *qos)
{
    size_t n_filters = 0;

    for (size_t i = 0; i < qos->n_entries; i++) {
        n_filters += (qos->entries[i].flags & ENTRY_HAS_FILTER) != 0;
    }
    return size_with_filters(qos, n_filters);
}

static struct tunnel_qos *
qos_create(const struct tunnel_spec *spec)
{
    const struct rate_spec *ambrs[] = {&spec->ambr, &spec->node_ambr};
    struct tunnel_qos head = {.n_entries = spec->n_entries};
    bool by_dscp = false;
    size_t n_filters = 0;

    for (size_t i = 0; i < spec->n_entries; i++) {
        const struct entry_spec *e = &spec->entries[i];

        head.has_mbrs |= e->mbr.kbps != 0;
        if (e->flags & ENTRY_HAS_FILTER) {
            by_dscp |= e->filter.tos_mask || e->filter.ranges & RANGE_DSCP;
            n_filters++;
        }
    }
    head.n_ambrs = spec->node_ambr.kbps ? 2 : spec->ambr.kbps || head.has_mbrs;

    /* Records are compared byte by byte, so the spare bits must be zero. */
    struct tunnel_qos *qos = xzalloc(size_with_filters(&head, n_filters));
    qos->dnn = htonl(spec->dnn);
    memcpy(qos->address, spec->id.address, sizeof qos->address);
    qos->realm = spec->id.realm;
    qos->n_entries = head.n_entries;
    qos->direction = spec->direction;
    qos->n_ambrs = head.n_ambrs;
    qos->has_mbrs = head.has_mbrs;
    qos->charges_by_dscp = head.n_ambrs && by_dscp;

    struct packet_filter *filter = get_filters(qos);
    for (size_t i = 0; i < spec->n_entries; i++) {
        const struct entry_spec *e = &spec->entries[i];

        qos->entries[i] = session_entry_make(e, spec->burst_msec);
        if (e->flags & ENTRY_HAS_FILTER) {
            *filter++ = e->filter;
        }
    }

    struct rate_limiter **limiter = get_limiters(qos);
    for (size_t i = 0; i < head.n_ambrs; i++) {
        *limiter++ = rate_limiter_ref(ambrs[i]);
    }
    for (size_t i = 0; head.has_mbrs && i < spec->n_entries; i++) {
        *limiter++ = rate_limiter_ref(&spec->entries[i].mbr);
    }
    return qos;
}

/* Returns the shared record that equals 'new', adding a copy of 'new' if there
 * is none. */
static struct tunnel_qos *
share(const struct tunnel_qos *new)
{
    const char *content = (const char *) new + CONTENT;
    size_t size = get_size(new);
    uint32_t hash = hash_bytes(content, size - CONTENT, 0);
    struct hmap_node *node;

    for (node = hmap_first_with_hash(&shared, hash); node;
         node = hmap_next_with_hash(node)) {
        struct tunnel_qos *qos = (void *) (node + 1);

        if (qos->owners == new->owners
            && qos->stale == new->stale &&get_size(qos) == size
            && !memcmp((char *) qos + CONTENT, content, size - CONTENT)) {
            return qos;
        }
    }
    node = xmalloc(sizeof *node + size);
    hmap_insert(&shared, node, hash);
    return memcpy(node + 1, new, size);
}

/* Takes ownership of 'new', and returns a reference to it or to an equal
 * shared record. */
static struct tunnel_qos *
adopt(struct tunnel_qos *new, uint32_t owners, uint32_t stale)
{
    struct tunnel_qos *qos = new;

    new->n_refs = 0;
    new->owners = owners;
    new->stale = stale;
    if (!new->n_ambrs) {
        qos = share(new);
        free(new);
    }
    n_records += !qos->n_refs++;
    return qos;
}

/* Returns a reference to a record for 'spec', with the given 'owners' and
 * 'stale' bitmaps. */
struct tunnel_qos *
tunnel_qos_ref(const struct tunnel_spec *spec, uint32_t owners, uint32_t stale)
{
    return adopt(qos_create(spec), owners, stale);
}

/* Returns a reference to a record like 'old' but without 'owners'.  At least
 * one owner must remain. */
struct tunnel_qos *
tunnel_qos_ref_without(const struct tunnel_qos *old, uint32_t owners)
{
    struct tunnel_qos *qos = xmemdup(old, get_size(old));

    for (size_t i = 0; i < count_limiters(qos); i++) {
        rate_limiter_share(get_limiters(qos)[i]);
    }
    return adopt(qos, old->owners & ~owners, old->stale & ~owners);
}

void
tunnel_qos_unref(struct tunnel_qos *qos)
{
    if (--qos->n_refs) {
        return;
    }
    n_records--;
    if (qos->n_ambrs) {
        for (size_t i = 0; i < count_limiters(qos); i++) {
            rate_limiter_unref(get_limiters(qos)[i]);
        }
        ovsrcu_postpone(free, qos);
    } else {
        struct hmap_node *node = (struct hmap_node *) qos - 1;

        hmap_remove(&shared, node);
        ovsrcu_postpone(free, node);
    }
}

size_t
tunnel_qos_count(void)
{
    return n_records;
}
