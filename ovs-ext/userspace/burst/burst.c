/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/burst/burst.h"

#include "coverage.h"
#include "ovs-ext/userspace/action/mark-execute.h"
#include "ovs-ext/userspace/action/mark-headers.h"
#include "ovs-ext/userspace/burst/prefetch.h"
#include "ovs-ext/userspace/search/classes.h"

COVERAGE_DEFINE(shortcut_hit);

/* 'ahead' may be NULL. */
GTPU_INLINE void
parse_frames__(struct frame frames[], const struct dp_packet_batch *packets,
               struct prefetch *ahead)
{
    const size_t n = dp_packet_batch_size(packets);

    for (size_t i = 0; i < n; i++) {
        OVS_PREFETCH(dp_packet_data(packets->packets[i]));
    }
    for (size_t i = 0; i < n; i++) {
        struct dp_packet *packet = packets->packets[i];

        OVS_PREFETCH_WRITE(&packet->md);
        OVS_PREFETCH_WRITE(&packet->md.tunnel);
        if (frame_parse(&frames[i], packet) && ahead) {
            prefetch_frame(ahead, &frames[i]);
        }
    }
}

static void __attribute__((noinline))
parse_frames(struct frame frames[], const struct dp_packet_batch *packets)
{
    parse_frames__(frames, packets, NULL);
}

static void __attribute__((noinline, nonnull))
parse_and_prefetch(struct frame frames[],
                   const struct dp_packet_batch *packets,
                   struct prefetch *ahead)
{
    parse_frames__(frames, packets, ahead);
    prefetch_finish(ahead);
}

GTPU_INLINE void
make_keys__(struct burst *b, struct frame frames[],
            const struct shortcut_mask *mask, odp_port_t port,
            enum gtpu_depth depth, bool with_session)
{
    const struct gtpu_demand *demand = b->demand;
    struct reflect_chains *chains =
        depth == GTPU_DEPTH_INNER && demand->sees_encap
            ? gtpu_demand_chains(demand)
            : NULL;
    const struct frame *end = &frames[b->arrival.count];
    struct shortcut_key *key = b->keys;

    for (struct frame *f = frames; f < end; f++, key++) {
        struct reflect_key tuple;

        if (OVS_UNLIKELY(!f->ip.version)) {
            continue;
        }

        struct gtpu_words out = shortcut_key_begin(key, f, port, mask, demand);
        if (f->is_gtpu) {
            f->inner_version = gtpu_words_put_message(&out, f->ip, &f->msg,
                                                      depth, with_session);
        } else if (chains && frame_get_tuple(f, &tuple)) {
            gtpu_words_put_plain(&out, chains, &tuple);
        }
        shortcut_key_finish(key, out);
    }
}

/* Defines NAME as one case of make_keys__().  Each is a function of its own,
 * so that the simpler ones keep their values in registers. */
#define DEFINE_MAKE_KEYS(NAME, DEPTH, WITH_SESSION)              \
    static void __attribute__((noinline)) NAME(                  \
        struct burst *b, struct frame frames[],                  \
        const struct shortcut_mask *mask, odp_port_t port)       \
    {                                                            \
        make_keys__(b, frames, mask, port, DEPTH, WITH_SESSION); \
    }

DEFINE_MAKE_KEYS(keys_of_tunnel, GTPU_DEPTH_TUNNEL, false)
DEFINE_MAKE_KEYS(keys_of_version, GTPU_DEPTH_VERSION, false)
DEFINE_MAKE_KEYS(keys_of_inner, GTPU_DEPTH_INNER, false)
DEFINE_MAKE_KEYS(keys_of_session, GTPU_DEPTH_TUNNEL, true)
DEFINE_MAKE_KEYS(keys_of_session_version, GTPU_DEPTH_VERSION, true)
DEFINE_MAKE_KEYS(keys_of_session_inner, GTPU_DEPTH_INNER, true)

/* Extends the keys of the common frames by the classes in the demand. */
static void __attribute__((noinline))
add_classes(struct burst *b, struct frame frames[])
{
    struct gtpu_classes classes[NETDEV_MAX_BURST];
    size_t n = b->arrival.count;

    if (classes_of_frames(&b->demand->classes, frames, n, classes)) {
        for (size_t i = 0; i < n; i++) {
            if (OVS_LIKELY(frames[i].ip.version)) {
                shortcut_key_add_classes(&b->keys[i], &classes[i],
                                         b->demand->class_map);
            }
        }
    }
}

/* Builds the keys of the common frames. */
static void
make_keys(struct burst *b, struct frame frames[],
          const struct shortcut_mask *mask, odp_port_t port,
          enum gtpu_depth depth)
{
    static __typeof__(keys_of_tunnel) *const cases[][2] = {
        [GTPU_DEPTH_TUNNEL] = {keys_of_tunnel, keys_of_session},
        [GTPU_DEPTH_VERSION] = {keys_of_version, keys_of_session_version},
        [GTPU_DEPTH_INNER] = {keys_of_inner, keys_of_session_inner}};
    bool with_session = gtpu_demand_needs_tunnel(b->demand, depth);

    cases[depth][with_session](b, frames, mask, port);
    if (mask->has_classes) {
        add_classes(b, frames);
    }
    shortcut_keys_extend(b->keys, frames, b->arrival.count, mask);
}

/* Sets the DSCPs of 's' in 'packet', whose key was built to 'depth'. */
GTPU_INLINE void
mark_frame(struct frame *f, const struct dp_packet *packet,
           const struct shortcut *s, enum gtpu_depth depth)
{
    if (!mark_needs_inner(s->outer, s->inner)) {
        if (s->outer.op == DSCP_SET) {
            mark_set_dscp(f->ip, s->outer.dscp, NO_TUNNEL_CSUM);
        }
    } else if (OVS_LIKELY(f->is_gtpu)) {
        if (depth == GTPU_DEPTH_TUNNEL) {
            session_table_limit_message(f->ip.header, f->ip.version, &f->msg);
            f->inner_version = gtpu_inner_version(&f->msg);
        }
        mark_message(packet, f->ip, &f->msg, f->inner_version, s->outer,
                     s->inner);
    } else {
        mark_headers(packet, f->ip, (struct ip_ref) {NULL, 0}, NO_TUNNEL_CSUM,
                     s->outer, s->inner);
    }
}

/* Marks the packets that have shortcuts, and moves them from 'packets' to the
 * hits of 'b'.  Returns a bitmap of their tails. */
static uint64_t __attribute__((noinline))
take_shortcuts(struct burst *b, struct frame frames[],
               struct dp_packet_batch *packets, struct shortcuts *shortcuts,
               odp_port_t port)
{
    enum gtpu_depth depth = gtpu_demand_depth(b->demand);
    const size_t n = dp_packet_batch_size(packets);
    struct burst_hit *hit = b->hits;
    struct dp_packet *packet;
    uint64_t tails = 0;
    size_t i;

    make_keys(b, frames, shortcuts_get_mask(shortcuts, port), port, depth);
    DP_PACKET_BATCH_REFILL_FOR_EACH (i, n, packet, packets) {
        struct frame *f = &frames[i];
        const struct shortcut *s = OVS_LIKELY(f->ip.version)
                                       ? shortcuts_find(shortcuts, &b->keys[i])
                                       : NULL;

        if (OVS_UNLIKELY(!s)) {
            b->misses |= (uint32_t) (f->ip.version != 0) << i;
            dp_packet_batch_add(packets, packet);
            continue;
        }
        *hit++ = (struct burst_hit) {s->flow, dp_packet_size(packet),
                                     f->tcp_flags, i, s->tail};
        tails |= UINT64_C(1) << s->tail;
        frame_receive(f, packet, port);
        mark_frame(f, packet, s, depth);
    }
    b->n_hits = hit - b->hits;
    return tails;
}

/* Makes a part of the hits of 'b' that have the tail 'index'. */
static void
add_part(struct burst *b, const struct frame frames[],
         const struct shortcut_tail *tail, size_t index, bool is_whole_burst)
{
    struct dp_packet_batch *batch = &b->batches[b->n_parts];

    if (is_whole_burst) {
        mark_burst_copy(batch, &b->arrival);
    } else {
        size_t n = 0;

        dp_packet_batch_init(batch);
        for (size_t i = 0; i < b->n_hits; i++) {
            batch->packets[n] = b->arrival.packets[b->hits[i].index];
            n += b->hits[i].tail == index;
        }
        batch->count = n;
    }
    for (size_t i = 0; tail->needs_hash && i < b->n_hits; i++) {
        if (b->hits[i].tail == index) {
            size_t k = b->hits[i].index;

            frame_set_hash(&frames[k], b->arrival.packets[k]);
        }
    }
    if (tail->has_mark) {
        mark_dscp_execute(batch, &tail->mark);
    }
    if (batch->count) {
        b->parts[b->n_parts] = tail->part;
        b->parts[b->n_parts++].packets = batch;
    }
}

/* Initializes 'b' for 'packets', in a thread with 'demand'.
 *
 * If 'shortcuts' is nonnull, the packets have just arrived at 'port'.  Those
 * that have a shortcut then become the hits and parts of 'b', and only the
 * others stay in 'packets'. */
void
burst_begin(struct burst *b, const struct gtpu_demand *demand,
            struct dp_packet_batch *packets, struct shortcuts *shortcuts,
            odp_port_t port)
{
    const size_t n = dp_packet_batch_size(packets);
    bool looks = shortcuts && shortcuts_are_worthwhile(shortcuts, n);
    struct frame frames[NETDEV_MAX_BURST];
    struct prefetch ahead;

    b->demand = demand;
    b->n_hits = b->n_parts = b->misses = 0;
    mark_burst_copy(&b->arrival, packets);

    if (demand->reflects) {
        reflect_table_tick();
    }
    if (prefetch_begin(&ahead, demand)) {
        parse_and_prefetch(frames, packets, &ahead);
    } else if (looks) {
        parse_frames(frames, packets);
    }
    if (looks) {
        uint64_t tails = take_shortcuts(b, frames, packets, shortcuts, port);
        bool is_whole_burst = b->n_hits == n && IS_POW2(tails);
        size_t i;

        shortcuts->n_hits += b->n_hits;
        COVERAGE_ADD(shortcut_hit, b->n_hits);
        ULLONG_FOR_EACH_1 (i, tails) {
            add_part(b, frames, &shortcuts->tails[i], i, is_whole_burst);
        }
    }
}

/* Adds shortcuts to 'flow' for its packets, which burst_begin() left in the
 * batch.  The demand of 'b' must include 'flow'. */
void
burst_learn(struct burst *b, struct shortcuts *shortcuts,
            const struct shortcut_flow *flow)
{
    const struct dp_packet_batch *batch = flow->part.packets;
    uint32_t map = 0;

    /* A flow's packets are in their order of arrival. */
    for (size_t i = 0, k = 0; i < b->arrival.count && k < batch->count; i++) {
        if (b->arrival.packets[i] == batch->packets[k]) {
            map |= UINT32_C(1) << i;
            k++;
        }
    }
    if (!shortcuts_add(shortcuts, b->keys, map & b->misses, flow)) {
        b->misses = 0;
    }
}
