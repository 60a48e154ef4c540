/* SPDX-License-Identifier: Apache-2.0 */

/* The content of a datapath's session table.  Each tunnel has a list of
 * entries, one for each QoS flow or packet filter.  The first entry that
 * matches a packet gives the packet's class. */

#ifndef QOSMAP_SESSION_H
#define QOSMAP_SESSION_H 1

#include <stdbool.h>
#include <stdint.h>

#include "qosmap/action.h"

/* A "realm" is a namespace of tunnel IDs.  It says what the 'teid' in a struct
 * tunnel_id holds. */
enum {
    REALM_GTPU = 0,
    REALM_GRE = 1, /* A GRE key. */

    /* A UE's IPv4 address, within a tunnel other than GTP-U that several UEs
     * may share.  The tunnel's direction says whether the UE is the inner
     * source or the inner destination. */
    REALM_IPV4_UE = 2,

    /* Not a tunnel, but a subscriber that owns reflective rules.  'address' is
     * the UE's address or prefix, and 'teid' the prefix length: 128, 64, 56 or
     * 48. */
    REALM_SUBSCRIBER = 3,

    /* This and all higher realms are like REALM_IPV4_UE, for an IPv6 /64.  The
     * realm is the first 32 bits of the prefix, and 'teid' the other 32. */
    REALM_FIRST_IPV6_UE = 4,
};

/* TEIDs repeat across nodes, so a tunnel's ID includes the address of the node
 * that receives from the tunnel. */
struct tunnel_id {
    uint8_t address[16]; /* An IPv4 address is mapped, as in ::ffff:1.2.3.4. */
    uint32_t teid;
    uint32_t realm;
};

/* A marking that signalling asked for, in one byte.  The values of the
 * "session_outer" and "session_inner" fields. */
enum {
    SESSION_MARK_NONE = 0x00,
    SESSION_MARK_SET = 0x40, /* Plus the DSCP. */
    SESSION_MARK_COPY = 0x80,
    SESSION_MARK_KEEP = 0xc0,
    SESSION_MARK_OP = 0xc0, /* Masks out the DSCP. */
};

static inline struct dscp_mark
session_mark_decode(uint8_t mark)
{
    if ((mark & SESSION_MARK_OP) == SESSION_MARK_SET) {
        return (struct dscp_mark) {DSCP_SET, mark & ~SESSION_MARK_OP};
    }
    return (struct dscp_mark) {
        mark == SESSION_MARK_COPY ? DSCP_COPY : DSCP_KEEP, 0};
}

/* Returns 'mark', which must not be DSCP_SESSION, as a SESSION_MARK_*. */
static inline uint8_t
session_mark_encode(struct dscp_mark mark)
{
    return mark.op == DSCP_SET    ? SESSION_MARK_SET | mark.dscp
           : mark.op == DSCP_COPY ? SESSION_MARK_COPY
                                  : SESSION_MARK_KEEP;
}

/* Bits of 'has' in struct packet_filter: the conditions that apply. */
enum {
    FILTER_PROTOCOL = 1 << 0,
    FILTER_SRC_PORT = 1 << 1,
    FILTER_DST_PORT = 1 << 2,
    FILTER_SPI = 1 << 3,
    FILTER_FLOW_LABEL = 1 << 4,

    /* Matches a packet whose protocol may have ports or an SPI but that does
     * not show them, such as a later fragment. */
    FILTER_NO_L4 = 1 << 5,
};

/* Bits of 'ranges' in struct packet_filter: the conditions that are ranges. */
enum {
    RANGE_SRC = 1 << 0, /* In place of a prefix length. */
    RANGE_DST = 1 << 1,
    RANGE_SPI = 1 << 2, /* These three also need their bits in 'has'. */
    RANGE_FLOW_LABEL = 1 << 3,
    RANGE_PROTOCOL = 1 << 4,
    RANGE_DSCP = 1 << 5,
};

/* Indexes of the pairs in struct packet_filter. */
enum {
    FILTER_SRC,
    FILTER_DST,
    FILTER_N_ENDS,
};

/* Conditions on the inner packet of a tunnel.  Unused members are zero, so an
 * all-zero filter matches anything, even a payload that is not IP. */
struct packet_filter {
    uint8_t has;        /* FILTER_*. */
    uint8_t ip_version; /* 4 or 6.  May be 0 only without addresses. */
    uint8_t protocol;
    uint8_t tos; /* Compared under 'tos_mask'. */
    uint8_t tos_mask;
    uint8_t ranges; /* RANGE_*. */
    uint8_t prefix_lengths[FILTER_N_ENDS];
    uint16_t min_ports[FILTER_N_ENDS];
    uint16_t max_ports[FILTER_N_ENDS];
    uint32_t spi; /* Of ESP. */
    uint32_t flow_label;
    uint8_t addresses[FILTER_N_ENDS][16]; /* IPv4 takes the first 4 bytes. */

    /* The inclusive ends of the ranges that the members above start. */
    uint8_t last_addresses[FILTER_N_ENDS][16];
    uint32_t last_spi;
    uint32_t last_flow_label;
    uint8_t last_protocol;
    uint8_t first_dscp;
    uint8_t last_dscp;
    uint8_t pad;
};
_Static_assert(sizeof(struct packet_filter) == 100, "no hidden padding");

/* As an entry's QFI, matches every packet, with or without a QFI. */
#define SESSION_ANY_QFI 0xff

/* A QFI that no packet has.  With ENTRY_OR_NO_QFI, an entry matches only the
 * packets without a QFI. */
#define SESSION_NO_QFI 0xfe

/* The values of the "session_direction" field. */
enum {
    SESSION_NO_DIRECTION = 0,
    SESSION_UPLINK = 1,
    SESSION_DOWNLINK = 2,
};

/* Returns the value of the "session_dnn" field for 'name', in lower case.  It
 * is a hash (FNV-1a), so that flows and sessions need no common numbering. */
static inline uint32_t
session_dnn_number(const char *name)
{
    uint32_t hash = 0x811c9dc5;

    for (; *name; name++) {
        hash = (hash ^ (uint8_t) *name) * 0x01000193;
    }
    return hash ? hash : 1;
}

/* A rate limit.  Rates with the same 'id' share one token bucket, even across
 * tunnels. */
struct rate_spec {
    uint64_t id;
    uint32_t kbps; /* 0 for no limit. */
};

/* Bits of 'flags' in struct entry_spec. */
enum {
    ENTRY_OR_NO_QFI = 1 << 0, /* Also matches packets without a QFI. */
    ENTRY_IN_AMBR = 1 << 1,
    ENTRY_HAS_FILTER = 1 << 2,
    ENTRY_IN_NODE_AMBR = 1 << 3,

    /* The three values of a 2-bit field: see GUARANTEE_*. */
    ENTRY_GUARANTEED = 1 << 4,
    ENTRY_DEMOTED = 2 << 4,
    ENTRY_NON_GBR = 3 << 4,

    /* In a subscriber's first entry: the network has enabled reflection. */
    ENTRY_REFLECTIVE = 1 << 6,

    /* The tunnel's session is Ethernet or unstructured: its payload is never
     * IP.  Every entry of such a tunnel has this flag. */
    ENTRY_NOT_IP = 1 << 7,
};

/* An entry, as a controller gives it to the table. */
struct entry_spec {
    uint8_t qfi; /* Or SESSION_ANY_QFI. */
    uint8_t flags;
    uint8_t qi; /* 0 if it is not known. */
    uint8_t arp;
    uint8_t outer; /* SESSION_MARK_*. */
    uint8_t inner;
    struct rate_spec mbr;
    struct packet_filter filter;
};

/* The part of an entry that a datapath reads for every packet. */
struct session_entry {
    uint8_t qfi;
    uint8_t flags;
    uint8_t qi;
    uint8_t arp;
    uint8_t outer;
    uint8_t inner;
    uint16_t burst_msec;
};

static inline struct session_entry
session_entry_make(const struct entry_spec *e, uint16_t burst_msec)
{
    return (struct session_entry) {e->qfi,   e->flags, e->qi,     e->arp,
                                   e->outer, e->inner, burst_msec};
}

#define TUNNEL_MAX_ENTRIES 512

/* A tunnel, as a controller gives it to the table. */
struct tunnel_spec {
    struct tunnel_id id;
    bool removed; /* If so, the rest is zero. */
    uint8_t direction;
    uint16_t burst_msec; /* The burst size of each rate, as a time. */
    uint32_t dnn;        /* 0 if it is not known. */
    struct rate_spec ambr;
    struct rate_spec node_ambr; /* Of all the sessions of a mobile node. */
    uint16_t n_entries;
    struct entry_spec entries[TUNNEL_MAX_ENTRIES];
};

/* As an idle time: there has been no packet. */
#define SESSION_NEVER_USED UINT32_MAX

/* As the QFI in a struct flow_use: all the packets of the tunnel, including
 * those that match no entry. */
#define FLOW_USE_TUNNEL 0xfd

/* A QoS flow, and when it last carried a packet. */
struct flow_use {
    /* The entries of 'tunnel' that have this 'qfi' and 'qi' are the flow. */
    struct tunnel_id tunnel;
    uint8_t qfi;
    uint8_t qi;

    /* The bounds on the seconds since its last packet.  Only 'max_idle' is
     * SESSION_NEVER_USED if the datapath no longer knows whether it had one.
     */
    uint32_t min_idle;
    uint32_t max_idle;
};

#endif /* qosmap/session.h */
