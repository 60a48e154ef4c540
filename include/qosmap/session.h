/* SPDX-License-Identifier: Apache-2.0 */

/* What a datapath's session table holds: for each tunnel a list of entries, of
 * which the first that a G-PDU meets gives its class. */

#ifndef QOSMAP_SESSION_H
#define QOSMAP_SESSION_H 1

#include <stdint.h>

/* TEIDs repeat across nodes, so a tunnel is named by where it ends. */
struct tunnel_id {
    uint8_t address[16]; /* An IPv4 address is mapped, as in ::ffff:1.2.3.4. */
    uint32_t teid;
};

/* A marking that signalling asked for, in one byte.  The values of the
 * "session_outer" and "session_inner" fields. */
enum {
    SESSION_MARK_NONE = 0x00,
    SESSION_MARK_SET = 0x40, /* Plus the DSCP. */
    SESSION_MARK_COPY = 0x80,
    SESSION_MARK_KEEP = 0xc0,
    SESSION_MARK_OP = 0xc0, /* The bits that tell these apart. */
};

/* Bits of 'has' in struct packet_filter. */
enum {
    FILTER_PROTOCOL = 1 << 0,
    FILTER_SRC_PORT = 1 << 1,
    FILTER_DST_PORT = 1 << 2,
    FILTER_SPI = 1 << 3,
    FILTER_FLOW_LABEL = 1 << 4,
};

/* Indexes of the pairs in struct packet_filter. */
enum {
    FILTER_SRC,
    FILTER_DST,
    FILTER_N_ENDS,
};

/* Conditions on the user's packet, as it is in the tunnel.  What is no
 * condition is zero, so that all zeros matches anything, even what is not IP.
 */
struct packet_filter {
    uint8_t has;        /* FILTER_*. */
    uint8_t ip_version; /* 4 or 6.  May be 0 only without addresses. */
    uint8_t protocol;
    uint8_t tos; /* Compared under 'tos_mask'. */
    uint8_t tos_mask;
    uint8_t pad;
    uint8_t prefix_lengths[FILTER_N_ENDS];
    uint16_t min_ports[FILTER_N_ENDS];
    uint16_t max_ports[FILTER_N_ENDS];
    uint32_t spi; /* Of ESP. */
    uint32_t flow_label;
    uint8_t addresses[FILTER_N_ENDS][16]; /* IPv4 takes the first 4 bytes. */
};
_Static_assert(sizeof(struct packet_filter) == 56, "no hidden padding");

/* In place of a QFI: every packet, with or without one. */
#define SESSION_ANY_QFI 0xff

#endif /* qosmap/session.h */
