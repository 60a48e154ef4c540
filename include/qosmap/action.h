/* SPDX-License-Identifier: Apache-2.0 */

/* The wire format of the mark_dscp action.  Controllers depend on every
 * number here, so none may change. */

#ifndef QOSMAP_ACTION_H
#define QOSMAP_ACTION_H 1

#include <stdint.h>

/* The experimenter ID of the action and of the match fields.  02:51:4d has
 * the "locally administered" bit set, so it is nobody's IEEE OUI. */
#define QOSMAP_EXPERIMENTER_ID 0x0002514d

/* The highest queue that the userspace datapath passes on to the kernel. */
#define QOSMAP_QUEUE_MAX 255

enum dscp_op {
    DSCP_KEEP = 0,
    DSCP_SET = 1,
    DSCP_COPY = 2,    /* From the other IP header. */
    DSCP_SESSION = 3, /* As signalled.  Translation resolves it. */
};

/* What to do to the DSCP of one IP header. */
struct dscp_mark {
    uint8_t op;   /* enum dscp_op. */
    uint8_t dscp; /* 0 to 63 for DSCP_SET, otherwise 0. */
};

/* What to do to a packet that exceeds its session's MBR or AMBR. */
enum {
    EXCESS_IGNORE = 0x00, /* Do not enforce rates. */
    EXCESS_CHARGE = 0x01, /* Only charge the packet.  Not in OpenFlow. */
    EXCESS_SET = 0x40,    /* Remark.  Add the outer DSCP to this value. */
    EXCESS_DROP = 0x80,
};

/* Only the first fragment of a datagram has the tunnel header.  These
 * operations give the later fragments its outer DSCP. */
enum fragment_op {
    FRAGMENTS_IGNORE = 0,
    FRAGMENTS_REMEMBER = 1, /* Remember a first fragment's outer DSCP. */
    FRAGMENTS_FOLLOW = 2,   /* Give that DSCP to a later fragment. */
    FRAGMENTS_FORGET = 3,   /* Leave the later fragments unmarked. */
};

/* What to count a packet by. */
enum {
    COUNT_DSCP = 0x10,   /* Its outer DSCP. */
    COUNT_TUNNEL = 0x20, /* A G-PDU's tunnel, as one without a class. */
    COUNT_ALL = COUNT_DSCP | COUNT_TUNNEL,
};

/* How many datagrams a datapath remembers, and for how long. */
#define FRAGMENT_CACHE_ENTRIES 65536
#define FRAGMENT_CACHE_SECONDS 30

/* Which header of a packet creates a reflective QoS rule (TS 24.139). */
enum reflect_op {
    REFLECT_NOTHING = 0,
    REFLECT_OUTER = 1, /* A downlink packet's outer header. */
    REFLECT_INNER = 2, /* A downlink packet's inner header. */
    REFLECT_SA = 3,    /* An uplink ESP packet's security association. */
};

#define REFLECT_MAX_RULES 4000000

/* The arguments of mark_dscp for reflective QoS.  All zeros with
 * REFLECT_NOTHING. */
struct reflection {
    uint8_t op;            /* enum reflect_op. */
    uint8_t signalled;     /* If 1, requires the RQI or ENTRY_REFLECTIVE. */
    uint16_t idle_timeout; /* In seconds. */
    uint32_t limit;        /* The most rules that a bridge may have. */
    uint32_t subscriber_limit;
};

#define REFLECTION_DEFAULT \
    {.idle_timeout = 60, .limit = 250000, .subscriber_limit = 1000}

/* The arguments of mark_dscp.  They take effect in the order 'inner', 'outer',
 * 'reflect', 'excess', 'fragments' and 'count'. */
struct mark_dscp {
    struct dscp_mark outer;
    struct dscp_mark inner;
    uint8_t excess;    /* EXCESS_*. */
    uint8_t fragments; /* enum fragment_op. */
    uint8_t count;     /* COUNT_*. */

    /* Only in a datapath action, not in OpenFlow. */
    uint8_t by_dscp; /* For 'excess': the packet's "session_by_dscp". */
    uint32_t bridge; /* Whose rules, rates, fragments and counts to use. */

    struct reflection reflect;
};

/* The action in OpenFlow, without and with "reflect".  Members are in network
 * byte order. */
struct qosmap_action_mark_dscp {
    uint16_t type;         /* OFPAT_EXPERIMENTER. */
    uint16_t len;          /* 16. */
    uint32_t experimenter; /* QOSMAP_EXPERIMENTER_ID. */
    uint16_t subtype;      /* 1. */
    struct dscp_mark outer;
    struct dscp_mark inner;
    uint8_t excess;
    uint8_t fragments; /* Plus COUNT_*. */
};
_Static_assert(sizeof(struct qosmap_action_mark_dscp) == 16, "wire format");

struct qosmap_action_reflect {
    struct qosmap_action_mark_dscp head; /* With length 32 and subtype 2. */
    struct reflection reflect;
    uint32_t zeros;
};
_Static_assert(sizeof(struct qosmap_action_reflect) == 32, "wire format");

#endif /* qosmap/action.h */
