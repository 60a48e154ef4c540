/* SPDX-License-Identifier: Apache-2.0 */

/* Applies a GTPv2-C request and its response to the sessions. */

#ifndef LEARN_GTPC_PROCEDURE_H
#define LEARN_GTPC_PROCEDURE_H 1

#include "learn/gtpc/message.h"
#include "learn/gtpc/nodes.h"

struct gtpc_procedure {
    struct gtpc_message request;
    struct gtpc_message response;

    /* For each side, the destination address and the header's TEID of the
     * message that went to that side. */
    struct gtpc_endpoint ends[GTPC_N_SIDES];
};

void gtpc_procedure_apply(const struct gtpc_procedure *,
                          const struct gtpc_nodes *);

#endif /* learn/gtpc/procedure.h */
