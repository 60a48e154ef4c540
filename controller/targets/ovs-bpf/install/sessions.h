/* SPDX-License-Identifier: Apache-2.0 */

/* The session table of ovs-bpf, written to the BPF program's maps. */

#ifndef TARGETS_OVS_BPF_INSTALL_SESSIONS_H
#define TARGETS_OVS_BPF_INSTALL_SESSIONS_H 1

#include "targets/ovs-bpf/install/marker.h"
#include "targets/session-writer.h"

struct session_writer *marker_writer_create(const struct marker *);

#endif /* targets/ovs-bpf/install/sessions.h */
