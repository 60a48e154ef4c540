/* SPDX-License-Identifier: Apache-2.0 */

/* The OpenFlow messages that fill the session table, and read the reflective
 * rules and the counts.  Each is an experimenter message with
 * QOSMAP_EXPERIMENTER_ID and subtype 1, then an ovs_be32 command and its body.
 * Controllers depend on every number here, so none may change.
 * qosmap/session.h says what the members mean. */

#ifndef QOSMAP_SESSION_MSG_H
#define QOSMAP_SESSION_MSG_H 1

#include "openvswitch/types.h"
#include "qosmap/session.h"

/* The commands, and their bodies. */
enum session_msg_type {
    /* qosmap_tunnels, each followed by its qosmap_entries.  If any tunnel is
     * malformed, the whole message is refused. */
    SESSION_MSG_SET = 1,

    /* A nonzero ovs_be64 of the sender's choice, the cookie.  The next
     * SESSION_MSG_END_SYNC, which has no body, removes the bridge's tunnels
     * that were not set in between. */
    SESSION_MSG_BEGIN_SYNC = 2,
    SESSION_MSG_END_SYNC = 3,

    /* 4 is reserved. */

    /* A qosmap_table_status, then an ovs_be32 for each tunnel of the query:
     * the seconds since its last packet, rounded down by up to 2, or all ones
     * if it has carried none. */
    SESSION_MSG_QUERY_REPLY = 5,

    /* Any number of qosmap_query_ids. */
    SESSION_MSG_QUERY = 6,

    /* A qosmap_rules_request.  The reply is a qosmap_rules_status and then
     * qosmap_rules, for the bridge that got the request. */
    SESSION_MSG_LIST_RULES = 7,
    SESSION_MSG_LIST_RULES_REPLY = 8,

    /* No body.  Removes all the reflective rules of the bridge. */
    SESSION_MSG_FLUSH_RULES = 9,

    /* 10 is reserved. */

    /* No body.  The reply is the bridge's qosmap_counts, and then its busiest
     * qosmap_unknown_tunnels in descending order. */
    SESSION_MSG_GET_COUNTS = 11,
    SESSION_MSG_GET_COUNTS_REPLY = 12,

    /* Any number of qosmap_flow_uses.  The reply has the same, with their idle
     * times filled in. */
    SESSION_MSG_QUERY_USE = 13,
    SESSION_MSG_QUERY_USE_REPLY = 14,
};

struct qosmap_tunnel_id {
    uint8_t address[16];
    ovs_be32 teid;
};

struct qosmap_query_id {
    struct qosmap_tunnel_id id;
    ovs_be32 realm;
};

struct qosmap_rate {
    ovs_32aligned_be64 id;
    ovs_be32 kbps;
};

struct qosmap_tunnel {
    struct qosmap_tunnel_id id;
    uint8_t removed;
    uint8_t direction;
    ovs_be16 n_entries;
    ovs_be32 dnn;
    struct qosmap_rate ambr;
    ovs_be16 burst_msec;
    uint8_t has_tail; /* 1 if a qosmap_tunnel_tail follows. */
    uint8_t zero;
};
_Static_assert(sizeof(struct qosmap_tunnel) == 44, "wire format");

struct qosmap_tunnel_tail {
    ovs_be32 realm;
    struct qosmap_rate node_ambr;
};
_Static_assert(sizeof(struct qosmap_tunnel_tail) == 16, "wire format");

/* With ENTRY_HAS_FILTER, a struct packet_filter follows, in network byte
 * order.  If the filter's 'ranges' is 0, only its first 56 bytes are sent. */
struct qosmap_entry {
    uint8_t qfi;
    uint8_t flags;
    uint8_t qi;
    uint8_t arp;
    uint8_t outer;
    uint8_t inner;
    uint8_t zeros[2];
    struct qosmap_rate mbr;
};
_Static_assert(sizeof(struct qosmap_entry) == 20, "wire format");

struct qosmap_table_status {
    ovs_32aligned_be64 cookie; /* Of the bridge's last sync, or 0. */
    ovs_be32 n_tunnels;        /* The counts cover all bridges. */
    ovs_be32 n_flows;
    ovs_32aligned_be64 n_excess_packets;
};
_Static_assert(sizeof(struct qosmap_table_status) == 24, "wire format");

/* As 'start', asks only for the counts.  As 'next', ends the list. */
#define QOSMAP_RULES_END UINT32_MAX

struct qosmap_rules_request {
    ovs_be32 start; /* 0, or the 'next' of the last reply. */
};

/* qosmap/reflect.h says what the members of these two structs mean. */
struct qosmap_rules_status {
    ovs_be32 next;
    ovs_be32 n_rules;
    ovs_32aligned_be64 n_created;
    ovs_32aligned_be64 n_over_limit;
    ovs_32aligned_be64 n_over_subscriber_limit;
};
_Static_assert(sizeof(struct qosmap_rules_status) == 32, "wire format");

struct qosmap_rule {
    uint8_t ue[16];
    uint8_t remote[16];
    ovs_be32 remote_id;
    ovs_be16 ue_port;
    uint8_t protocol;
    uint8_t kind;
    ovs_be16 idle_seconds;
    uint8_t dscp;
    uint8_t zero;
};
_Static_assert(sizeof(struct qosmap_rule) == 44, "wire format");

/* What mark_dscp's "count" has counted. */
struct qosmap_counts {
    ovs_be32 is_counting;           /* 1 from the bridge's first sync on. */
    ovs_32aligned_be64 packets[64]; /* By DSCP. */
};
_Static_assert(sizeof(struct qosmap_counts) == 516, "wire format");

struct qosmap_unknown_tunnel {
    struct qosmap_tunnel_id id;
    uint8_t sender[16];
    ovs_32aligned_be64 n_packets; /* An estimate, for about a minute. */
    ovs_be16 idle_seconds;
    uint8_t qfi; /* Or SESSION_NO_QFI. */
    uint8_t zero;
};
_Static_assert(sizeof(struct qosmap_unknown_tunnel) == 48, "wire format");

struct qosmap_flow_use {
    struct qosmap_query_id tunnel;
    uint8_t qfi;
    uint8_t qi;
    uint8_t pad[2];
    ovs_be32 min_idle;
    ovs_be32 max_idle;
};
_Static_assert(sizeof(struct qosmap_flow_use) == 36, "wire format");

#endif /* qosmap/session-msg.h */
