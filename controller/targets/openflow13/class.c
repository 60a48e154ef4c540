/* SPDX-License-Identifier: Apache-2.0 */

/* The openflow13 target: any OpenFlow 1.3 switch, which sees only outer
 * headers. */

#include <config.h>

#include "targets/openflow13/capabilities.h"
#include "targets/openflow13/encoder.h"
#include "targets/openflow13/install/installer.h"
#include "targets/openflow13/offload.h"
#include "targets/openflow13/view.h"
#include "targets/target-provider.h"

const struct target_class openflow13_target = {
    .name = "openflow13",
    .capabilities = &openflow13_capabilities,
    .judge_offload = judge_tc_offload,
    .compile = compile_openflow13,
    .reduce_to_outer = view_flow,
    .uses = LAYOUT_NEXT_TABLE,
    .installer = &openflow13_installer,
};
