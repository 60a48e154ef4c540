/* SPDX-License-Identifier: Apache-2.0 */

/* The identity of the two nodes at the ends of an NG or S1 interface.
 *
 * A node may have several addresses and associations, and several nodes may
 * share an address.  A node states its ID only in a setup, which is often long
 * past, and test networks leave IDs at their defaults.  So no single fact
 * identifies a node, and a comparison gives a degree of likeness. */

#ifndef LEARN_RAN_PEERS_H
#define LEARN_RAN_PEERS_H 1

#include "learn/ran/sctp/association.h"

/* One end of an association.  A number that is not known is 0. */
struct ran_node {
    char address[INET6_ADDRSTRLEN]; /* On the first path that was seen. */
    uint16_t port;
    uint32_t tag; /* In the packets that it sends. */

    /* A digest of a RAN node's global ID, or of the GUAMIs or GUMMEIs that a
     * core node serves. */
    uint32_t id;
};

struct ran_peers {
    enum origin origin;
    struct ran_node core;
    struct ran_node ran;

    /* Tells apart UEs that have the same IDs and addresses, but other nodes.
     * Usually 0. */
    unsigned int twin;

    /* Only for the peers of a message, not those of a stored session. */
    const struct sctp_associations *associations;
    bool saw_setup;
};

void ran_peers_init(struct ran_peers *, const struct sctp_associations *,
                    const struct sctp_endpoint *ran);

/* Is the same for all messages of an association.  Has no padding. */
struct ran_link_key {
    char core[INET6_ADDRSTRLEN];
    char ran[INET6_ADDRSTRLEN];
    uint16_t core_port;
    uint16_t ran_port;
    uint32_t ran_id;
};

struct ran_link_key ran_peers_key(const struct ran_peers *);

/* How alike two nodes are, from least to most. */
enum ran_likeness {
    RAN_OTHER,        /* Their IDs differ. */
    RAN_UNRELATED,    /* They have nothing in common. */
    RAN_RENAMED,      /* Their IDs differ, but not their address and port. */
    RAN_SAME_ADDRESS, /* But another port, or the address is only listed. */
    RAN_SAME_ID,      /* But no address. */
    RAN_SAME,
};

struct ran_match {
    enum ran_likeness core;
    enum ran_likeness ran;
    bool is_same_association;
};

struct ran_match ran_peers_match(const struct ran_peers *,
                                 const struct ran_peers *);
bool ran_peers_same_ran(const struct ran_peers *, const struct ran_peers *);
bool ran_peers_same_addresses(const struct ran_peers *,
                              const struct ran_peers *);
struct sctp_endpoint *ran_peers_find_ran(const struct sctp_associations *,
                                         const struct ran_peers *);
void ran_peers_restore(const struct ran_peers *, struct sctp_endpoint *ran);

#endif /* learn/ran/peers.h */
