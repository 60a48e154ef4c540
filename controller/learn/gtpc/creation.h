/* SPDX-License-Identifier: Apache-2.0 */

/* The GTP-C procedures that create PDN connections and bearers.
 *
 * A UE may send on a new bearer before the response reaches the gateway.  So
 * the uplink tunnel counts from the request, as a pending bearer. */

#ifndef LEARN_GTPC_CREATION_H
#define LEARN_GTPC_CREATION_H 1

#include "learn/gtpc/procedure.h"

void gtpc_create_session(struct gtpc_pdn_list *, struct catalog *,
                         const struct gtpc_procedure *);

void gtpc_add_pending_bearers(struct gtpc_pdn_list *,
                              const struct gtpc_procedure *);
void gtpc_remove_pending_bearers(struct gtpc_pdn_list *,
                                 const struct gtpc_procedure *);
void gtpc_create_bearers(struct gtpc_pdn_list *,
                         const struct gtpc_procedure *);

#endif /* learn/gtpc/creation.h */
