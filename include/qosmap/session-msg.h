/* SPDX-License-Identifier: Apache-2.0 */

/* The OpenFlow messages that fill the session table.  Each is an experimenter
 * message with QOSMAP_EXPERIMENTER_ID and subtype 1, then an ovs_be32 command
 * and its body.  Controllers depend on every number
 * here, so none may change.  qosmap/session.h says what the members mean. */

#ifndef QOSMAP_SESSION_MSG_H
#define QOSMAP_SESSION_MSG_H 1

#include "openvswitch/types.h"
#include "qosmap/session.h"

/* The commands, and their bodies. */
enum session_msg_type {
    /* Tunnels, each followed by its entries.  If one is malformed, none takes
     * effect. */
    SESSION_MSG_SET = 1,

    /* A nonzero ovs_be64 of the sender's choice, the cookie.  The next
     * SESSION_MSG_END_SYNC drops those of the bridge's tunnels that were not
     * set in between. */
    SESSION_MSG_BEGIN_SYNC = 2,
    SESSION_MSG_END_SYNC = 3,

    /* Any number of qosmap_tunnel_ids. */
    SESSION_MSG_QUERY = 4,

    /* A qosmap_table_status, then an ovs_be32 for each tunnel of the query:
     * the seconds since a query last found it used, or all ones. */
    SESSION_MSG_QUERY_REPLY = 5,
};

struct qosmap_tunnel_id {
    uint8_t address[16];
    ovs_be32 teid;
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
    uint8_t zeros[2];
};
_Static_assert(sizeof(struct qosmap_tunnel) == 44, "wire format");

/* With ENTRY_HAS_FILTER, a struct packet_filter follows, in network order. */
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
    ovs_be32 n_tunnels;        /* These are of all bridges. */
    ovs_be32 n_flows;
    ovs_32aligned_be64 n_excess_packets;
};
_Static_assert(sizeof(struct qosmap_table_status) == 24, "wire format");

#endif /* qosmap/session-msg.h */
