/* SPDX-License-Identifier: Apache-2.0 */

/* Adds the flows for a profile's two kinds of mapping: a boundary's from DSCP
 * to DSCP, and a QoS table's from 5QI and ARP to markings. */

#ifndef TARGETS_OVS_EXT_MAP_H
#define TARGETS_OVS_EXT_MAP_H 1

#include "targets/ovs-ext/match.h"

void map_encode_remap(struct pipeline *, const struct policy_row *,
                      enum header, struct flow_template);
void map_encode_table(struct pipeline *, const struct policy_row *,
                      struct flow_template);

#endif /* targets/ovs-ext/map.h */
