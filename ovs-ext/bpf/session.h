/* SPDX-License-Identifier: Apache-2.0 */

/* Looks up a packet's session, and enforces the session's rates.  The token
 * buckets work as in ovs-ext/userspace/session/rate-limiter.h. */

#ifndef BPF_SESSION_H
#define BPF_SESSION_H 1

#include "ovs-ext/bpf/clock.h"
#include "ovs-ext/bpf/read.h"
#include "ovs-ext/common/flow-use.h"
#include "ovs-ext/common/session-entry.h"

MAP(status, ARRAY, uint32_t, struct marker_status, 1, 0);
HOLDER(tunnels_v3, HASH, struct tunnel_id, struct marker_record,
       BPF_F_NO_PREALLOC);
HOLDER(slots_v3, ARRAY, uint32_t, struct marker_tunnel,
       BPF_F_MMAPABLE | BPF_F_INNER_MAP);
MAP(slot_bits, ARRAY, uint32_t, uint32_t, 1, 0);
HOLDER(entries_v3, HASH, struct marker_entry_id, struct marker_entry,
       BPF_F_NO_PREALLOC);
MAP(use_log, ARRAY, uint32_t, struct use_set, MARKER_USE_SETS, 0);

/* Maps a rate's ID to the time when its bucket will be full.  A missing
 * element means a full bucket. */
HOLDER(buckets_v3, LRU_HASH, uint64_t, uint64_t, 0);
MAP(excess, PERCPU_ARRAY, uint32_t, uint64_t, 1, 0);

#define TICKS_PER_NSEC 16

GTPU_INLINE const struct marker_status *
get_status(void)
{
    return bpf_map_lookup_elem(&status, &(uint32_t) {0});
}

GTPU_INLINE uint32_t
get_period_bits(void)
{
    const struct marker_status *s = get_status();

    return LIKELY(s) ? flow_use_period_bits(s->n_tunnels) : 0;
}

/* Returns the 'bits' for marker_slot(), which are 0 until there are slots. */
GTPU_INLINE const uint32_t *
get_slot_bits(void)
{
    return bpf_map_lookup_elem(&slot_bits, &(uint32_t) {0});
}

/* Returns the slot that the tunnel 'id' would be in, or NULL. */
GTPU_INLINE struct marker_tunnel *
get_slot(const struct tunnel_id *id)
{
    const uint32_t *bits = get_slot_bits();

    REQUIRE(bits);
    return lookup_held(&slots_v3, &(uint32_t) {marker_slot(id, *bits)});
}

/* Logs a packet of the QoS flow whose QFI << 8 | 5QI is 'flow', in the tunnel
 * 'id'.  Gives the tunnel 'stamp', if it still has the nonzero 'check'. */
STAGE
log_use(const struct tunnel_id *id_, uint32_t flow, uint32_t check,
        uint32_t stamp)
{
    REQUIRE(id_);

    struct tunnel_id id = *id_; /* A key must be on the stack. */
    uint64_t hash = flow_use_hash(&id, flow >> 8, flow);
    struct use_set *set =
        bpf_map_lookup_elem(&use_log, &(uint32_t) {hash % MARKER_USE_SETS});
    if (set) {
        use_set_log(set, hash, stamp, get_period_bits());
    }
    if (!check) {
        return 0;
    }

    struct marker_tunnel *tunnel = get_slot(&id);
    if (!tunnel || tunnel->check != check) {
        tunnel = lookup_held(&tunnels_v3, &id);
    }
    if (tunnel && tunnel->check == check) {
        tunnel->stamp = stamp;
    }
    return 0;
}

/* Notes a packet of 'entry', which is at 'index' in the tunnel that has 'id',
 * 'check' and 'stamp'. */
GTPU_INLINE void
note_use(const struct tunnel_id *id, uint32_t check, uint32_t stamp,
         const struct session_entry *entry, uint32_t index)
{
    uint32_t bit = use_stamp_bit(index);

    if (UNLIKELY(!(stamp & bit))) {
        log_use(id, entry->qfi << 8 | entry->qi, bit ? check : 0, stamp | bit);
    }
}

/* Sets the "session_" fields of 'p->key' from 'entry', which is at 'index' in
 * 'p->tunnel'. */
GTPU_INLINE void
take_entry(struct packet *p, const struct session_entry *entry, uint32_t index)
{
    session_entry_put_key(entry, &p->key);
    note_use(&p->tunnel.id, p->tunnel.check, p->tunnel.stamp, entry, index);
}

/* Returns true if 'filter' matches the inner packet.  This is a STAGE so that
 * its stack frame and those of read_user() do not add up. */
STAGE
meets_filter(struct __sk_buff *skb, const struct packet *p,
             const struct packet_filter *filter)
{
    return p && filter
           && packet_filter_matches(filter, &p->key, ptr_at(skb, p->payload));
}

/* Keeps the parser out of a G-PDU's payload if 'entry' says it is not IP. */
GTPU_INLINE void
limit_message(struct packet *p, const struct session_entry *entry)
{
    if (UNLIKELY(entry->flags & ENTRY_NOT_IP) && p->key.valid) {
        p->payload_size = 0;
    }
}

STAGE
try_entry(struct __sk_buff *skb, struct packet *p, uint32_t index)
{
    const struct marker_entry *entry =
        p ? lookup_held(&entries_v3,
                        &(struct marker_entry_id) {p->tunnel.list, index})
          : NULL;

    if (!entry) {
        return LOOP_BREAK;
    }
    limit_message(p, &entry->head);
    if (!session_entry_takes_qfi(&entry->head, &p->key)) {
        return LOOP_GO_ON;
    }
    if (entry->head.flags & ENTRY_HAS_FILTER) {
        read_user(skb, p);
        if (!meets_filter(skb, p, &entry->filter)) {
            return LOOP_GO_ON;
        }
    }
    take_entry(p, &entry->head, index);
    if (config.excess) {
        p->burst_msec = entry->head.burst_msec;
        p->has_rates =
            entry->rates[0].kbps | entry->rates[1].kbps | entry->rates[2].kbps;
        __builtin_memcpy(p->rates, entry->rates, sizeof p->rates);
    }
    return LOOP_BREAK;
}

static long
entry_cb(uint32_t i, const struct loop *loop)
{
    return loop_result(try_entry(loop->skb, loop->p, i));
}

/* Brings a tunnel's '*stamp' up to the time, and returns it. */
GTPU_INLINE uint32_t
update_stamp(volatile uint32_t *stamp)
{
    uint32_t now = marker_time(get_coarse_nsec());
    uint32_t value = *stamp;

    /* Storing only a changed value keeps the cache line shared. */
    if (UNLIKELY(!use_stamp_is_current(value, now))) {
        value = use_stamp_advance(value, now, get_period_bits());
        *stamp = value;
    }
    return value;
}

/* Copies 'tunnel' to '*copy'.  Returns true if the copy is consistent and has
 * the ID 'id'.  Even in a hash map, the kernel may reuse an element while it
 * is being read. */
GTPU_INLINE bool
copy_tunnel(struct marker_tunnel *copy, struct marker_tunnel *tunnel,
            const struct tunnel_id *id)
{
    const uint32_t *a = (const uint32_t *) &copy->id;
    const uint32_t *b = (const uint32_t *) id;

    REQUIRE(tunnel);
    *copy = *tunnel;
    barrier();

    uint32_t wrong = copy->check ^ marker_tunnel_check(copy);
    for (size_t i = 0; i < sizeof *id / sizeof *a; i++) {
        wrong |= a[i] ^ b[i];
    }
    REQUIRE(!wrong);
    copy->stamp = update_stamp(&tunnel->stamp);
    return true;
}

/* Copies the tunnel 'id' to '*copy' and returns true, if the table has that
 * tunnel.  'id' must be on the stack. */
GTPU_INLINE bool
find_tunnel_inline(struct marker_tunnel *copy, const struct tunnel_id *id)
{
    if (LIKELY(copy_tunnel(copy, get_slot(id), id))) {
        return true;
    }

    struct marker_tunnel *tunnel = lookup_held(&tunnels_v3, id);
    return tunnel
           && (copy_tunnel(copy, tunnel, id)
               || copy_tunnel(copy, lookup_held(&tunnels_v3, id), id));
}

STAGE
find_tunnel(struct packet *p, const struct tunnel_id *id)
{
    if (!config.sees_encap || !p || !id) {
        return false;
    }

    struct tunnel_id copy = *id;
    return find_tunnel_inline(&p->tunnel, &copy);
}

/* Sets 'address', which must be all zeros, to the address that is at one of
 * these offsets in the IP header 'ip'. */
GTPU_INLINE void
copy_address(packet_ptr ip, int version, uint8_t address[16],
             uint32_t ipv4_ofs, uint32_t ipv6_ofs)
{
    if (LIKELY(version == 4)) {
        ((uint32_t *) address)[2] = GTPU_NTOHL(0xffff);
        gtpu_copy(&address[12], gtpu_at(ip, ipv4_ofs), 4);
    } else {
        gtpu_copy(address, gtpu_at(ip, ipv6_ofs), 16);
    }
}

GTPU_INLINE void
copy_outer_address(struct __sk_buff *skb, struct packet *p,
                   uint8_t address[16], uint32_t ipv4_ofs, uint32_t ipv6_ofs)
{
    packet_ptr ip = ptr_open(skb, p->l3, INNER_IPV4_SIZE, p->spares);

    copy_address(ip, p->version, address, ipv4_ofs, ipv6_ofs);
}

/* Sets the "session_" fields of 'p->key' from 'p->tunnel', but for those that
 * come from a list. */
GTPU_INLINE void
apply_session(struct packet *p)
{
    const struct marker_tunnel *tunnel = &p->tunnel;

    p->has_tunnel = true;
    p->key.session_direction = tunnel->direction;
    p->key.session_dnn = tunnel->dnn;
    if (UNLIKELY(tunnel->has_list)) {
        return;
    }
    limit_message(p, &tunnel->entries[0]);
    for (int i = 0; i < MARKER_TUNNEL_ENTRIES && i < tunnel->n_entries; i++) {
        if (session_entry_takes_qfi(&tunnel->entries[i], &p->key)) {
            take_entry(p, &tunnel->entries[i], i);
            break;
        }
    }
}

STAGE
find_gtpu_session(struct __sk_buff *skb, struct packet *p)
{
    if (LIKELY(p)) {
        struct tunnel_id id = {.teid = GTPU_NTOHL(p->key.teid)};

        copy_outer_address(skb, p, id.address, INNER_IPV4_DST, INNER_IPV6_DST);
        if (find_tunnel_inline(&p->tunnel, &id)) {
            apply_session(p);
        }
    }
    return 0;
}

/* Looks up a tunnel by the UE's address: the inner source for an uplink
 * 'direction', otherwise the inner destination.  The tunnel must have that
 * direction. */
GTPU_INLINE bool
find_by_ue(struct packet *p, uint8_t direction, struct tunnel_id *id)
{
    return tunnel_id_put_ue(id, &p->key, direction == SESSION_UPLINK)
           && find_tunnel(p, id) && p->tunnel.direction == direction;
}

STAGE
find_encap_session(struct __sk_buff *skb, struct packet *p)
{
    if (!config.sees_encap || !p) {
        return 0;
    }

    struct tunnel_id id = {.teid = GTPU_NTOHL(p->key.encap_key),
                           .realm = REALM_GRE};
    copy_outer_address(skb, p, id.address, INNER_IPV4_DST, INNER_IPV6_DST);

    bool found = p->key.encap_present & ENCAP_HAS_KEY && find_tunnel(p, &id);
    if (!found && p->key.ip_version) {
        read_user(skb, p);
        found = find_by_ue(p, SESSION_UPLINK, &id)
                || find_by_ue(p, SESSION_DOWNLINK, &id);
    }
    if (found) {
        apply_session(p);
    }
    return 0;
}

/* This follows the two functions above.  Within them, it would take too much
 * of the stack. */
GTPU_INLINE void
search_list(struct __sk_buff *skb, struct packet *p)
{
    if (UNLIKELY(p->has_tunnel && p->tunnel.has_list)) {
        bpf_loop(p->tunnel.n_entries, entry_cb, &(struct loop) {skb, p}, 0);
    }
}

GTPU_INLINE bool
has_sessions(void)
{
    const struct marker_status *s = get_status();

    return s && s->n_tunnels;
}

GTPU_INLINE uint64_t *
find_bucket(const struct rate_spec *rate)
{
    uint64_t id = rate->id;
    void *buckets = rate->kbps ? get_held_map(&buckets_v3) : NULL;
    uint64_t *bucket = buckets ? bpf_map_lookup_elem(buckets, &id) : NULL;

    if (buckets && !bucket) {
        bpf_map_update_elem(buckets, &id, &(uint64_t) {0}, BPF_NOEXIST);
        bucket = bpf_map_lookup_elem(buckets, &id);
    }
    return bucket;
}

GTPU_INLINE void
charge(uint64_t *bucket, uint32_t kbps, uint64_t now, uint64_t n_bytes)
{
    if (bucket) {
        uint64_t full_at = *bucket;

        /* If this fails, another processor has just done the same. */
        if (full_at < now) {
            __sync_val_compare_and_swap(bucket, full_at, now);
        }
        __sync_fetch_and_add(bucket, n_bytes * 8 * NSEC_PER_MSEC
                                         * TICKS_PER_NSEC / kbps);
    }
}

/* Charges the packet to its session's rates and returns true, if it is within
 * them.  With 'p->must_pass', does so even if that overdraws them. */
STAGE
admit(struct packet *p)
{
    if (!p || !p->has_rates) {
        return true;
    }

    uint64_t now = bpf_ktime_get_ns() * TICKS_PER_NSEC;
    uint64_t limit = now + p->burst_msec * NSEC_PER_MSEC * TICKS_PER_NSEC;
    uint64_t *mbr = find_bucket(&p->rates[0]);
    uint64_t *ambr = find_bucket(&p->rates[1]);
    uint64_t *node = find_bucket(&p->rates[2]);
    if (!p->must_pass
        && ((mbr && *mbr > limit) || (ambr && *ambr > limit)
            || (node && *node > limit))) {
        uint64_t *n = bpf_map_lookup_elem(&excess, &(uint32_t) {0});

        if (n) {
            __sync_fetch_and_add(n, 1);
        }
        return false;
    }

    uint64_t n_bytes = p->whole_size;
    charge(mbr, p->rates[0].kbps, now, n_bytes);
    charge(ambr, p->rates[1].kbps, now, n_bytes);
    charge(node, p->rates[2].kbps, now, n_bytes);
    return true;
}

#endif /* bpf/session.h */
