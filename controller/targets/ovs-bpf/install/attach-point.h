/* SPDX-License-Identifier: Apache-2.0 */

/* One network device, and our two BPF programs on it: the marker and the wiper
 * (see marker.h).  They are attached by tcx where the kernel has that, and
 * otherwise as tc filters. */

#ifndef TARGETS_OVS_BPF_INSTALL_ATTACH_POINT_H
#define TARGETS_OVS_BPF_INSTALL_ATTACH_POINT_H 1

#include "targets/ovs-bpf/install/gro.h"
#include "targets/ovs-bpf/install/tc-filter.h"

struct attach_point {
    struct device device;

    /* From attach_point_get().  A device can have both kinds after an upgrade.
     */
    struct filter tc[MARKER_N_PROGRAMS];
    struct filter tcx[MARKER_N_PROGRAMS];
    bool has_tcx;
    int error;       /* Why this process cannot look at tcx, or 0. */
    bool is_policed; /* Whether the switch is told to police the device. */

    /* From attach_point_get_qdisc().  Always false with tcx. */
    bool has_ingress_qdisc;

    /* For attachment.c. */
    bool is_wanted; /* Whether the device should have the programs. */
    struct marker_port port;
    struct gro gro;
};

void attach_point_get(struct attach_point *, const struct device *,
                      bool is_policed);
void attach_point_get_qdisc(struct attach_point *);

const struct filter *attach_point_filter(const struct attach_point *,
                                         enum marker_program);
bool attach_point_is_complete(const struct attach_point *);
bool attach_point_has_marker(const struct attach_point *,
                             const struct marker *);

/* These return 0 or an errno value. */
int attach_point_put(struct attach_point *, const struct marker *,
                     const struct program_label *);
int attach_point_delete(const struct attach_point *);

#endif /* targets/ovs-bpf/install/attach-point.h */
