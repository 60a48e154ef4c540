/* SPDX-License-Identifier: Apache-2.0 */

/* The installer of ovs-bpf.  Besides flows, it installs the marker, a BPF
 * program, on each port of the bridge.  The marker's maps hold the sessions
 * and the reflective rules. */

#ifndef TARGETS_OVS_BPF_INSTALL_INSTALLER_H
#define TARGETS_OVS_BPF_INSTALL_INSTALLER_H 1

extern const struct installer_class ovs_bpf_installer;

#endif /* targets/ovs-bpf/install/installer.h */
