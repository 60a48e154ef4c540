/* SPDX-License-Identifier: Apache-2.0 */

/* A quick guess at the headers of a frame that has not been through flow
 * extraction.  It is for prefetching, where a wrong guess costs only time. */

#ifndef PACKET_GUESS_H
#define PACKET_GUESS_H 1

#include "dp-packet.h"
#include "ovs-ext/common/gtpu-parse.h"

/* How much of a frame packet_guess_ip() reads at most. */
#define PACKET_GUESS_L2_SIZE (ETH_HEADER_LEN + 2 * VLAN_HEADER_LEN)

GTPU_INLINE const uint8_t *
packet_guess_ip(const struct dp_packet *packet)
{
    const uint8_t *ip = (uint8_t *) dp_packet_data(packet) + ETH_HEADER_LEN;

    for (int i = 0; i < 2 && eth_type_vlan(htons(gtpu_get_u16(ip - 2, 0)));
         i++) {
        ip += VLAN_HEADER_LEN;
    }
    return ip;
}

/* Returns what follows 'ip' if that has no options or extension headers. */
GTPU_INLINE const uint8_t *
packet_guess_l4(const uint8_t *ip)
{
    return ip + (ip[0] >> 4 == 4 ? IP_HEADER_LEN : IPV6_HEADER_LEN);
}

#endif /* packet-guess.h */
