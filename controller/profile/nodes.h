/* SPDX-License-Identifier: Apache-2.0 */

/* The network's own nodes, and the signalling between them.
 *
 * A node is an address in "nodes", "gateways" or the "peers" of "learn".  No
 * subscriber may pass for one, so a network of length 0, such as "any", counts
 * for nothing, and no address in "ue-pools" is a node's. */

#ifndef PROFILE_NODES_H
#define PROFILE_NODES_H 1

#include "profile/dnn.h"
#include "profile/learn.h"

struct nodes {
    struct loc loc; /* Of the key "nodes", or line 0. */

    /* A node's address is in 'networks' and not in 'pools'.  Each of 'pools'
     * is a part of one of 'networks'. */
    struct prefixes networks;
    struct prefixes pools;

    /* The kinds of packet of which the profile asks whether they go between
     * nodes, as TRAFFIC_OF_*.  Signalling counts as TRAFFIC_OF_IP. */
    unsigned int traffic;

    /* Signalling has one of these IP protocols, or one of these ports at
     * either end. */
    struct ranges protocols;
    struct ranges udp_ports;
};

void read_nodes(struct diags *, const struct node *,
                const struct prefixes *gateways, const struct learn_config *,
                const struct dnn dnns[], size_t n_dnns, struct nodes *);
void nodes_destroy(struct nodes *);

bool nodes_have_pair(const struct nodes *);
const struct prefix *nodes_find_wide(const struct nodes *);

#endif /* profile/nodes.h */
