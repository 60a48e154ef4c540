/* SPDX-License-Identifier: Apache-2.0 */

/* Derives a session's flows from the QoS requests of its PMIPv6 binding.
 *
 * In each tunnel a packet is matched against these, in order:
 *
 *   - The selectors, reversed for the uplink.  A selector comes before any
 *     that covers it, and otherwise they keep the order of the requests.
 *
 *   - The selectors that match on the DSCP, with the granted DSCP instead,
 *     since the MAG or the LMA may have marked the packet already.
 *
 *   - The request without a selector.  If there is no such request, the
 *     subscriber is entitled only to the default class in the uplink. */

#ifndef LEARN_PMIPV6_FLOWS_H
#define LEARN_PMIPV6_FLOWS_H 1

#include "learn/pmipv6/binding.h"

bool pmip_add_flows(struct session *, const struct pmip_binding *,
                    const bool gbr_in_ambr[N_DIRECTIONS]);

#endif /* learn/pmipv6/flows.h */
