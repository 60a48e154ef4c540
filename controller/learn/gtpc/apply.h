/* SPDX-License-Identifier: Apache-2.0 */

/* Applies a GTP-C procedure to the sessions: its request, then both messages,
 * or else its response alone. */

#ifndef LEARN_GTPC_APPLY_H
#define LEARN_GTPC_APPLY_H 1

#include "learn/gtpc/procedure.h"

void gtpc_apply_request(const struct gtpc_procedure *,
                        const struct gtpc_nodes *);
void gtpc_apply_both(const struct gtpc_procedure *, const struct gtpc_nodes *);
void gtpc_apply_response(const struct gtpc_procedure *,
                         const struct gtpc_nodes *);

#endif /* learn/gtpc/apply.h */
