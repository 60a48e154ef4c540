/* SPDX-License-Identifier: Apache-2.0 */

/* The ovs-bpf target: an unpatched Open vSwitch in the kernel, with a BPF
 * program on each port that classifies and marks packets. */

#include <config.h>

#include "targets/ovs-bpf/encoder.h"
#include "targets/ovs-bpf/install/installer.h"
#include "targets/target-provider.h"

const struct target_class ovs_bpf_target = {
    .name = "ovs-bpf",
    .no_offload = "needs the BPF program, which runs on the host's processor "
                  "and sets a pkt_mark that tc cannot match",
    .compile = compile_ovs_bpf,
    .uses = LAYOUT_TABLES | LAYOUT_MARK_BITS,
    .installer = &ovs_bpf_installer,
};
