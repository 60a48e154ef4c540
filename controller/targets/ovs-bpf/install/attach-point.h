/* SPDX-License-Identifier: Apache-2.0 */

/* The marker and the wiper on one device: by tcx where the kernel has that,
 * and else as tc filters. */

#ifndef TARGETS_OVS_BPF_INSTALL_ATTACH_POINT_H
#define TARGETS_OVS_BPF_INSTALL_ATTACH_POINT_H 1

#include "targets/ovs-bpf/install/gro.h"
#include "targets/ovs-bpf/install/tc-filter.h"

struct hookup {
    struct device device;

    /* From hookup_get().  A device can have both kinds after an upgrade. */
    struct filter tc[MARKER_N_PROGRAMS];
    struct filter tcx[MARKER_N_PROGRAMS];
    bool has_tcx;
    int error;       /* Why this process cannot look at tcx, or 0. */
    bool is_policed; /* Whether the switch is told to police the device. */

    /* From hookup_get_qdisc().  Always false with tcx. */
    bool has_ingress_qdisc;

    /* For the attachment. */
    bool is_wanted;
    struct marker_port port;
    struct gro gro;
};

void hookup_get(struct hookup *, const struct device *, bool is_policed);
void hookup_get_qdisc(struct hookup *);

const struct filter *hookup_filter(const struct hookup *, enum marker_program);
bool hookup_is_complete(const struct hookup *);
bool hookup_has_marker(const struct hookup *, const struct marker *);

/* These return 0 or an errno value. */
int hookup_put(struct hookup *, const struct marker *,
               const struct program_label *);
int hookup_delete(const struct hookup *);

#endif /* targets/ovs-bpf/install/attach-point.h */
