/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes the IP and transport headers of signalling packets. */

#ifndef LEARN_IP_H
#define LEARN_IP_H 1

#include "lib/cursor.h"
#include "lib/sets.h"

/* An IP packet, or one fragment. */
struct ip_packet {
    struct prefix src;
    struct prefix dst;
    uint8_t protocol; /* After any extension headers. */
    struct cursor payload;

    uint32_t id; /* The fragment ID. */
    uint16_t offset;
    bool more_fragments;
};

/* A whole UDP datagram, SCTP packet or Mobility Header.  A Mobility Header has
 * no ports. */
struct datagram {
    struct prefix src;
    struct prefix dst;
    uint16_t src_port;
    uint16_t dst_port;
    struct cursor payload; /* After UDP's header, or after SCTP's ports. */
};

bool ip_decode(struct cursor, struct ip_packet *);
void ip_skip_extensions(struct ip_packet *);
bool datagram_decode(const struct ip_packet *, struct datagram *);

#endif /* learn/ip.h */
