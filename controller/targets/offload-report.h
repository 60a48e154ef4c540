/* SPDX-License-Identifier: Apache-2.0 */

/* Says of each line of a profile whether a NIC can do its work. */

#ifndef TARGETS_OFFLOAD_REPORT_H
#define TARGETS_OFFLOAD_REPORT_H 1

#include "targets/target.h"

struct ds;
struct programs;

void offload_report(struct programs *, const struct target_class *,
                    struct ds *);

#endif /* targets/offload-report.h */
