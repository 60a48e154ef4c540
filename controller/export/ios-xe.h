/* SPDX-License-Identifier: Apache-2.0 */

/* Prints a plan of queues in the Modular QoS CLI of Cisco IOS XE. */

#ifndef EXPORT_IOS_XE_H
#define EXPORT_IOS_XE_H 1

#include "export/queue-plan.h"

char *export_ios_xe(const struct queue_plan *, const char *dev,
                    struct ds *) OVS_WARN_UNUSED_RESULT;

#endif /* export/ios-xe.h */
