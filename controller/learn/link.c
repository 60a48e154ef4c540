/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/link.h"

#include "ovs-ext/common/gtpu-parse.h"
#include "packets.h"

/* See https://www.tcpdump.org/linktypes.html. */
static const struct link links[] = {
    {0, LINK_LOOPBACK, 4, 0},   /* NULL. */
    {1, LINK_ETHERNET, 0, 0},   /* ETHERNET. */
    {12, LINK_RAW, 0, 0},       /* RAW, as older programs wrote it. */
    {14, LINK_RAW, 0, 0},       /* The same on OpenBSD. */
    {101, LINK_RAW, 0, 0},      /* RAW. */
    {108, LINK_LOOPBACK, 4, 0}, /* LOOP. */
    {113, LINK_COOKED, 16, 14}, /* LINUX_SLL. */
    {228, LINK_RAW, 0, 0},      /* IPV4. */
    {229, LINK_RAW, 0, 0},      /* IPV6. */
    {276, LINK_COOKED, 20, 0},  /* LINUX_SLL2. */
};

/* Returns the layout of the pcap 'link_type', or NULL if it is not
 * supported. */
const struct link *
link_find(unsigned int link_type)
{
    for (size_t i = 0; i < ARRAY_SIZE(links); i++) {
        if (links[i].link_type == link_type) {
            return &links[i];
        }
    }
    return NULL;
}

/* AF_INET6 has four values, depending on the system that captured. */
static bool
is_ip_family(const uint8_t family[4])
{
    int af = family[0] | family[3];

    return af == 2 || af == 10 || af == 24 || af == 28 || af == 30;
}

/* Returns the Ethertype of 'packet', which must be longer than its link
 * header.  'link' must not be Ethernet. */
uint16_t
link_get_ethertype(const struct link *link, const uint8_t *packet)
{
    int version = packet[link->header_size] >> 4;

    if (link->kind == LINK_COOKED) {
        return gtpu_get_u16(packet, link->type_ofs);
    }
    if (link->kind == LINK_LOOPBACK && !is_ip_family(packet)) {
        return 0;
    }
    if (version == 4) {
        return ETH_TYPE_IP;
    }
    return version == 6 ? ETH_TYPE_IPV6 : 0;
}

/* Returns the IP packet in 'payload', which follows the Ethertype 'type', or
 * an empty cursor.  Skips VLAN tags and MPLS labels. */
struct cursor
ethertype_get_ip(uint16_t type, struct cursor payload)
{
    for (int i = 0; eth_type_vlan(htons(type)) && i < LINK_MAX_TAGS; i++) {
        cursor_skip(&payload, 2); /* Priority and VLAN ID. */
        type = cursor_u16(&payload);
    }

    bool is_ip = type == ETH_TYPE_IP || type == ETH_TYPE_IPV6;
    for (int i = 0;
         eth_type_mpls(htons(type)) && !is_ip && i < LINK_MAX_LABELS; i++) {
        /* Only the version in its header tells whether it really is. */
        is_ip = cursor_u32(&payload) & MPLS_BOS_MASK;
    }
    return is_ip ? payload : cursor_over(payload.data, 0);
}

/* Returns the IP packet in the Ethernet 'frame', or an empty cursor. */
struct cursor
ethernet_get_ip(struct cursor frame)
{
    cursor_skip(&frame, 2 * sizeof(struct eth_addr));

    uint16_t type = cursor_u16(&frame);
    return ethertype_get_ip(type, frame);
}

/* Returns the IP packet in 'packet', or an empty cursor. */
struct cursor
link_get_ip(const struct link *link, struct cursor packet)
{
    uint16_t type = 0;

    if (link->kind == LINK_ETHERNET) {
        return ethernet_get_ip(packet);
    }
    if (packet.size > link->header_size) {
        type = link_get_ethertype(link, packet.data);
        cursor_skip(&packet, link->header_size);
    }
    return ethertype_get_ip(type, packet);
}
