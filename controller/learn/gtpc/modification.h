/* SPDX-License-Identifier: Apache-2.0 */

/* The GTP-C procedures that change bearers: Modify Bearer, Modify Access
 * Bearers, Update Bearer, Update PDN Connection Set and Create Indirect Data
 * Forwarding Tunnel.
 *
 * A gateway sends into a new downlink tunnel before it responds.  So from the
 * request to the response, both the old and the new tunnel count. */

#ifndef LEARN_GTPC_MODIFICATION_H
#define LEARN_GTPC_MODIFICATION_H 1

#include "learn/gtpc/procedure.h"

void gtpc_move_downlinks(struct gtpc_pdn_list *,
                         const struct gtpc_procedure *);
void gtpc_restore_downlinks(struct gtpc_pdn_list *,
                            const struct gtpc_procedure *);
bool gtpc_change_bearers(struct gtpc_pdn_list *,
                         const struct gtpc_procedure *);

#endif /* learn/gtpc/modification.h */
