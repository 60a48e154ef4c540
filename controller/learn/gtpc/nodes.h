/* SPDX-License-Identifier: Apache-2.0 */

/* Detects restarts of GTP-C nodes from their restart counters (TS 23.007
 * clause 18).
 *
 * A session has a key for each of its two nodes, with the counter that the
 * node had.  So a process that has only just started can tell from one Echo
 * which of the stored sessions the node has lost.
 *
 * A higher counter shows a restart.  After any other change the restart is in
 * doubt, until the node's next message confirms the new counter or returns to
 * the old counter.
 *
 * Different counters from different UDP ports of one address may come from
 * several nodes behind a NAT.  That makes the address's sessions suspect, and
 * its later counters are ignored. */

#ifndef LEARN_GTPC_NODES_H
#define LEARN_GTPC_NODES_H 1

#include "learn/context.h"
#include "openvswitch/hmap.h"

struct gtpc_message;

#define GTPC_MAX_NODES 4096

struct gtpc_nodes {
    struct learn_context *ctx;
    struct hmap by_address;
    struct ovs_list by_age; /* The longest silent first. */
};

struct gtpc_node {
    struct hmap_node hmap_node;
    struct ovs_list list_node;
    struct prefix address;
    uint8_t counter;
    uint16_t port;      /* Where 'counter' comes from, or 0 if from several. */
    bool is_shared;     /* Several nodes seem to have the address. */
    uint8_t last_given; /* Even from a delayed message. */
    uint32_t n_restarts;  /* Seen by this process. */
    long long int since;  /* When 'counter' first came. */
    long long int latest; /* When any counter last came. */

    /* Whether 'last_given' may show a restart.  If so, the sequence number and
     * time of the first message with that counter, and
     * learn_next_change_time() at that time. */
    bool is_in_doubt;
    uint32_t doubt_sequence;
    long long int doubt_time;
    long long int doubt_change;
};

void gtpc_nodes_init(struct gtpc_nodes *, struct learn_context *);
void gtpc_nodes_destroy(struct gtpc_nodes *);

void gtpc_nodes_note_counter(struct gtpc_nodes *, const struct prefix *,
                             uint16_t port, const struct gtpc_message *,
                             bool is_hint);
struct gtpc_node *gtpc_nodes_find(const struct gtpc_nodes *,
                                  const struct prefix *);
void gtpc_nodes_expire(struct gtpc_nodes *);

#endif /* learn/gtpc/nodes.h */
