/* SPDX-License-Identifier: Apache-2.0 */

/* Merges our flows with the bridge's own into one table: each overlapping pair
 * becomes a flow that marks and then forwards. */

#ifndef TARGETS_OPENFLOW13_INSTALL_MERGE_H
#define TARGETS_OPENFLOW13_INSTALL_MERGE_H 1

#include "openflow/installed/flow-list.h"

char *merge_flows(const struct flow_list *rows, const struct flow_list *copies,
                  struct flow_list *merged) OVS_WARN_UNUSED_RESULT;
char *merge_gates(const struct flow_list *flows, const struct flow_list *gates,
                  struct flow_list *gated) OVS_WARN_UNUSED_RESULT;

#endif /* targets/openflow13/install/merge.h */
