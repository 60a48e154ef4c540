/* SPDX-License-Identifier: Apache-2.0 */

/* The "match" of a rule or a boundary, as flows. */

#ifndef TARGETS_OVS_EXT_MATCH_H
#define TARGETS_OVS_EXT_MATCH_H 1

#include "targets/ovs-ext/pipeline.h"

size_t match_get_readings(const struct rule *,
                          enum direction readings[N_DIRECTIONS]);
void match_compile(struct pipeline *, const struct rule *,
                   enum direction reading, const struct program_flow *like);

#endif /* targets/ovs-ext/match.h */
