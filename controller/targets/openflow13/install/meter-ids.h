/* SPDX-License-Identifier: Apache-2.0 */

/* Chooses IDs for a program's meters, on a switch that may support only a
 * few. */

#ifndef TARGETS_OPENFLOW13_INSTALL_METER_IDS_H
#define TARGETS_OPENFLOW13_INSTALL_METER_IDS_H 1

#include "openflow/installed/snapshot.h"
#include "openvswitch/ofp-meter.h"

char *meter_ids_assign(const struct program *, const struct snapshot *,
                       const struct ofputil_meter_features *,
                       struct program_meter[]) OVS_WARN_UNUSED_RESULT;

#endif /* targets/openflow13/install/meter-ids.h */
