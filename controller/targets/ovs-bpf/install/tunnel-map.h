/* SPDX-License-Identifier: Apache-2.0 */

/* The tunnels in the marker's maps.
 *
 * The tunnels are in a hash map.  An array of "slots" caches them, for a
 * faster lookup.  A slot never has a tunnel that the hash map lacks, so a sync
 * that goes by the hash map repairs whatever a process left when it died.
 *
 * The functions that return an int return 0 or an errno value. */

#ifndef TARGETS_OVS_BPF_INSTALL_TUNNEL_MAP_H
#define TARGETS_OVS_BPF_INSTALL_TUNNEL_MAP_H 1

#include "qosmap/marker.h"
#include "targets/ovs-bpf/install/growing-map.h"
#include "targets/ovs-bpf/install/slots.h"

struct tunnel_map {
    struct growing_map records; /* Of "struct marker_record". */

    /* Private. */
    struct growing_map slots;
    int slot_bits; /* The map that tells the marker how many slots. */
    struct slots view;
};

int tunnel_map_open(struct tunnel_map *, int records_holder, int slots_holder,
                    int slot_bits);
void tunnel_map_close(struct tunnel_map *);
int tunnel_map_adopt(struct tunnel_map *, int records, int slots);

bool tunnel_map_get(const struct tunnel_map *, const struct tunnel_id *,
                    struct marker_tunnel *);
int tunnel_map_put(struct tunnel_map *, const struct marker_record *);
bool tunnel_map_delete(struct tunnel_map *, const struct tunnel_id *);

#endif /* targets/ovs-bpf/install/tunnel-map.h */
