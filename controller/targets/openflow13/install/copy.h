/* SPDX-License-Identifier: Apache-2.0 */

/* Copies one of the bridge's flows into a form that OpenFlow 1.3 accepts.
 *
 * OpenFlow 1.0 lets a flow have an action on a header that it does not match
 * on, and skips the action for a packet without that header.  Later versions
 * show such a flow but refuse to add it.  So its copy is a flow for each kind
 * of packet: tagged or not, and IPv4 or IPv6, since we mark no others.
 *
 * The functions that can fail return NULL, or an error that the caller must
 * free. */

#ifndef TARGETS_OPENFLOW13_INSTALL_COPY_H
#define TARGETS_OPENFLOW13_INSTALL_COPY_H 1

#include "openflow/installed/flow-list.h"

/* The end of most errors about a flow that cannot be copied. */
#define MEND_NEXT_TABLE                                            \
    "; forward in a later table, and give qosmap its number with " \
    "--next-table"

char *copy_add(struct flow_list *copies,
               const struct parsed_flow *) OVS_WARN_UNUSED_RESULT;
char *copy_check(struct parsed_flow *,
                 const struct parsed_flow *original) OVS_WARN_UNUSED_RESULT;
bool copy_may_add_tag(const struct parsed_flow *);

#endif /* targets/openflow13/install/copy.h */
