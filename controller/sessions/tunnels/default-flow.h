/* SPDX-License-Identifier: Apache-2.0 */

/* Gives the class of a tunnel's default QoS flow to the packets that have no
 * QFI, or a QFI that the RAN was never told of.
 *
 * That is a guess.  So only a non-GBR flow with a known 5QI can be the default
 * flow, and the packets do not count against its rates: they may be a call
 * whose setup was missed. */

#ifndef SESSIONS_TUNNELS_DEFAULT_FLOW_H
#define SESSIONS_TUNNELS_DEFAULT_FLOW_H 1

#include "sessions/tunnels/entry-list.h"

void default_flow_apply(struct entry_list *, bool has_ambr);

#endif /* sessions/tunnels/default-flow.h */
