/* SPDX-License-Identifier: Apache-2.0 */

/* The table that counts each packet by its class.  It looks only at what the
 * earlier tables have, so that it costs no further cached flows. */

#ifndef TARGETS_OVS_EXT_COUNTERS_H
#define TARGETS_OVS_EXT_COUNTERS_H 1

#include "targets/ovs-ext/pipeline.h"

void counters_encode(struct pipeline *, struct ds *actions);

#endif /* targets/ovs-ext/counters.h */
