/* SPDX-License-Identifier: Apache-2.0 */

/* Predicts which settings Open vSwitch turns into tc flower filters. */

#ifndef TARGETS_OPENFLOW13_OFFLOAD_H
#define TARGETS_OPENFLOW13_OFFLOAD_H 1

#include "targets/offload.h"

offload_judge_func judge_tc_offload;

#endif /* targets/openflow13/offload.h */
