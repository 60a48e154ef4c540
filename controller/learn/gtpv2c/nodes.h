/* SPDX-License-Identifier: Apache-2.0 */

/* The restart counters of GTPv2-C nodes (TS 23.007 clause 18).
 *
 * A session has a key for each of its two nodes, with the counter that the
 * node had.  So a process that has only just started can tell from one Echo
 * which of the stored sessions the node has lost. */

#ifndef LEARN_GTPV2C_NODES_H
#define LEARN_GTPV2C_NODES_H 1

#include "learn/protocol.h"

#define GTPC_MAX_NODES 4096

struct gtpc_nodes {
    struct learning *learning;
    struct hmap by_address;
    struct ovs_list by_age; /* The longest silent first. */
};

struct gtpc_node {
    struct hmap_node hmap_node;
    struct ovs_list list_node;
    struct prefix address;
    uint8_t counter;
    uint8_t last_given;   /* Even if it was taken for a delayed one. */
    uint32_t n_restarts;  /* That this process has seen. */
    long long int since;  /* When it first gave 'counter'. */
    long long int latest; /* When it last did. */
};

void gtpc_nodes_init(struct gtpc_nodes *, struct learning *);
void gtpc_nodes_destroy(struct gtpc_nodes *);

void gtpc_nodes_hear(struct gtpc_nodes *, const struct prefix *,
                     uint8_t counter);
struct gtpc_node *gtpc_nodes_find(const struct gtpc_nodes *,
                                  const struct prefix *);
void gtpc_nodes_expire(struct gtpc_nodes *);

#endif /* learn/gtpv2c/nodes.h */
