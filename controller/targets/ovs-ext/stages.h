/* SPDX-License-Identifier: Apache-2.0 */

/* The stages of a policy, as tables of flows. */

#ifndef TARGETS_OVS_EXT_STAGES_H
#define TARGETS_OVS_EXT_STAGES_H 1

#include "targets/ovs-ext/pipeline.h"

void stages_encode(struct pipeline *, enum policy_stage first,
                   enum policy_stage last, struct ds *actions);

#endif /* targets/ovs-ext/stages.h */
