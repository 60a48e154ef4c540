/* SPDX-License-Identifier: Apache-2.0 */

/* Our flows and the bridge's in one table: a flow for each pair. */

#ifndef TARGETS_OPENFLOW13_INSTALL_MERGE_H
#define TARGETS_OPENFLOW13_INSTALL_MERGE_H 1

#include "openflow/installed/flow-list.h"

char *merge_flows(const struct loose_flows *rows,
                  const struct loose_flows *copies,
                  struct loose_flows *merged) OVS_WARN_UNUSED_RESULT;
char *merge_gates(const struct loose_flows *flows,
                  const struct loose_flows *gates,
                  struct loose_flows *gated) OVS_WARN_UNUSED_RESULT;

#endif /* targets/openflow13/install/merge.h */
