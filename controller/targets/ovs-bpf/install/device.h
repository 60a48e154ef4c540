/* SPDX-License-Identifier: Apache-2.0 */

/* The kernel's network devices, in this namespace. */

#ifndef TARGETS_OVS_BPF_INSTALL_DEVICE_H
#define TARGETS_OVS_BPF_INSTALL_DEVICE_H 1

#include <net/if.h>
#include <stdbool.h>
#include <stddef.h>

#include "openvswitch/types.h"

/* What a device is to the kernel's Open vSwitch. */
enum device_role {
    DEVICE_OTHER,    /* No port, or a port that is not Ethernet. */
    DEVICE_PORT,     /* What it receives enters the switch. */
    DEVICE_INTERNAL, /* What the host sends on it enters the switch. */
};

struct device {
    char name[IFNAMSIZ];
    int ifindex;
    enum device_role role;
    struct eth_addr address;
    uint32_t group;
    int master; /* The index of its bond, bridge or datapath, or 0. */

    /* A VLAN device takes the frames with its tag from its parent. */
    int vlan_parent; /* Or 0. */
    uint16_t vlan_id;
    uint16_t vlan_type; /* An Ethertype. */
};

bool device_get(const char *name, struct device *);
struct device *devices_list(size_t *n);
void device_announce(const struct device *);

#endif /* targets/ovs-bpf/install/device.h */
