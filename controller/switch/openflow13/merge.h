/* SPDX-License-Identifier: Apache-2.0 */

/* Our flows and the bridge's in one table: a flow for each pair. */

#ifndef SWITCH_OPENFLOW13_MERGE_H
#define SWITCH_OPENFLOW13_MERGE_H 1

#include "switch/openflow13/loose-flow.h"

char *merge_flows(const struct loose_flows *rows,
                  const struct loose_flows *copies,
                  struct loose_flows *merged) OVS_WARN_UNUSED_RESULT;
char *merge_gates(const struct loose_flows *flows,
                  const struct loose_flows *gates,
                  struct loose_flows *gated) OVS_WARN_UNUSED_RESULT;

#endif /* switch/openflow13/merge.h */
