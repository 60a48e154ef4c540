/* SPDX-License-Identifier: Apache-2.0 */

/* Reads what the marker counts in ovs-ext/bpf/count.h. */

#ifndef TARGETS_OVS_BPF_INSTALL_COUNTS_H
#define TARGETS_OVS_BPF_INSTALL_COUNTS_H 1

struct datapath_counts;
struct marker;

void marker_read_counts(const struct marker *, struct datapath_counts *);

#endif /* targets/ovs-bpf/install/counts.h */
