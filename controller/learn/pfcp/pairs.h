/* SPDX-License-Identifier: Apache-2.0 */

/* The table of the pairs of addresses that talk PFCP, with the nodes that have
 * been seen at each. */

#ifndef LEARN_PFCP_PAIRS_H
#define LEARN_PFCP_PAIRS_H 1

#include "learn/context.h"
#include "learn/pfcp/identity.h"
#include "learn/pfcp/keys.h"
#include "learn/pfcp/message.h"
#include "learn/pfcp/state.h"
#include "openvswitch/hmap.h"

/* The limit on pairs of nodes, and how long a silent pair is remembered. */
#define PFCP_MAX_PAIRS 16384
#define PFCP_PAIR_SECONDS 3600

/* A request and its response. */
struct pfcp_exchange {
    /* The nodes' addresses in the request, and those in the response. */
    const struct prefix *requester;
    const struct prefix *responder;
    const struct prefix *requester_alias;
    const struct prefix *responder_alias;

    const struct pfcp_message *request;
    const struct pfcp_message *response; /* NULL until it comes. */
    struct cursor key;                   /* Identifies the exchange. */
    bool is_copy;                        /* See EXCHANGE_PAIRED_AGAIN. */
};

struct pfcp_nodes {
    struct learn_context *ctx;
    struct hmap pairs; /* By their addresses. */
    struct hmap by_id; /* Of "struct pfcp_node". */
};

/* One node of a pair.  A stamp is a recovery time stamp, or 0 if none is
 * known. */
struct pfcp_peer {
    struct prefix address;
    uint64_t node;  /* The 'id' of the node last seen there, or 0. */
    bool is_shared; /* Several nodes have been seen there. */
    uint32_t stamp;

    /* The stamps in the node's Heartbeat Requests. */
    uint32_t request_stamp;
    uint32_t first_stamp;        /* From its first request. */
    long long int request_time;  /* When 'request_stamp' first came. */
    long long int request_since; /* learn_next_change_time() at that time. */
    long long int last_request;  /* When 'request_stamp' last came. */

    /* The pair's count at this node's last Setup Request. */
    uint32_t n_setups;
};

struct pfcp_pair {
    struct hmap_node node;
    struct pfcp_peer peers[2];
    uint32_t n_setups;
    uint32_t n_restarts; /* Shown by heartbeats. */
    struct pfcp_smf_set set;
    long long int seen;
};

void pfcp_nodes_init(struct pfcp_nodes *, struct learn_context *);
void pfcp_nodes_destroy(struct pfcp_nodes *);
void pfcp_nodes_expire(struct pfcp_nodes *);

uint32_t pfcp_nodes_epoch(struct pfcp_nodes *, const struct datagram *);
void pfcp_nodes_fill_head(const struct pfcp_nodes *, const struct prefix *cp,
                          const struct prefix *up, struct pfcp_state_head *);

const struct pfcp_node *pfcp_nodes_identify(const struct pfcp_nodes *,
                                            const struct prefix *address,
                                            const struct prefix *peer);

void pfcp_nodes_note_ids(struct pfcp_nodes *, const struct pfcp_exchange *);

struct pfcp_pair *pfcp_pair_find(const struct pfcp_nodes *,
                                 const struct prefix *, const struct prefix *);
struct pfcp_pair *pfcp_pair_find_or_add(struct pfcp_nodes *,
                                        const struct prefix *,
                                        const struct prefix *);
struct pfcp_peer *pfcp_pair_get_peer(struct pfcp_pair *,
                                     const struct prefix *);
struct pfcp_peer *pfcp_pair_other_peer(struct pfcp_pair *,
                                       const struct pfcp_peer *);
struct pfcp_node *pfcp_peer_get_node(const struct pfcp_nodes *,
                                     const struct pfcp_peer *);

#endif /* learn/pfcp/pairs.h */
