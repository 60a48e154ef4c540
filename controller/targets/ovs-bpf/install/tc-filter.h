/* SPDX-License-Identifier: Apache-2.0 */

/* Attaches our BPF programs to a device as tc filters, for a kernel without
 * tcx. */

#ifndef TARGETS_OVS_BPF_INSTALL_TC_FILTER_H
#define TARGETS_OVS_BPF_INSTALL_TC_FILTER_H 1

#include <stdint.h>

#include "targets/ovs-bpf/install/device.h"
#include "targets/ovs-bpf/install/marker.h"

/* One of our programs on one device, as a tc filter or by tcx. */
struct filter {
    bool exists;
    bool is_first; /* Whether it runs as early as it can. */
    uint32_t program_id;
    struct program_label label;

    /* Only for a tc filter. */
    uint16_t priority;
    uint16_t best_priority; /* The earliest that it can have. */
    bool follows_others;    /* Whether others would still run first. */
    bool owns_qdisc;        /* Whether the qdisc was added for our filters. */
};

enum qdisc_kind {
    QDISC_CLSACT,

    /* Open vSwitch adds this kind for policing and offload, and renews it with
     * no regard for filters.  It excludes "clsact", and has no egress. */
    QDISC_INGRESS,
};

/* Open vSwitch's policer must have this priority. */
#define FILTER_POLICER_PRIORITY 1

/* The marker runs where packets enter the switch, the wiper where they leave.
 */
static inline bool
filter_is_at_egress(const struct device *device, enum marker_program program)
{
    return (device->role == DEVICE_INTERNAL) == (program == PROGRAM_MARKER);
}

void filter_get(const struct device *, enum marker_program, bool is_policed,
                struct filter *);
bool tc_has_ingress_qdisc(const struct device *);
bool tc_has_policer(const struct device *);

/* These return 0 or an errno value. */
int filter_put(const struct device *, enum marker_program,
               const struct filter *, int fd, const struct program_label *);
int filter_delete(const struct device *, enum marker_program,
                  const struct filter *);
int filter_add_qdisc(const struct device *, enum qdisc_kind);

void filter_delete_idle_qdisc(const struct device *);

#endif /* targets/ovs-bpf/install/tc-filter.h */
