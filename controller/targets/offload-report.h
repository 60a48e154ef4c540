/* SPDX-License-Identifier: Apache-2.0 */

/* The output of "check --offload": whether a NIC can do the work of each
 * setting of a profile. */

#ifndef TARGETS_OFFLOAD_REPORT_H
#define TARGETS_OFFLOAD_REPORT_H 1

#include "targets/target.h"

struct ds;
struct programs;

void offload_report(struct programs *, const struct target_class *,
                    struct ds *);

#endif /* targets/offload-report.h */
