/* SPDX-License-Identifier: Apache-2.0 */

/* Compiles a policy for ovs-bpf: into the BPF program's data, and the OpenFlow
 * flows that count, meter and queue what that program has marked. */

#ifndef TARGETS_OVS_BPF_ENCODER_H
#define TARGETS_OVS_BPF_ENCODER_H 1

struct diags;
struct policy;
struct program;

void compile_ovs_bpf(const struct policy *, struct program *, struct diags *);

#endif /* targets/ovs-bpf/encoder.h */
