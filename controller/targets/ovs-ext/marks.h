/* SPDX-License-Identifier: Apache-2.0 */

/* Adds the actions that store a packet's chosen markings in registers, and the
 * flows that then write those markings into the packet. */

#ifndef TARGETS_OVS_EXT_MARKS_H
#define TARGETS_OVS_EXT_MARKS_H 1

#include "targets/ovs-ext/pipeline.h"

void marks_put_choice(struct pipeline *, enum header, struct dscp_mark,
                      struct ds *actions);
void marks_put_reflected(struct pipeline *, enum header, enum header user,
                         struct ds *actions);
void marks_encode(struct pipeline *, struct ds *actions);

#endif /* targets/ovs-ext/marks.h */
