/* SPDX-License-Identifier: Apache-2.0 */

/* The ovs-ext target: Open vSwitch's userspace datapath, with qosmap's match
 * fields and its mark_dscp action. */

#include <config.h>

#include "targets/ovs-ext/encoder.h"
#include "targets/ovs-ext/install/installer.h"
#include "targets/ovs-ext/offload.h"
#include "targets/target-provider.h"

const struct target_class ovs_ext_target = {
    .name = "ovs-ext",
    .judge_offload = judge_rte_flow_offload,
    .compile = compile_ovs_ext,
    .uses = LAYOUT_TABLES | LAYOUT_GUARD_BIT,
    .installer = &ovs_ext_installer,
};
