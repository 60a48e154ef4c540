/* SPDX-License-Identifier: Apache-2.0 */

/* Fits a program for openflow13 in among one bridge's own flows.
 *
 * The program's flows, the "rows", go at the top of table 0, so that they take
 * only the packets that they have to.  If table 0 cannot hold them, they go in
 * a spare table, with hooks in table 0.  A marked packet then goes on in one
 * of four ways:
 *
 *   - To table 0 again, on Open vSwitch, unless an option gave the target.
 *     Only this way needs more than OpenFlow 1.3.
 *
 *   - To the layout's next table, if it has one.
 *
 *   - To a spare table that has a copy of the bridge's table 0.
 *
 *   - By the copied flow's own actions, merged into a flow for each pair of a
 *     row and a copy.  This is tried before a spare table if there is only one
 *     flow to copy, and otherwise after.
 *
 * The first way that the switch supports is taken.
 *
 * A packet that would miss in table 0 must stay there, since only that table
 * knows what to do with a miss.  So our flows in table 0 are narrowed to the
 * packets that the bridge's own flows match. */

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
