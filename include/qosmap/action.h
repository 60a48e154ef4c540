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
    DSCP_SESSION = 3, /* As signalling asked.  Never gets to a datapath. */
};

/* What becomes of the DSCP of one IP header. */
struct dscp_mark {
    uint8_t op;   /* enum dscp_op. */
    uint8_t dscp; /* 0 to 63 for DSCP_SET, otherwise 0. */
};

/* What becomes of a packet beyond its session's MBR or AMBR. */
enum {
    EXCESS_IGNORE = 0x00, /* Rates are not looked at. */
    EXCESS_CHARGE = 0x01, /* Nothing yet.  Only in a datapath. */
    EXCESS_SET = 0x40,    /* Plus the outer DSCP. */
    EXCESS_DROP = 0x80,
};

enum fragment_op {
    FRAGMENTS_IGNORE = 0,
    FRAGMENTS_REMEMBER = 1, /* The outer DSCP of a first fragment. */
    FRAGMENTS_FOLLOW = 2,   /* A later one gets what was remembered. */
    FRAGMENTS_FORGET = 3,   /* The later ones are to stay unmarked. */
};

/* What to make a reflective rule of. */
enum reflect_op {
    REFLECT_NOTHING = 0,
    REFLECT_OUTER = 1, /* A downlink packet's outer header. */
    REFLECT_INNER = 2, /* The packet in its tunnel. */
    REFLECT_SA = 3,    /* An uplink ESP packet's security association. */
};

#define REFLECT_MAX_RULES 4000000

/* All zeros with REFLECT_NOTHING. */
struct reflection {
    uint8_t op;            /* enum reflect_op. */
    uint8_t signalled;     /* If 1, only where the network has enabled it. */
    uint16_t idle_timeout; /* In seconds. */
    uint32_t limit;        /* Of all rules. */
    uint32_t subscriber_limit;
};

#define REFLECTION_DEFAULT                                            \
    {                                                                 \
        .idle_timeout = 60, .limit = 250000, .subscriber_limit = 1000 \
    }

/* The arguments of mark_dscp.  They take effect in the order 'inner', 'outer',
 * 'reflect', 'excess' and 'fragments'. */
struct mark_dscp {
    struct dscp_mark outer;
    struct dscp_mark inner;
    uint8_t excess;    /* EXCESS_*. */
    uint8_t fragments; /* enum fragment_op. */

    /* Only in a datapath. */
    uint16_t by_dscp; /* For 'excess': the packet's "session_by_dscp". */
    uint32_t bridge;  /* Whose rules, rates and fragments to use. */

    struct reflection reflect;
};

/* These two are in network byte order. */
struct qosmap_action_mark_dscp {
    uint16_t type;         /* OFPAT_EXPERIMENTER. */
    uint16_t len;          /* 16. */
    uint32_t experimenter; /* QOSMAP_EXPERIMENTER_ID. */
    uint16_t subtype;      /* 1. */
    struct dscp_mark outer;
    struct dscp_mark inner;
    uint8_t excess;
    uint8_t fragments;
};
_Static_assert(sizeof(struct qosmap_action_mark_dscp) == 16, "wire format");

struct qosmap_action_reflect {
    struct qosmap_action_mark_dscp head; /* With length 32 and subtype 2. */
    struct reflection reflect;
    uint32_t zeros;
};
_Static_assert(sizeof(struct qosmap_action_reflect) == 32, "wire format");

#endif /* qosmap/action.h */
