/* SPDX-License-Identifier: Apache-2.0 */

/* The ovs-bpf target. */

#include <config.h>

#include "targets/offload.h"
#include "targets/ovs-bpf/encoder.h"
#include "targets/ovs-bpf/install/installer.h"
#include "targets/target-provider.h"

static const struct offload_class no_offload = {
    .never = "needs the BPF program, which runs on the host's processor and "
             "sets a pkt_mark that tc cannot match",
};

const struct target_class ovs_bpf_target = {
    .name = "ovs-bpf",
    .offload = &no_offload,
    .compile = compile_ovs_bpf,
    .uses = LAYOUT_TABLES | LAYOUT_MARK_BITS,
    .marks_in_kernel = true,
    .installer = &ovs_bpf_installer,
};
