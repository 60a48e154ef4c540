/* SPDX-License-Identifier: Apache-2.0 */

/* The ovs-bpf target. */

#include <config.h>

#include "targets/ovs-bpf/install/installer.h"
#include "targets/ovs-bpf/ovs-bpf.h"
#include "targets/target-provider.h"

const struct target_class ovs_bpf_target = {
    .name = "ovs-bpf",
    .compile = compile_ovs_bpf,
    .uses = LAYOUT_TABLES | LAYOUT_MARK_BITS,
    .marks_in_kernel = true,
    .installer = &ovs_bpf_installer,
};
