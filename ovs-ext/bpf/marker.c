/* SPDX-License-Identifier: Apache-2.0 */

/* The marker: the tc program that a packet meets before the kernel's Open
 * vSwitch does.
 *
 * It finds the packet's class, writes its DSCPs, and hands the class to flows
 * in pkt_mark.  Those count, meter, queue and set the VLAN priority.  A flow
 * could write the outer DSCP too, but Open vSwitch would then cache one for
 * each DSCP that arrives, and take an upcall for each.
 *
 * The wiper is a second program, where packets leave the switch.  It clears a
 * class that is still in pkt_mark there, because the flows are missing.
 *
 * The stages are in the headers of this folder, which nothing else includes.
 */

#include "ovs-ext/bpf/count.h"
#include "ovs-ext/bpf/decide.h"
#include "ovs-ext/bpf/encap.h"
#include "ovs-ext/bpf/fragment.h"
#include "ovs-ext/bpf/nodes.h"
#include "ovs-ext/bpf/port.h"
#include "ovs-ext/bpf/request.h"
#include "ovs-ext/bpf/scratch.h"
#include "ovs-ext/bpf/segments.h"
#include "ovs-ext/bpf/shortcut.h"

#include <linux/pkt_cls.h>

/* The ID of the newest copy of the program, or 0 if its profile has no
 * reflective QoS.  The process that writes the session table runs that copy to
 * remove an owner's rules. */
MAP(reflector_id, ARRAY, uint32_t, uint32_t, 1, 0);

#define NO_COUNTER UINT32_MAX
#define LOOPBACK_IFINDEX 1

/* Classifies and marks a packet that is not a later fragment, or one segment
 * of such a packet.  If 'size' is nonzero, the arguments are as for
 * find_message().  Returns false if the packet is to be dropped. */
GTPU_INLINE bool
mark_one(struct __sk_buff *skb, struct packet *p, uint32_t ofs,
         uint32_t length, uint32_t size)
{
    clear_key(p);
    reset_fate(p);

    if (UNLIKELY(!size || !find_message(skb, p, ofs, length, size))) {
        if (p->key.error) {
            p->fate.counter = p->key.error == GTPU_BAD_HEADER
                                  ? COUNTER_BAD_GTPU_HEADER
                                  : COUNTER_BAD_GTPU_EXTENSION;
            return true;
        }
        if (config.sees_encap) {
            find_encap(skb, p, ofs, length, size);
            enter_encap(skb, p);
        }
    }

    enum traffic traffic = traffic_of_key(&p->key, config.sees_encap);
    if (config.node_traffic && config.node_traffic & (1U << traffic)) {
        p->facts[FACT_TRAFFIC] = traffic;
        traffic = find_nodes(skb, p) ? TRAFFIC_SIGNALLING : traffic;
    }
    if (UNLIKELY(!(config.traffic & (1U << traffic)))) {
        p->fate.counter =
            traffic == TRAFFIC_IP ? NO_COUNTER : COUNTER_NOT_G_PDU;
        return true;
    }
    p->facts[FACT_TRAFFIC] = traffic;
    if (traffic == TRAFFIC_G_PDU && has_sessions()) {
        find_gtpu_session(skb, p);
        search_list(skb, p);
    }
    decide(skb, p);
    if (config.counts_unknown
        && UNLIKELY(p->fate.total == MARKER_TOTAL_UNCLASSIFIED)) {
        count_unknown(skb, p);
    }

    if (config.excess && !admit(p)) {
        p->fate.is_excess = true;
        if (config.excess == EXCESS_DROP) {
            return false;
        }
        p->fate.dscp = config.excess & DSCP_BITS;
    }
    return true;
}

STAGE
mark_segment(struct __sk_buff *skb, struct packet *p, uint32_t ofs,
             uint32_t size)
{
    return !p || mark_one(skb, p, ofs, size, size);
}

/* This follows mark_one().  Nested, the two would take too much of the
 * stack. */
GTPU_INLINE void
reflect(struct packet *p)
{
    if (config.reflection.limit && UNLIKELY(p->reflect_op)) {
        make_rules(p);
    }
}

static long
segment_cb(uint32_t i, const struct loop *loop)
{
    struct __sk_buff *skb = loop->skb;
    struct packet *p = loop->p;
    uint32_t start = GTPU_UDP_SIZE + i * skb->gso_size;

    if (start >= p->l4_size) {
        return LOOP_BREAK;
    }

    uint32_t rest = p->l4_size - start;
    uint32_t size =
        GTPU_UDP_SIZE + (rest < skb->gso_size ? rest : skb->gso_size);
    bool passes = mark_segment(skb, p, p->l4 + start, size);
    reflect(p);
    merge_fate(p, i);
    if (passes && !p->n_passed++) {
        p->must_pass = !p->fate.is_excess;
    }
    return LOOP_GO_ON;
}

/* Marks a GSO or GRO packet.  Each segment gets its own inner marking, but all
 * share the outer DSCP and the verdict.  Returns true, to pass them all, if
 * any segment is within its rates. */
GTPU_INLINE bool
mark_segments(struct __sk_buff *skb, struct packet *p)
{
    share_outer_header(skb, p);
    p->n_passed = 0;
    bpf_loop(UINT16_MAX, segment_cb, &(struct loop) {skb, p}, 0);
    p->fate = p->common;
    if (p->is_mixed) {
        note_problem(skb, 0);
    }
    return p->n_passed;
}

/* Returns false if the packet is to be dropped. */
GTPU_INLINE bool
mark_packet(struct __sk_buff *skb, struct packet *p)
{
    packet_ptr udp = ptr_open(skb, p->l4, GTPU_UDP_SIZE, p->spares);
    uint32_t length = gtpu_get_u16(udp, GTPU_UDP_LENGTH);
    uint32_t size = p->l4_size;

    if (UNLIKELY(p->protocol != INNER_UDP || p->l4_size < GTPU_UDP_SIZE
                 || !(gtpu_has_port(udp) || has_pmip_port(udp)
                      || may_be_joined_esp(udp, p)))) {
        p->fate.counter = NO_COUNTER;
        if (!(config.traffic & TRAFFIC_OF_PLAIN)) {
            return true;
        }
        size = 0;
    } else if (UNLIKELY(has_segments(udp, p))) {
        return mark_segments(skb, p);
    }

    bool passes = mark_one(skb, p, p->l4 + GTPU_UDP_SIZE, length, size);
    reflect(p);
    return passes;
}

GTPU_INLINE int
mark_frame(struct __sk_buff *skb, struct packet *p)
{
    if (UNLIKELY(!enter_port(skb, p) || !read_outer(skb, p))) {
        return TC_ACT_UNSPEC;
    }
    if (UNLIKELY(p->gro == MARKER_GRO_UNSAFE_LISTS) && skb->gso_size
        && p->protocol == INNER_UDP) {
        return TC_ACT_UNSPEC;
    }

    reset_fate(p);
    p->must_pass = false;
    if (UNLIKELY(p->fragment == FRAGMENT_LATER)) {
        p->fate.counter = COUNTER_LATER_FRAGMENT;
        track_fragment(skb, p, FRAGMENTS_FOLLOW);
    } else if (UNLIKELY(!mark_packet(skb, p))) {
        return TC_ACT_SHOT;
    } else if (UNLIKELY(p->fragment)) {
        bool is_ours = p->fate.counter != NO_COUNTER && !p->key.error;

        track_fragment(skb, p,
                       is_ours ? FRAGMENTS_REMEMBER : FRAGMENTS_FORGET);
    }

    if (p->fate.dscp != p->arrived) {
        share_outer_header(skb, p);
        set_outer_dscp(ptr_open(skb, p->l3, INNER_IPV4_SIZE, p->spares),
                       p->version, p->fate.dscp);
    }
    if (p->fate.counter != NO_COUNTER) {
        write_class(skb, &p->fate);
        if (LIKELY(p->fate.counter > COUNTER_LATER_FRAGMENT)) {
            count_packet(&p->fate);
        }
    }
    return TC_ACT_UNSPEC;
}

/* TC_ACT_UNSPEC gives other filters and tcx programs their turn. */
SEC("tc")
int
qosmap(struct __sk_buff *skb)
{
    if (LIKELY(config.has_shortcut)) {
        if (LIKELY(skb->protocol == GTPU_NTOHS(ETH_P_IP))) {
            if (LIKELY(take_shortcut(skb, 4))) {
                return TC_ACT_UNSPEC;
            }
        } else if (take_shortcut(skb, 6)) {
            return TC_ACT_UNSPEC;
        }
    }
    if (config.reflection.limit
        && UNLIKELY(skb->ifindex == LOOPBACK_IFINDEX)) {
        return serve_request(skb);
    }

    struct packet *p = claim_scratch();
    if (UNLIKELY(!p)) {
        return TC_ACT_UNSPEC;
    }

    int verdict = mark_frame(skb, p);
    release_scratch(p);
    return verdict;
}

SEC("tc")
int
qosmap_wiper(struct __sk_buff *skb)
{
    if (UNLIKELY(has_class(skb)) && get_port(skb)) {
        skb->mark &= ~config.mark_mask;
    }
    return TC_ACT_UNSPEC;
}

char marker_license[] SEC("license") = "Apache-2.0";
