/* SPDX-License-Identifier: Apache-2.0 */

/* Prints a plan of queues as commands for the class of service of Junos. */

#ifndef EXPORT_JUNOS_H
#define EXPORT_JUNOS_H 1

#include "export/queue-plan.h"

char *export_junos(const struct queue_plan *, const char *dev,
                   struct ds *) OVS_WARN_UNUSED_RESULT;

#endif /* export/junos.h */
