/* SPDX-License-Identifier: Apache-2.0 */

/* Adds the flows that count each packet by its class.  They match only on what
 * earlier tables have matched, so that they cost no further datapath flows. */

#ifndef TARGETS_OVS_EXT_COUNTERS_H
#define TARGETS_OVS_EXT_COUNTERS_H 1

#include "targets/ovs-ext/pipeline.h"

void counters_encode_totals(struct pipeline *, struct ds *actions);
void counters_encode(struct pipeline *, struct ds *actions);

#endif /* targets/ovs-ext/counters.h */
