/* SPDX-License-Identifier: Apache-2.0 */

/* Parses the frames that make up nearly all traffic: at most one VLAN tag, a
 * whole IP packet without options, and then TCP, valid GTP-U, or UDP that is
 * no tunnel.  Any other frame is left to Open vSwitch's flow extraction. */

#ifndef FRAME_H
#define FRAME_H 1

#include "ovs-ext/common/reflect-key.h"
#include "ovs-ext/userspace/packet-headers.h"

struct frame {
    struct ip_ref ip; /* If the version is 0, nothing else is set. */
    const uint8_t *l4;
    uint32_t tag; /* The VLAN tag's 4 bytes, or 0. */
    uint16_t l4_size;
    uint16_t pad_size;
    uint16_t tcp_flags;
    uint8_t proto;
    bool is_gtpu;
    uint8_t inner_version;   /* Not set by frame_parse(). */
    struct gtpu_message msg; /* Only if 'is_gtpu'. */
};

/* Like gtpu_parse(), but only for 5G's usual datagram: to GTP-U's own port,
 * whole, and with a PDU Session Container of 4 bytes as its one extension. */
GTPU_INLINE bool
frame_parse_usual(const uint8_t *udp, size_t size, struct gtpu_message *msg)
{
    enum {
        CONTAINER = GTPU_FIXED_SIZE + GTPU_OPTIONS_SIZE,
        PAYLOAD = CONTAINER + GTPU_EXTENSION_UNIT
    };
    const uint8_t *gtp = udp + GTPU_UDP_SIZE;

    if (size < GTPU_UDP_SIZE + PAYLOAD
        || gtpu_get_word(udp, GTPU_UDP_DST) != htonl(GTPU_PORT << 16 | size)
        || (gtp[GTPU_FLAGS] & (GTPU_F_PROTOCOL | GTPU_F_EXTENSION))
               != (GTPU_F_GTP_V1 | GTPU_F_EXTENSION)
        || gtpu_get_u16(gtp, GTPU_FIRST_EXTENSION)
               != (GTPU_EXTENSION_CONTAINER << 8 | 1)
        || gtp[PAYLOAD - 1]) {
        return false;
    }
    size -= GTPU_UDP_SIZE + PAYLOAD;
    *msg = (struct gtpu_message) {GTPU_OK,       gtp,  gtp + CONTAINER,
                                  gtp + PAYLOAD, size, size};
    return true;
}

GTPU_INLINE bool
frame_parse_l4(struct frame *f, uint8_t proto, const uint8_t *l4, size_t size)
{
    struct encap encap;

    f->proto = proto;
    f->l4 = l4;
    f->l4_size = size;
    f->tcp_flags = 0;
    f->is_gtpu = false;
    if (OVS_LIKELY(proto == IPPROTO_UDP && size >= UDP_HEADER_LEN)) {
        if (OVS_LIKELY(gtpu_has_port(l4))) {
            f->is_gtpu = true;
            return OVS_LIKELY(frame_parse_usual(l4, size, &f->msg))
                   || gtpu_parse(l4, size, &f->msg);
        }
        return !encap_parse(IPPROTO_UDP, l4, size, false, &encap);
    }
    if (proto == IPPROTO_TCP && size >= TCP_HEADER_LEN) {
        const struct tcp_header *tcp = ALIGNED_CAST(const void *, l4);
        size_t header_size = TCP_OFFSET(tcp->tcp_ctl) * 4;

        f->tcp_flags = TCP_FLAGS(tcp->tcp_ctl);
        return header_size >= TCP_HEADER_LEN && header_size <= size;
    }
    return false;
}

/* Parses 'packet' into '*f' and returns true, if it is a common frame.
 * Changes nothing in 'packet'. */
GTPU_INLINE bool
frame_parse(struct frame *f, const struct dp_packet *packet)
{
    size_t size = dp_packet_size(packet);

    f->ip.version = 0;
    if (OVS_UNLIKELY(size < VLAN_ETH_HEADER_LEN + IP_HEADER_LEN
                     || !dp_packet_is_eth(packet)
                     || dp_packet_tunnel(packet))) {
        return false;
    }

    uint8_t *ip = (uint8_t *) dp_packet_data(packet) + ETH_HEADER_LEN;
    size -= ETH_HEADER_LEN;
    f->tag = 0;
    if (eth_type_vlan(ALIGNED_CAST(ovs_be16 *, ip)[-1])) {
        f->tag = gtpu_get_word(ip - sizeof(ovs_be16), 0);
        ip += VLAN_HEADER_LEN;
        size -= VLAN_HEADER_LEN;
    }

    ovs_be16 type = ALIGNED_CAST(ovs_be16 *, ip)[-1];
    size_t header_size;
    uint8_t proto;
    int version;

    if (OVS_LIKELY(type == htons(ETH_TYPE_IP) && ip[0] == IP_IHL_VER(5, 4)
                   && !IP_IS_FRAGMENT(ALIGNED_CAST(
                       ovs_be16 *, ip)[INNER_IPV4_FRAGMENT / 2]))) {
        version = 4;
        header_size = IP_HEADER_LEN;
        proto = ip[INNER_IPV4_PROTO];
    } else if (type == htons(ETH_TYPE_IPV6)) {
        version = 6;
        header_size = IPV6_HEADER_LEN;
        proto = ip[INNER_IPV6_PROTO];
    } else {
        return false;
    }

    /* A length beyond the frame makes the padding wrap around. */
    size_t length = gtpu_ip_length(ip, version);
    if (OVS_UNLIKELY(size - length > UINT16_MAX || length < header_size
                     || !frame_parse_l4(f, proto, ip + header_size,
                                        length - header_size))) {
        return false;
    }
    f->pad_size = size - length;
    f->ip = (struct ip_ref) {ip, version};
    return true;
}

/* Like reflect_key_make(), for the user's packet: the one in the tunnel, or
 * else 'f' itself. */
GTPU_INLINE bool
frame_get_tuple(const struct frame *f, struct reflect_key *tuple)
{
    struct gtpu_key user = {0};

    if (f->is_gtpu) {
        gtpu_key_put_user(&user, &f->msg, GTPU_DEPTH_INNER);
    } else {
        gtpu_key_put_ip(&user, f->ip.header, f->l4 + f->l4_size - f->ip.header,
                        f->ip.version);
    }
    return reflect_key_make(tuple, &user);
}

/* Leaves 'packet', which 'f' describes, as flow extraction would on its
 * arrival at 'port', except for its RSS hash. */
GTPU_INLINE void
frame_receive(const struct frame *f, struct dp_packet *packet, odp_port_t port)
{
    const uint8_t *data = dp_packet_data(packet);

    pkt_metadata_init(&packet->md, port);
    dp_packet_reset_offsets(packet);
    dp_packet_set_l2_pad_size(packet, f->pad_size);
    packet->l3_ofs = f->ip.header - data;
    packet->l4_ofs = f->l4 - data;
    dp_packet_l3_proto_set(packet, f->ip.version);

    /* NOLINTNEXTLINE(bugprone-branch-clone): before 3.3, both do nothing. */
    if (f->proto == IPPROTO_UDP) {
        dp_packet_l4_proto_set_udp(packet);
    } else {
        dp_packet_l4_proto_set_tcp(packet);
    }
}

/* Gives 'packet' the RSS hash that flow extraction would. */
static inline void
frame_set_hash(const struct frame *f, struct dp_packet *packet)
{
    if (f->ip.version == 4) {
        dp_packet_update_rss_hash_ipv4_tcp_udp(packet);
    } else {
        dp_packet_update_rss_hash_ipv6_tcp_udp(packet);
    }
}

#endif /* frame.h */
