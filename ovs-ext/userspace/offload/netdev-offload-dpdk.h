/* SPDX-License-Identifier: Apache-2.0 */

/* What the datapath calls in netdev-offload-dpdk.inc. */

#ifndef NETDEV_OFFLOAD_DPDK_H
#define NETDEV_OFFLOAD_DPDK_H 1

#include <stdbool.h>

struct netdev;

/* Destroys all of a port's rte_flow rules, Open vSwitch's own too.  Returns
 * false if it is not one that can have any. */
bool offload_port_withdraw(struct netdev *);

#endif /* netdev-offload-dpdk.h */
