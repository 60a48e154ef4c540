/* SPDX-License-Identifier: Apache-2.0 */

/* Follows the procedures between two PFCP nodes that end many sessions at
 * once: a restart, a new or released association, and the deletion of a set.
 *
 * Each session holds the recovery time stamps that its nodes had, so a restart
 * while nobody was watching still shows in the next heartbeat.
 *
 * A later stamp in a response, or a different stamp in an Association Setup,
 * shows a restart.  Some nodes put the time of day in their Heartbeat
 * Requests, so a stamp there is only a hint until it has stayed the same for a
 * while.  A new association with the same stamps is also only a hint.
 *
 * An SMF set shows in an SMF Set ID, the feature SSET, an Alternative SMF IP
 * Address or the Node ID.
 *
 * Associations are between Node IDs.  A heartbeat has no Node ID, so it counts
 * for the node at its address, and for none if several nodes share that. */

#ifndef LEARN_PFCP_NODES_H
#define LEARN_PFCP_NODES_H 1

#include "learn/context.h"
#include "learn/pfcp/identity.h"
#include "learn/pfcp/keys.h"
#include "learn/pfcp/message.h"
#include "learn/pfcp/state.h"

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
void pfcp_nodes_note_request(struct pfcp_nodes *, const struct datagram *,
                             const struct pfcp_message *request);
void pfcp_nodes_apply(struct pfcp_nodes *, const struct pfcp_exchange *);

#endif /* learn/pfcp/nodes.h */
