/* SPDX-License-Identifier: Apache-2.0 */

/* What the datapath calls in netdev-offload-dpdk.inc. */

#ifndef OFFLOAD_PORT_H
#define OFFLOAD_PORT_H 1

#include <stdbool.h>

struct netdev;

/* Destroys all of a port's rte_flow rules, Open vSwitch's own too.  Returns
 * false if it is not one that can have any. */
bool offload_port_withdraw(struct netdev *);

#endif /* offload-port.h */
