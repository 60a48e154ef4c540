/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps rte_flow rules off a port while the port is being reconfigured.  The
 * code is in offload-restart.inc. */

#ifndef OFFLOAD_RESTART_H
#define OFFLOAD_RESTART_H 1

#include <stdbool.h>

#include "ovs-thread.h"

struct netdev;

/* Takes the place of the handle of a destroyed rule of Open vSwitch's own, so
 * that the rule's flow keeps its counts until it gets a new rule. */
#define OFFLOAD_RESTART_NO_RULE ((struct rte_flow *) -1)

/* An offload thread holds this for reading while it works on a flow.  Before
 * Open vSwitch 3.7, the datapath's 'port_rwlock' serves instead. */
extern struct ovs_rwlock offload_restart_rwlock;

/* Destroys all of a port's rules, including Open vSwitch's own, and holds back
 * the offload threads until offload_restart_end().  Does nothing, and returns
 * false, if the port does not use rte_flow. */
bool offload_restart_begin(struct netdev *);
void offload_restart_end(void);

#endif /* offload-restart.h */
