/* SPDX-License-Identifier: Apache-2.0 */

/* From a binding's requests to a session's flows.
 *
 * In each tunnel a packet meets, in this order:
 *
 *   - The selectors, turned round for the uplink.  One comes before any that
 *     covers it, and otherwise they keep the order of the requests.
 *
 *   - Those of them that have a DS field, with the granted DSCP in its place,
 *     since the MAG or the LMA may have marked the packet already.
 *
 *   - The request without a selector.  For want of one, the subscriber is
 *     entitled to no more than the default class in the uplink. */

#ifndef LEARN_PMIPV6_FLOWS_H
#define LEARN_PMIPV6_FLOWS_H 1

#include "learn/pmipv6/binding.h"

bool pmip_add_flows(struct session *, const struct pmip_binding *,
                    const bool gbr_in_ambr[N_DIRECTIONS]);

#endif /* learn/pmipv6/flows.h */
