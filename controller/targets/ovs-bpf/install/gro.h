/* SPDX-License-Identifier: Apache-2.0 */

/* Reads the ethtool settings that let GRO merge the UDP datagrams that a port
 * forwards.  Both settings are off by default. */

#ifndef TARGETS_OVS_BPF_INSTALL_GRO_H
#define TARGETS_OVS_BPF_INSTALL_GRO_H 1

#include "qosmap/marker.h"
#include "targets/ovs-bpf/install/device.h"

#define GRO_LIST "rx-gro-list"
#define GRO_FORWARDING "rx-udp-gro-forwarding"

struct gro {
    char device[IFNAMSIZ]; /* The port, a device under it, or "" for none. */
    bool has_list;
    bool has_forwarding;
};

struct gro gro_get(const struct device *port, const struct device *all,
                   size_t n);
enum marker_gro gro_for_marker(const struct gro *);
bool gro_lists_can_be_pulled(const char *release, const char *version);

#endif /* targets/ovs-bpf/install/gro.h */
