/* SPDX-License-Identifier: Apache-2.0 */

/* The part of netdev-offload-dpdk.inc that dpif-netdev.inc calls. */

#ifndef NETDEV_OFFLOAD_DPDK_H
#define NETDEV_OFFLOAD_DPDK_H 1

#include <stdbool.h>

struct netdev;

/* Destroys all of a port's rte_flow rules, including Open vSwitch's own.
 * Returns false if the port does not use rte_flow. */
bool offload_port_withdraw(struct netdev *);

#endif /* netdev-offload-dpdk.h */
