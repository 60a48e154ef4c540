/* SPDX-License-Identifier: Apache-2.0 */

/* The way through the marker for the usual G-PDU, whose outer DSCP follows
 * from its 5QI, its ARP and its direction.
 *
 * The kernel's long path between packets evicts the marker from the
 * processor's caches and its branch predictor.  So the marker takes time by
 * the length of the code that a packet runs through, and by the jumps in it.
 * The shortcut is one straight stretch, with its state in registers, and its
 * marking from a table: see "shortcut" in "struct marker_config".  It leaves
 * any other packet, unchanged, to the general way. */

#ifndef BPF_SHORTCUT_H
#define BPF_SHORTCUT_H 1

#include "ovs-ext/bpf/count.h"
#include "ovs-ext/bpf/decide.h"
#include "ovs-ext/bpf/port.h"
#include "ovs-ext/common/bpf-short-slot.h"

#define IPV4_WITHOUT_OPTIONS 0x45

/* Returns 0 if the IP packet 'ip' is one UDP datagram of 'size' bytes, without
 * options, extensions or fragmentation. */
GTPU_INLINE uint32_t
compare_outer(packet_ptr ip, int version, uint32_t size)
{
    if (version == 6) {
        return (gtpu_get_u16(ip, INNER_IPV6_LENGTH) ^ size)
               | (gtpu_get_u8(ip, INNER_IPV6_PROTO) ^ INNER_UDP);
    }
    return (gtpu_get_u16(ip, INNER_IPV4_LENGTH) ^ (INNER_IPV4_SIZE + size))
           | (gtpu_get_u8(ip, 0) ^ IPV4_WITHOUT_OPTIONS)
           | (gtpu_get_u8(ip, INNER_IPV4_PROTO) ^ INNER_UDP)
           | (gtpu_get_u16(ip, INNER_IPV4_FRAGMENT)
              & (IPV4_F_MORE | INNER_IPV4_F_OFFSET));
}

/* What a session gives a G-PDU.  It fits a STAGE's result. */
union usual_session {
    struct {
        uint8_t direction;
        uint8_t flags;
        uint8_t qi;
        uint8_t arp;
    };
    int word; /* 0 without a session, or -1 for the general way. */
};

/* Looks up a tunnel that has no short slot, for a G-PDU that has 'qfi' or
 * QFI_NONE.  Returns a "union usual_session". */
STAGE
find_usual_session(const struct tunnel_id *id_, uint32_t qfi)
{
    const struct gtpu_key key = {.has_qfi = qfi != QFI_NONE, .qfi = qfi};
    struct marker_tunnel tunnel;

    REQUIRE(id_);

    struct tunnel_id id = *id_;
    REQUIRE(find_tunnel_inline(&tunnel, &id));
    if (tunnel.has_list || tunnel.entries[0].flags & ENTRY_NOT_IP) {
        return -1;
    }

    GTPU_UNROLL
    for (int i = 0; i < MARKER_TUNNEL_ENTRIES && i < tunnel.n_entries; i++) {
        const struct session_entry *e = &tunnel.entries[i];

        if (session_entry_takes_qfi(e, &key)) {
            note_use(&id, tunnel.check, tunnel.stamp, e, i);
            return entry_gives_only_class(e)
                       ? (union usual_session) {{tunnel.direction, e->flags,
                                                 e->qi, e->arp}}
                             .word
                       : -1;
        }
    }
    return (union usual_session) {.direction = tunnel.direction}.word;
}

/* Returns the short slot that the tunnel 'id' would be in, or NULL. */
GTPU_INLINE struct short_slot *
get_short_slot(uint64_t id, uint32_t bits)
{
    uint32_t index = short_slot_index(id, bits);
    struct short_slot *pair = lookup_held(&slots_v3, &(uint32_t) {index / 2});

    REQUIRE(pair);
    barrier_var(pair);
    return &pair[index % 2];
}

/* Stores in '*chosen' the first entry of 'copy' that takes 'key', and returns
 * its bit of a stamp.  Returns 0 if there is none. */
GTPU_INLINE uint32_t
choose_entry(const struct short_slot *copy, const struct gtpu_key *key,
             union short_entry *chosen)
{
    GTPU_UNROLL
    for (int i = 0; i < MARKER_TUNNEL_ENTRIES; i++) {
        *chosen = copy->entries[i];
        barrier_var(chosen->word); /* Keeps 'copy' off the stack. */

        struct session_entry e = {.qfi = chosen->qfi, .flags = chosen->flags};
        if (i < copy->n_entries && session_entry_takes_qfi(&e, key)) {
            return use_stamp_bit(i);
        }
    }
    chosen->word = 0;
    return 0;
}

/* Returns the session of the G-PDU with 'key', whose outer header is 'ip'. */
GTPU_INLINE union usual_session
get_usual_session(packet_ptr ip, int version, const struct gtpu_key *key,
                  uint32_t bits)
{
    struct tunnel_id id = {.teid = GTPU_NTOHL(key->teid)};
    uint64_t short_id =
        short_slot_id(gtpu_get_word(ip, INNER_IPV4_DST), id.teid);
    struct short_slot copy;

    copy_address(ip, version, id.address, INNER_IPV4_DST, INNER_IPV6_DST);

    struct short_slot *slot =
        version == 4 ? get_short_slot(short_id, bits) : NULL;
    GTPU_UNROLL
    for (size_t i = 0; slot && i < sizeof copy.words / sizeof *copy.words;
         i++) {
        copy.words[i] = RELAXED_LOAD(slot->words[i]);
    }
    if (UNLIKELY(
            !slot
            || (copy.id ^ short_id)
                   | (RELAXED_LOAD(slot->check) ^ short_slot_check(&copy)))) {
        return (union usual_session) {
            .word =
                find_usual_session(&id, key->has_qfi ? key->qfi : QFI_NONE)};
    }

    union short_entry e;
    uint32_t bit = choose_entry(&copy, key, &e);
    uint32_t stamp = update_stamp(&slot->stamp);
    if (UNLIKELY(bit & ~stamp)) {
        slot->stamp = stamp | bit;
        log_use(&id, e.qfi << 8 | e.qi, 0, stamp);
    }
    return (union usual_session) {{copy.direction, e.flags, e.qi, e.arp}};
}

/* Returns true if it has marked the packet, whose IP 'version' must be a
 * constant. */
GTPU_INLINE bool
take_shortcut(struct __sk_buff *skb, int version)
{
    const uint32_t l4 =
        ETH_HLEN + (version == 4 ? INNER_IPV4_SIZE : INNER_IPV6_SIZE);
    const uint32_t end =
        l4 + GTPU_UDP_SIZE + GTPU_USUAL_SIZE + INNER_IPV4_SIZE;
    const struct marker_port_slot *port = get_port_slot(skb);
    const uint8_t *data = get_direct(skb, 0, end);
    REQUIRE(port);
    REQUIRE(data);

    /* The headers. */
    packet_ptr frame = {skb, 0, data, end};
    packet_ptr ip = gtpu_at(frame, ETH_HLEN);
    packet_ptr udp = gtpu_at(frame, l4);
    packet_ptr gtp = gtpu_at(udp, GTPU_UDP_SIZE);
    uint32_t size = gtpu_get_u16(udp, GTPU_UDP_LENGTH);
    REQUIRE(!((port->ifindex ^ skb->ifindex) | skb->gso_size
              | (skb->mark & config.mark_mask)
              | (gtpu_get_u16(frame, ETH_HLEN - 2)
                 ^ (version == 4 ? ETH_P_IP : ETH_P_IPV6))
              | compare_outer(ip, version, size)
              | compare_g_pdu(udp, gtp, size)));
    REQUIRE(l4 + size <= skb->len);

    struct gtpu_key key = {0};
    if (LIKELY(gtpu_get_u8(gtp, GTPU_FLAGS) != GTPU_F_GTP_V1)) {
        REQUIRE(!compare_container(gtp));
        put_usual_container(&key, gtp);
    }

    /* The session. */
    const uint32_t *bits = get_slot_bits();
    REQUIRE(bits);
    if (*bits) {
        key.teid = gtpu_get_word(gtp, GTPU_TEID);

        union usual_session s = get_usual_session(ip, version, &key, *bits);
        REQUIRE(s.word != -1);
        key.session_direction = s.direction;
        session_entry_put_key(&(struct session_entry) {.flags = s.flags,
                                                       .qi = s.qi,
                                                       .arp = s.arp},
                              &key);
    }

    /* The marking. */
    enum direction direction = get_directions(&key)[0] % 4;
    uint32_t qos = find_qos(&key, TRAFFIC_G_PDU, 0);
    uint8_t mark = config.shortcut[qos % MARKER_N_QIS]
                                  [(qos >> 8) % MARKER_N_ARPS][direction];
    uint8_t arrived = gtpu_ip_dscp(ip, version);
    struct fate fate = {.dscp = mark & DSCP_BITS};
    if (UNLIKELY((mark & SESSION_MARK_OP) != SESSION_MARK_SET)) {
        uint32_t ofs = usual_header_size(gtp);
        packet_ptr inner = {skb, gtp.ofs + ofs, gtp.window + ofs,
                            INNER_IPV4_SIZE};

        size = gtpu_get_u16(udp, GTPU_UDP_LENGTH) - GTPU_UDP_SIZE - ofs;

        int inner_version = gtpu_ip_version(inner, size);
        REQUIRE(mark && inner_version
                && gtpu_ip_length(inner, inner_version) == size);
        fate.dscp = apply_mark(mark, arrived,
                               gtpu_ip_dscp(inner, inner_version), true);
    }
    count_class(&fate, TRAFFIC_G_PDU, direction, 0, qos);
    put_class(skb, &fate);
    count_packet(&fate);
    if (LIKELY(fate.dscp != arrived)) {
        set_outer_dscp(ip, version, fate.dscp);
    }
    return true;
}

#endif /* bpf/shortcut.h */
