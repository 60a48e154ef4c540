/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps the sessions of one mobile node in step.
 *
 * The per-node rate, and a per-session rate with the flag S, bind sessions
 * whose own requests do not have it.  Where several give one, the latest
 * counts.  So a change to one binding may change the others' sessions. */

#ifndef LEARN_PMIPV6_MOBILE_NODE_H
#define LEARN_PMIPV6_MOBILE_NODE_H 1

#include "learn/pmipv6/binding.h"

bool pmip_store_binding(struct learn_context *, const struct pmip_binding *,
                        const struct tunnel_evidence *);
void pmip_end_binding(struct learn_context *, const struct session *);

#endif /* learn/pmipv6/mobile-node.h */
