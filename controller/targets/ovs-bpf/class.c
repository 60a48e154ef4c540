/* SPDX-License-Identifier: Apache-2.0 */

/* The ovs-bpf target. */

#include <config.h>

#include "targets/ovs-bpf/ovs-bpf.h"
#include "targets/target-provider.h"

const struct target_class ovs_bpf_target = {
    .name = "ovs-bpf",
    .compile = compile_ovs_bpf,
};
