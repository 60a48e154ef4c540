/* SPDX-License-Identifier: Apache-2.0 */

/* The encoder of the ovs-bpf target. */

#ifndef TARGETS_OVS_BPF_OVS_BPF_H
#define TARGETS_OVS_BPF_OVS_BPF_H 1

struct diags;
struct profile;
struct program;

void compile_ovs_bpf(const struct profile *, struct program *, struct diags *);

#endif /* targets/ovs-bpf/ovs-bpf.h */
