/* SPDX-License-Identifier: Apache-2.0 */

/* Predicts which settings the switch hands to a NIC through rte_flow.
 * ovs-ext/userspace/offload/offload-split.h does the real work. */

#ifndef TARGETS_OVS_EXT_OFFLOAD_H
#define TARGETS_OVS_EXT_OFFLOAD_H 1

#include "targets/offload.h"

offload_judge_func judge_rte_flow_offload;

#endif /* targets/ovs-ext/offload.h */
