/* SPDX-License-Identifier: Apache-2.0 */

/* Attaches our BPF programs to a device by tcx, which Linux has from 6.6 on.
 *
 * tcx programs run before all tc filters, and need no qdisc.  Ours are
 * attached without a BPF link, so they stay when the process ends. */

#ifndef TARGETS_OVS_BPF_INSTALL_TCX_H
#define TARGETS_OVS_BPF_INSTALL_TCX_H 1

#include "targets/ovs-bpf/install/tc-filter.h"

/* These are like their counterparts in tc-filter.h, and return 0 or an errno
 * value.  tcx_get() returns EINVAL if the kernel has no tcx. */
int tcx_get(const struct device *, enum marker_program, struct filter *);
int tcx_put(const struct device *, enum marker_program, const struct filter *,
            int fd);
int tcx_delete(const struct device *, enum marker_program,
               const struct filter *);

#endif /* targets/ovs-bpf/install/tcx.h */
