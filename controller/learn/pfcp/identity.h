/* SPDX-License-Identifier: Apache-2.0 */

/* PFCP nodes by their Node IDs.  A node may have several addresses, and
 * several nodes may share one, as behind a NAT. */

#ifndef LEARN_PFCP_IDENTITY_H
#define LEARN_PFCP_IDENTITY_H 1

#include "lib/cursor.h"
#include "lib/sets.h"
#include "openvswitch/hmap.h"

#define PFCP_MAX_NODES 16384
#define PFCP_MAX_NODE_ADDRESSES 4

/* Whether a CP function is in an SMF set, as in struct pfcp_state_head. */
struct pfcp_smf_set {
    bool is_member;
    bool shares_association;
};

struct pfcp_node {
    struct hmap_node hmap_node;
    uint64_t id;    /* A hash of the Node ID.  Never 0. */
    uint32_t stamp; /* Its recovery time stamp, or 0. */
    struct pfcp_smf_set set;
    struct prefix addresses[PFCP_MAX_NODE_ADDRESSES]; /* Oldest first. */
    size_t n_addresses;
    long long int seen;
};

struct pfcp_node *pfcp_node_find(const struct hmap *, uint64_t id);
struct pfcp_node *pfcp_node_find_or_add(struct hmap *, struct cursor node_id);
void pfcp_node_forget_silent(struct hmap *, long long int seen_before);

bool pfcp_node_has_address(const struct pfcp_node *, const struct prefix *);
void pfcp_node_add_address(struct pfcp_node *, const struct prefix *);

#endif /* learn/pfcp/identity.h */
