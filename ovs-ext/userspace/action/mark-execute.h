/* SPDX-License-Identifier: Apache-2.0 */

/* Executes the mark_dscp action in the userspace datapath. */

#ifndef MARK_EXECUTE_H
#define MARK_EXECUTE_H 1

#include "ovs-ext/common/ovs-compat.h"
#include "qosmap/action.h"

void mark_dscp_execute(struct dp_packet_batch *, const struct mark_dscp *);

/* Returns true if mark_dscp_execute() may free packets for 'mark'. */
static inline bool
mark_dscp_may_drop(const struct mark_dscp *mark)
{
    return mark->excess == EXCESS_DROP;
}

#endif /* mark-execute.h */
