/* SPDX-License-Identifier: Apache-2.0 */

/* Parses a packet's headers.  The outer headers get the same checks as in Open
 * vSwitch's userspace datapath. */

#ifndef BPF_READ_H
#define BPF_READ_H 1

#include <linux/if_ether.h>

#include "ovs-ext/bpf/packet.h"

#define MAX_VLANS 2

/* The size of a GTP-U header with a PDU Session Container. */
#define GTPU_USUAL_SIZE 16
#define GTPU_USUAL_CONTAINER (GTPU_FIXED_SIZE + GTPU_OPTIONS_SIZE)

enum {
    VLAN_SIZE = 4,
    VLAN_F_ID = 0x0fff,

    SNAP_SIZE = 8,
    SNAP_START = 0xaaaa, /* Then 0x0300 and 0x0000. */

    IPV4_ID = 4,
    IPV4_CHECKSUM = 10,
    IPV4_F_MORE = 0x2000,

    IPV6_FRAGMENT_ID = 4,
    IPV6_SEGMENTS_LEFT = 3,
    IPV6_LAST_SEGMENT = 8, /* In the routing types 2 and 4. */
};

/* The context of a bpf_loop() callback.  Its members must not change: before
 * Linux 6.7, the verifier drops the code that the first iteration does not
 * reach. */
struct loop {
    struct __sk_buff *skb;
    struct packet *p;
};

enum {
    LOOP_GO_ON,
    LOOP_BREAK,
};

/* Returns 'result', from a STAGE, for a callback of bpf_loop() to return.  The
 * compiler may know that it is 0 or 1, but the verifier must see it tested. */
GTPU_INLINE long
loop_result(int result)
{
    barrier_var(result);
    return result ? LOOP_BREAK : LOOP_GO_ON;
}

/* Moves 'l3' past the tags and the SNAP header that may follow the Ethertype
 * 'type', and returns the last Ethertype. */
STAGE
skip_tags(struct __sk_buff *skb, struct packet *p, uint32_t type)
{
    packet_ptr frame = ptr_at(skb, 0);

    if (UNLIKELY(!p)) {
        return 0;
    }
    GTPU_UNROLL
    for (uint32_t i = 0; i < MAX_VLANS; i++) {
        if ((type == ETH_P_8021Q || type == ETH_P_8021AD)
            && i >= skb->vlan_present) {
            p->vlan = i ? p->vlan : gtpu_get_u16(frame, p->l3) & VLAN_F_ID;
            type = gtpu_get_u16(frame, p->l3 + 2);
            p->l3 += VLAN_SIZE;
        }
    }
    if (type < ETH_P_802_3_MIN && gtpu_get_u16(frame, p->l3) == SNAP_START
        && gtpu_get_u16(frame, p->l3 + 2) == 0x0300
        && !gtpu_get_u16(frame, p->l3 + 4)) {
        type = gtpu_get_u16(frame, p->l3 + SNAP_SIZE - 2);
        p->l3 += SNAP_SIZE;
    }
    return (int) type;
}

/* Returns the Ethertype, and sets 'l3' and 'vlan'.  The kernel or the NIC has
 * usually taken the first tag off. */
GTPU_INLINE uint16_t
read_ethernet(struct __sk_buff *skb, struct packet *p)
{
    uint16_t type =
        gtpu_get_u16(ptr_open(skb, 0, ETH_HLEN, p->spares), ETH_HLEN - 2);

    p->l3 = ETH_HLEN;
    p->vlan = skb->vlan_present ? skb->vlan_tci & VLAN_F_ID : VLAN_NONE;
    return LIKELY(type == ETH_P_IP || type == ETH_P_IPV6)
               ? type
               : skip_tags(skb, p, type);
}

/* Returns the length field at 'ofs' in 'ip'.  Returns 'actual' instead if the
 * field is 0 in a GSO packet that is too large for the field. */
GTPU_INLINE uint32_t
read_length(packet_ptr ip, size_t ofs, uint32_t actual)
{
    uint32_t length = gtpu_get_u16(ip, ofs);

    return UNLIKELY(!length) && ip.skb->gso_size ? actual : length;
}

GTPU_INLINE bool
read_ipv4(packet_ptr ip, uint32_t size, struct packet *p)
{
    uint32_t header = gtpu_ipv4_header_size(ip);
    uint32_t length = read_length(ip, INNER_IPV4_LENGTH, size);
    uint16_t fragment = gtpu_get_u16(ip, INNER_IPV4_FRAGMENT);

    p->version = 4;
    p->arrived = gtpu_ip_dscp(ip, 4);
    p->protocol = gtpu_get_u8(ip, INNER_IPV4_PROTO);
    p->l4 = ip.ofs + header;
    p->l4_size = length - header;
    if (UNLIKELY(fragment & (IPV4_F_MORE | INNER_IPV4_F_OFFSET))) {
        p->fragment =
            fragment & INNER_IPV4_F_OFFSET ? FRAGMENT_LATER : FRAGMENT_FIRST;
        p->fragment_id = p->protocol << 16 | gtpu_get_u16(ip, IPV4_ID);
    }
    return LIKELY(header >= INNER_IPV4_SIZE && header <= length
                  && length <= size);
}

/* Moves 'l4' past an extension header.  Clears 'version' if that is broken. */
STAGE
skip_extension(struct __sk_buff *skb, struct packet *p)
{
    if (!p || !gtpu_is_ipv6_extension(p->protocol)) {
        return LOOP_BREAK;
    }

    packet_ptr ext =
        ptr_open(skb, p->l4, INNER_IPV6_EXTENSION_UNIT, p->spares);
    uint32_t size = gtpu_ipv6_extension_size(ext, p->protocol);
    if (size > p->l4_size) {
        p->version = 0;
        return LOOP_BREAK;
    }

    uint16_t fragment = p->protocol == INNER_FRAGMENT
                            ? gtpu_get_u16(ext, INNER_IPV6_FRAGMENT)
                            : 0;
    if (fragment) {
        p->fragment =
            fragment & INNER_IPV6_F_OFFSET ? FRAGMENT_LATER : FRAGMENT_FIRST;
    }
    if (p->protocol == INNER_FRAGMENT) {
        gtpu_copy(&p->fragment_id, gtpu_at(ext, IPV6_FRAGMENT_ID),
                  sizeof p->fragment_id);
    }
    if (p->protocol == INNER_ROUTING && gtpu_get_u8(ext, IPV6_SEGMENTS_LEFT)) {
        p->destination = ext.ofs + IPV6_LAST_SEGMENT;
    }
    p->has_ah |= p->protocol == INNER_AH;
    p->protocol = gtpu_get_u8(ext, 0);
    p->l4 += size;
    p->l4_size -= size;
    return p->fragment == FRAGMENT_LATER ? LOOP_BREAK : LOOP_GO_ON;
}

static long
extension_cb(uint32_t i __attribute__((unused)), const struct loop *loop)
{
    return loop_result(skip_extension(loop->skb, loop->p));
}

GTPU_INLINE bool
read_ipv6(packet_ptr ip, uint32_t size, struct packet *p)
{
    p->version = 6;
    p->arrived = gtpu_ip_dscp(ip, 6);
    p->protocol = gtpu_get_u8(ip, INNER_IPV6_PROTO);
    p->l4 = ip.ofs + INNER_IPV6_SIZE;
    p->l4_size = read_length(ip, INNER_IPV6_LENGTH, size - INNER_IPV6_SIZE);
    p->destination = ip.ofs + INNER_IPV6_DST;
    if (size < INNER_IPV6_SIZE || p->l4_size > size - INNER_IPV6_SIZE) {
        return false;
    }
    if (UNLIKELY(gtpu_is_ipv6_extension(p->protocol))) {
        struct loop loop = {ip.skb, p};

        p->n_extensions = bpf_loop(1 + UINT16_MAX / INNER_IPV6_EXTENSION_UNIT,
                                   extension_cb, &loop, 0)
                          - 1;
    }
    return p->version;
}

/* Returns true if the packet is IP, and its lengths are right. */
GTPU_INLINE bool
read_outer(struct __sk_buff *skb, struct packet *p)
{
    uint16_t type = read_ethernet(skb, p);
    uint32_t l3 = *(volatile uint32_t *) &p->l3; /* For the verifier. */
    uint32_t size = skb->len > l3 ? skb->len - l3 : 0;
    packet_ptr ip = ptr_open(skb, l3, INNER_IPV4_SIZE, p->spares);

    p->fragment = FRAGMENT_NONE;
    p->has_ah = false;
    if (config.reflection.limit) {
        p->n_extensions = 0;
    }
    if (LIKELY(type == ETH_P_IP)) {
        return read_ipv4(ip, size, p);
    }
    return type == ETH_P_IPV6 && read_ipv6(ip, size, p);
}

STAGE
find_any_message(struct __sk_buff *skb, struct packet *p, uint32_t ofs,
                 uint32_t length, uint32_t size)
{
    struct gtpu_message msg;

    if (!p) {
        return false;
    }

    packet_ptr udp = ptr_open(skb, p->l4, GTPU_UDP_SIZE, &p->spares[0]);
    packet_ptr gtp = ptr_open(skb, ofs, GTPU_USUAL_SIZE, &p->spares[1]);
    if (!gtpu_parse_segment(udp, gtp, length, size, &msg)) {
        p->key.error = msg.error;
        return false;
    }
    p->header = msg.header.ofs;
    p->container = msg.container.ofs;
    p->payload = msg.payload.ofs;
    p->payload_size = msg.payload_size;
    p->whole_size = msg.whole_size;
    return true;
}

/* Follows find_any_message().  Within that function, the verifier would follow
 * each offset that the container can have. */
STAGE
read_any_message(struct __sk_buff *skb, struct packet *p)
{
    if (p) {
        struct gtpu_message msg = {
            .header = ptr_open(skb, p->header, GTPU_FIXED_SIZE, &p->spares[0]),
            .container = ptr_open(skb, p->container, GTPU_EXTENSION_UNIT,
                                  &p->spares[1])};

        gtpu_key_from_message(&p->key, &msg, GTPU_DEPTH_TUNNEL);
    }
    return 0;
}

/* The usual G-PDU goes to port 2152, and has no options, or only the shortest
 * PDU Session Container. */

/* Returns 0 if the datagram 'udp', of 'size' bytes, can be such a G-PDU, whose
 * header is at 'gtp'. */
GTPU_INLINE uint32_t
compare_g_pdu(packet_ptr udp, packet_ptr gtp, uint32_t size)
{
    return (gtpu_get_u16(udp, GTPU_UDP_DST) ^ GTPU_PORT)
           | (gtpu_get_u8(gtp, GTPU_MSG_TYPE) ^ GTPU_G_PDU)
           | (size - GTPU_UDP_SIZE - GTPU_USUAL_SIZE) >> 31;
}

/* Returns 0 if the header 'gtp' has one extension: a container of the length 1
 * and the type 0 or 1. */
GTPU_INLINE uint32_t
compare_container(packet_ptr gtp)
{
    return ((gtpu_get_u8(gtp, GTPU_FLAGS)
             & (GTPU_F_PROTOCOL | GTPU_F_EXTENSION))
            ^ (GTPU_F_GTP_V1 | GTPU_F_EXTENSION))
           | (gtpu_get_u8(gtp, GTPU_FIRST_EXTENSION)
              ^ GTPU_EXTENSION_CONTAINER)
           | ((gtpu_get_word(gtp, GTPU_USUAL_CONTAINER)
               & GTPU_NTOHL(0xffe000ff))
              ^ GTPU_NTOHL(0x01000000));
}

/* Does what gtpu_key_put_container() does, without a branch. */
GTPU_INLINE void
put_usual_container(struct gtpu_key *key, packet_ptr gtp)
{
    packet_ptr container = gtpu_at(gtp, GTPU_USUAL_CONTAINER);
    uint8_t octet = gtpu_get_u8(container, GTPU_CONTAINER_QFI);

    key->present = GTPU_HAS_PDU_TYPE | GTPU_HAS_QFI;
    key->pdu_type = gtpu_get_u8(container, GTPU_CONTAINER_TYPE) >> 4;
    key->has_qfi = true;
    key->qfi = octet & GTPU_QFI_MAX;
    key->rqi = octet / GTPU_CONTAINER_F_RQI & ~key->pdu_type & 1;
}

GTPU_INLINE uint32_t
usual_header_size(packet_ptr gtp)
{
    return gtpu_get_u8(gtp, GTPU_FLAGS) == GTPU_F_GTP_V1 ? GTPU_FIXED_SIZE
                                                         : GTPU_USUAL_SIZE;
}

/* Parses the UDP payload at 'ofs' as GTP-U, into 'p->key' as far as
 * GTPU_DEPTH_TUNNEL.  'length' and 'size' are as for gtpu_parse_segment().
 * Returns true if the payload is a valid message. */
GTPU_INLINE bool
find_message(struct __sk_buff *skb, struct packet *p, uint32_t ofs,
             uint32_t length, uint32_t size)
{
    packet_ptr udp = ptr_open(skb, p->l4, GTPU_UDP_SIZE, &p->spares[0]);
    packet_ptr gtp = ptr_open(skb, ofs, GTPU_USUAL_SIZE, &p->spares[1]);
    uint32_t header_size = usual_header_size(gtp);
    bool has_container = header_size == GTPU_USUAL_SIZE;

    if (LIKELY(!((length ^ size) | compare_g_pdu(udp, gtp, size)
                 | (LIKELY(has_container) ? compare_container(gtp) : 0)))) {
        if (LIKELY(has_container)) {
            put_usual_container(&p->key, gtp);
        }
        p->key.valid = true;
        p->key.msg_type = GTPU_G_PDU;
        p->key.teid = gtpu_get_word(gtp, GTPU_TEID);
        p->header = ofs;
        p->payload = ofs + header_size;
        p->payload_size = p->whole_size = size - GTPU_UDP_SIZE - header_size;
        return true;
    }
    if (!find_any_message(skb, p, ofs, length, size)) {
        return false;
    }
    read_any_message(skb, p);
    return true;
}

/* Parses the inner packet into 'p->key', unless that has been done. */
STAGE
read_user(struct __sk_buff *skb, struct packet *p)
{
    if (p && !p->knows_user) {
        struct gtpu_message msg = get_user_message(skb, p);
        int version =
            is_in_encap(p) ? p->key.ip_version : gtpu_inner_version(&msg);

        gtpu_key_put_ip(&p->key, msg.payload, msg.payload_size, version);
        p->knows_user = true;
    }
    return 0;
}

#endif /* bpf/read.h */
