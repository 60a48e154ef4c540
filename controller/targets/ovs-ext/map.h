/* SPDX-License-Identifier: Apache-2.0 */

/* The flows for a row whose result is itself a table: from a DSCP to a DSCP,
 * or from a class to markings. */

#ifndef TARGETS_OVS_EXT_MAP_H
#define TARGETS_OVS_EXT_MAP_H 1

#include "targets/ovs-ext/match.h"

void map_encode_remap(struct pipeline *, const struct policy_row *,
                      enum header, struct flow_template);
void map_encode_table(struct pipeline *, const struct policy_row *,
                      struct flow_template);

#endif /* targets/ovs-ext/map.h */
