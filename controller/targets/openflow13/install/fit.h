/* SPDX-License-Identifier: Apache-2.0 */

/* Fits a program for openflow13 onto one bridge.
 *
 * Its flows, the "rows", go at the top of table 0, so that they take only the
 * packets that they have to.  If table 0 will not do, they go in a spare
 * table, with hooks in table 0.  They end in one of four ways:
 *
 *   - In table 0 again, on Open vSwitch, unless an option gave the target.
 *     Only this way needs more than OpenFlow 1.3.
 *
 *   - In the layout's next table, if it has one.
 *
 *   - In a spare table that has a copy of the bridge's table 0.
 *
 *   - In that copy's own actions, with a flow for each pair.  That comes first
 *     if there is one flow to copy, and otherwise last.
 *
 * A packet that table 0 would miss stays there, since only that table knows
 * what to do with it: our flows in it are narrowed to the bridge's own.
 *
 * The first shape that the switch has the means for is taken. */

#ifndef TARGETS_OPENFLOW13_INSTALL_FIT_H
#define TARGETS_OPENFLOW13_INSTALL_FIT_H 1

#include "openflow/update/desired.h"
#include "openvswitch/ofp-meter.h"
#include "targets/openflow13/install/table-features.h"

char *
fit_program(struct desired *, const struct program *, const struct snapshot *,
            const struct table_features *,
            const struct ofputil_meter_features *) OVS_WARN_UNUSED_RESULT;

#endif /* targets/openflow13/install/fit.h */
