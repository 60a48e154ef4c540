/* SPDX-License-Identifier: Apache-2.0 */

/* Applies a PMIPv6 request and its acknowledgement to the bindings. */

#ifndef LEARN_PMIPV6_PROCEDURE_H
#define LEARN_PMIPV6_PROCEDURE_H 1

#include "learn/context.h"
#include "learn/pmipv6/message.h"

struct pmip_procedure {
    struct prefix requester;
    struct prefix responder;
    const struct pmip_message *request;
    const struct pmip_message *response;
};

const char *pmip_procedure_check(const struct pmip_procedure *);
void pmip_procedure_apply(const struct pmip_procedure *,
                          struct learn_context *);

#endif /* learn/pmipv6/procedure.h */
