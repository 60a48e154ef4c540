/* SPDX-License-Identifier: Apache-2.0 */

/* The mark_dscp action on packets. */

#ifndef MARK_EXECUTE_H
#define MARK_EXECUTE_H 1

#include "qosmap/action.h"

struct dp_packet_batch;

void mark_dscp_execute(struct dp_packet_batch *, const struct mark_dscp *);

#endif /* mark-execute.h */
