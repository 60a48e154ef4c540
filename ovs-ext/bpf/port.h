/* SPDX-License-Identifier: Apache-2.0 */

/* Tells which packets of a device are on their way into the switch, and passes
 * their classes to the OpenFlow flows in pkt_mark.  Other software may use
 * pkt_mark too. */

#ifndef BPF_PORT_H
#define BPF_PORT_H 1

#include "ovs-ext/bpf/read.h"

MAP(ports_v2, HASH, uint32_t, struct marker_port, MARKER_MAX_PORTS,
    BPF_F_NO_PREALLOC);
MAP(port_slots, ARRAY, uint32_t, struct marker_port_slot, MARKER_PORT_SLOTS,
    0);
MAP(label, ARRAY, uint32_t, struct marker_label, 1, 0);

GTPU_INLINE struct marker_port *
get_port(const struct __sk_buff *skb)
{
    return bpf_map_lookup_elem(&ports_v2, &(uint32_t) {skb->ifindex});
}

GTPU_INLINE bool
may_write_class(void)
{
    const struct marker_label *l =
        bpf_map_lookup_elem(&label, &(uint32_t) {0});

    return l && l->hands_over;
}

/* Returns true if the flows would take the packet's pkt_mark for a class. */
GTPU_INLINE bool
has_class(const struct __sk_buff *skb)
{
    return (skb->mark & config.signature_mask) == config.signature
           && may_write_class();
}

/* Records a problem for "qosmap status": that someone else had set
 * 'foreign_mark' in our bits of pkt_mark or, if 'foreign_mark' is 0, that the
 * packet's segments had different classes. */
STAGE
note_problem(struct __sk_buff *skb, uint32_t foreign_mark)
{
    uint32_t now = marker_time(bpf_ktime_get_coarse_ns());
    struct marker_port *port = get_port(skb);

    if (port && foreign_mark && port->seen.foreign_at != now) {
        port->seen.foreign_mark = foreign_mark;
        port->seen.foreign_at = now;
    } else if (port && !foreign_mark && port->seen.mixed_at != now) {
        port->seen.mixed_at = now;
    }
    return 0;
}

GTPU_INLINE bool
goes_to_vlan_device(const struct __sk_buff *skb,
                    const struct marker_port *port)
{
    uint32_t bit = marker_vlan_bit(skb->vlan_proto == GTPU_NTOHS(ETH_P_8021AD),
                                   skb->vlan_tci);

    return port->taken_vlans[bit / 8] & 1U << bit % 8;
}

/* Returns the slot that the packet's device would be in. */
GTPU_INLINE const struct marker_port_slot *
get_port_slot(const struct __sk_buff *skb)
{
    return bpf_map_lookup_elem(&port_slots,
                               &(uint32_t) {skb->ifindex % MARKER_PORT_SLOTS});
}

STAGE
enter_port_without_slot(struct __sk_buff *skb, struct packet *p)
{
    const struct marker_port *port = get_port(skb);

    if (!p || !port || (skb->vlan_present && goes_to_vlan_device(skb, port))) {
        return false;
    }
    p->facts[MATCH_IN_PORT] = port->number;
    p->facts[FACT_PORT_NAME] = port->name;
    p->gro = port->gro;
    return true;
}

/* Returns true, and stores the input port in 'p', if the packet is on its way
 * into the switch. */
GTPU_INLINE bool
enter_port(struct __sk_buff *skb, struct packet *p)
{
    const struct marker_port_slot *slot = get_port_slot(skb);

    if (LIKELY(slot) && LIKELY(slot->ifindex == skb->ifindex)) {
        p->facts[MATCH_IN_PORT] = slot->number;
        p->facts[FACT_PORT_NAME] = slot->name;
        p->gro = slot->gro;
    } else if (!enter_port_without_slot(skb, p)) {
        return false;
    }

    /* The flows would obey such a stray mark, and then clear it anyway. */
    if (UNLIKELY(has_class(skb))) {
        note_problem(skb, skb->mark & config.mark_mask);
        skb->mark &= ~config.mark_mask;
    }
    return true;
}

/* Writes the packet's class in our bits of pkt_mark, which must be 0, unless
 * no flow is installed to clear them. */
GTPU_INLINE void
put_class(struct __sk_buff *skb, const struct fate *fate)
{
    if (LIKELY(may_write_class())) {
        skb->mark |= config.signature | fate->counter << config.counter_shift
                     | fate->treatment;
    }
}

/* Calls put_class(), unless someone else has set our bits. */
GTPU_INLINE void
write_class(struct __sk_buff *skb, const struct fate *fate)
{
    uint32_t foreign_mark = skb->mark & config.mark_mask;

    if (UNLIKELY(foreign_mark)) {
        note_problem(skb, foreign_mark);
    } else {
        put_class(skb, fate);
    }
}

#endif /* bpf/port.h */
