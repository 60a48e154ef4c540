/* SPDX-License-Identifier: Apache-2.0 */

/* Applies the outcome of a RADIUS authentication, and accounting requests, to
 * the sessions. */

#ifndef LEARN_RADIUS_PROCEDURE_H
#define LEARN_RADIUS_PROCEDURE_H 1

#include "learn/context.h"
#include "learn/radius/message.h"

/* What the rounds of one authentication have said. */
struct radius_conversation {
    bool is_fast;       /* A fast re-authentication. */
    uint8_t indication; /* RQSI_*. */
    uint8_t decision;
};

void radius_accept(struct learn_context *,
                   const struct radius_message *request,
                   const struct radius_message *accept,
                   const struct radius_conversation *);
void radius_reject(struct learn_context *,
                   const struct radius_message *request);
void radius_account(struct learn_context *,
                    const struct radius_message *request);
void radius_release_addresses(struct learn_context *,
                              const struct prefixes *addresses);

#endif /* learn/radius/procedure.h */
