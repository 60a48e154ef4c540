/* SPDX-License-Identifier: Apache-2.0 */

/* Prints a plan of queues as a shell script, for a Linux device or for a port
 * of Open vSwitch.  A script is the plan's table and some files of scripts/.
 */

#ifndef EXPORT_LINUX_H
#define EXPORT_LINUX_H 1

#include "export/queue-plan.h"

char *export_tc(const struct queue_plan *, const char *dev,
                struct ds *) OVS_WARN_UNUSED_RESULT;
char *export_ovs(const struct queue_plan *, const char *dev,
                 struct ds *) OVS_WARN_UNUSED_RESULT;
void export_ovs_check(const struct profile *, struct diags *warnings);

#endif /* export/linux.h */
