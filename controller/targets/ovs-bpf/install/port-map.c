/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/port-map.h"

#include <bpf/bpf.h>

#include "targets/ovs-bpf/install/marker.h"
#include "util.h"

bool
marker_ports_have_same_settings(const struct marker_port *a,
                                const struct marker_port *b)
{
    return !memcmp(a, b, offsetof(struct marker_port, seen));
}

/* Gives the slot for 'ifindex' to 'port', or frees it if 'port' is NULL,
 * unless another port has it.  The kernel does not write an element
 * atomically, so the owner of a slot changes in a step of its own. */
static void
set_slot(const struct marker *marker, uint32_t ifindex,
         const struct marker_port *port)
{
    uint32_t index = ifindex % MARKER_PORT_SLOTS;
    int map = marker->maps[MAP_PORT_SLOTS];
    struct marker_port_slot slot;

    if (bpf_map_lookup_elem(map, &index, &slot)
        || (slot.ifindex && slot.ifindex != ifindex)) {
        return;
    }
    if (port) {
        slot = (struct marker_port_slot) {slot.ifindex, port->number,
                                          port->name, port->gro};
        bpf_map_update_elem(map, &index, &slot, BPF_ANY);
    }
    slot.ifindex = port ? ifindex : 0;
    bpf_map_update_elem(map, &index, &slot, BPF_ANY);
}

/* Adds or changes a port.  Keeps what the marker has seen there, unless the
 * port's settings have changed. */
void
marker_put_port(const struct marker *marker, uint32_t ifindex,
                const struct marker_port *port)
{
    int map = marker->maps[MAP_PORTS];
    struct marker_port old;

    if (bpf_map_lookup_elem(map, &ifindex, &old)
        || !marker_ports_have_same_settings(&old, port)) {
        bpf_map_update_elem(map, &ifindex, port, BPF_ANY);
    }
    set_slot(marker, ifindex,
             is_all_zeros(port->taken_vlans, sizeof port->taken_vlans) ? port
                                                                       : NULL);
}

/* Returns true if the marker had the port. */
bool
marker_delete_port(const struct marker *marker, uint32_t ifindex)
{
    set_slot(marker, ifindex, NULL);
    return !bpf_map_delete_elem(marker->maps[MAP_PORTS], &ifindex);
}
