/* SPDX-License-Identifier: Apache-2.0 */

/* The GTP-C procedures that delete PDN connections, bearers or tunnels.
 *
 * Either message is enough.  The request takes effect at once, and copies of
 * the sessions stay in owners_ended() in case the response refuses.  Other
 * protocols lose the tunnels only at the response.
 *
 * Some responses do not say which of a control tunnel's connections, or PDP
 * contexts, has gone.  If the request was lost, each candidate's 'n_in_doubt'
 * is set to their number.  It falls whenever a procedure shows that another
 * candidate had survived, and the last candidate is deleted. */

#ifndef LEARN_GTPC_DELETION_H
#define LEARN_GTPC_DELETION_H 1

#include "learn/gtpc/procedure.h"

bool gtpc_is_deletion(enum gtpc_type);

void gtpc_delete_on_request(struct gtpc_pdn_list *,
                            const struct gtpc_procedure *,
                            const struct gtpc_nodes *);
void gtpc_undo_if_refused(const struct gtpc_procedure *,
                          struct learn_context *);
bool gtpc_delete_on_response(struct gtpc_pdn_list *,
                             const struct gtpc_procedure *,
                             const struct gtpc_nodes *);
void gtpc_delete_without_request(struct gtpc_pdn_list *,
                                 const struct gtpc_procedure *,
                                 const struct gtpc_nodes *);

void gtpc_delete_sets(struct learn_context *,
                      const struct gtpc_message *request);
void gtpc_remove_lost_bearers(struct gtpc_pdn_list *, struct catalog *,
                              const struct gtpc_procedure *);
void gtpc_note_survivors(struct gtpc_pdn_list *,
                         const struct gtpc_procedure *);

#endif /* learn/gtpc/deletion.h */
