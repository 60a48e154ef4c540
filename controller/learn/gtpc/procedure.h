/* SPDX-License-Identifier: Apache-2.0 */

/* A GTP-C request with its response, and what the kinds of procedure have in
 * common. */

#ifndef LEARN_GTPC_PROCEDURE_H
#define LEARN_GTPC_PROCEDURE_H 1

#include "learn/gtpc/pdn-list.h"

/* If one message has not been seen, it stands here as a message without IEs.
 * A response then accepts the request. */
struct gtpc_procedure {
    struct gtpc_message request; /* Its 'requester' is known. */
    struct gtpc_message response;
    bool is_swapped; /* The response came first. */

    /* For each side, the destination address and the header's TEID of the
     * message that went to that side.  Without that message, the side's source
     * address and 0. */
    struct gtpc_endpoint ends[GTPC_N_SIDES];
    struct prefix sources[GTPC_N_SIDES]; /* Of the message from each side. */
};

const struct gtpc_bearer *gtpc_find_answer(const struct gtpc_procedure *,
                                           uint8_t ebi);
bool gtpc_is_accepted(const struct gtpc_procedure *,
                      const struct gtpc_bearer *answer);
bool gtpc_is_not_found(const struct gtpc_bearer *answer);

void gtpc_update_bearer(struct gtpc_bearer *,
                        const struct gtpc_bearer *update);
void gtpc_update_pdn(struct gtpc_pdn *, const struct gtpc_procedure *);
struct gtpc_pdn *gtpc_add_partial_pdn(struct gtpc_pdn_list *,
                                      const struct gtpc_procedure *,
                                      uint8_t ebi, bool is_orphan);
struct gtpc_pdn *gtpc_take_pending(struct gtpc_pdn_list *,
                                   const struct gtpc_bearer *like,
                                   struct gtpc_bearer *pending);

struct tunnel_evidence gtpc_evidence(const struct gtpc_procedure *);

#endif /* learn/gtpc/procedure.h */
