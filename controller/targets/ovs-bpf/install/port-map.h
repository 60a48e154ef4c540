/* SPDX-License-Identifier: Apache-2.0 */

/* The ports in the marker's maps: a hash map, and an array that caches it. */

#ifndef TARGETS_OVS_BPF_INSTALL_PORT_MAP_H
#define TARGETS_OVS_BPF_INSTALL_PORT_MAP_H 1

#include "qosmap/marker.h"

struct marker;

bool marker_ports_have_same_settings(const struct marker_port *,
                                     const struct marker_port *);
void marker_put_port(const struct marker *, uint32_t ifindex,
                     const struct marker_port *);
bool marker_delete_port(const struct marker *, uint32_t ifindex);

#endif /* targets/ovs-bpf/install/port-map.h */
