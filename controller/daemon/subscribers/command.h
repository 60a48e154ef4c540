/* SPDX-License-Identifier: Apache-2.0 */

/* The control command behind "qosmap subscriber":
 *
 *     subscriber ue-address IP
 *     subscriber teid|gre-key N [IP]
 *
 * It searches the daemon's memory in steps, so that learning goes on, and
 * replies when the switches have said when each QoS flow last had a packet. */

#ifndef DAEMON_SUBSCRIBERS_COMMAND_H
#define DAEMON_SUBSCRIBERS_COMMAND_H 1

struct service;

void subscriber_command_register(void);
void subscriber_command_run(struct service *);

#endif /* daemon/subscribers/command.h */
