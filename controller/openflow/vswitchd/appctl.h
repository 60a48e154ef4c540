/* SPDX-License-Identifier: Apache-2.0 */

/* Sends commands to the local ovs-vswitchd, as ovs-appctl does, but with a
 * timeout.  The client in libopenvswitch would wait forever for a switch that
 * hangs. */

#ifndef OPENFLOW_VSWITCHD_APPCTL_H
#define OPENFLOW_VSWITCHD_APPCTL_H 1

char *appctl(const char *command, const char *const args[]);

#endif /* openflow/vswitchd/appctl.h */
