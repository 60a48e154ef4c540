/* SPDX-License-Identifier: Apache-2.0 */

/* Markings: the actions with which a row chooses them, and the tables that
 * write the chosen ones into the packet. */

#ifndef TARGETS_OVS_EXT_MARKS_H
#define TARGETS_OVS_EXT_MARKS_H 1

#include "targets/ovs-ext/pipeline.h"

void marks_put_choice(struct pipeline *, enum header, struct dscp_mark,
                      struct ds *actions);
void marks_put_reflected(struct pipeline *, enum header, enum header user,
                         struct ds *actions);
void marks_encode(struct pipeline *, struct ds *actions);

#endif /* targets/ovs-ext/marks.h */
