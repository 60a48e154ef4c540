/* SPDX-License-Identifier: Apache-2.0 */

/* Stores and ends bindings, and keeps the rates that the sessions of one
 * mobile node share in step.
 *
 * The per-node AMBR, and a per-session AMBR with the S flag, also apply to
 * sessions whose own requests do not have that rate.  Where several bindings
 * give the rate, the latest counts.  So a change to one binding may change the
 * sessions of the others. */

#ifndef LEARN_PMIPV6_MOBILE_NODE_H
#define LEARN_PMIPV6_MOBILE_NODE_H 1

#include "learn/pmipv6/binding.h"

bool pmip_store_binding(struct learn_context *, const struct pmip_binding *,
                        const struct tunnel_evidence *);
void pmip_end_binding(struct learn_context *, const struct session *);

#endif /* learn/pmipv6/mobile-node.h */
