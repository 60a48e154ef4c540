/* SPDX-License-Identifier: Apache-2.0 */

/* The array in which the marker's tunnels are cached, mapped into memory.
 *
 * A tunnel has a slot, and may have a short slot too, unless other tunnels
 * have taken those: see qosmap/marker.h and ovs-ext/common/bpf-short-slot.h.
 */

#ifndef TARGETS_OVS_BPF_INSTALL_SLOTS_H
#define TARGETS_OVS_BPF_INSTALL_SLOTS_H 1

#include "qosmap/marker.h"

/* All zeros for no array. */
struct slots {
    struct marker_tunnel *items;
    uint32_t n_items;
    uint32_t bits; /* The slots are the first 2**bits items. */
};

int slots_open(struct slots *, int fd);
void slots_close(struct slots *);

bool slots_put(const struct slots *, const struct marker_tunnel *);
void slots_delete(const struct slots *, const struct tunnel_id *);

uint32_t slots_get_stamp(const struct slots *, const struct marker_tunnel *);
uint32_t slots_later_stamp(uint32_t, uint32_t);

#endif /* targets/ovs-bpf/install/slots.h */
