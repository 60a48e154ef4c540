/* SPDX-License-Identifier: Apache-2.0 */

/* The rte_flow rules that jump to the group of rules for tunnel packets.
 *
 * mlx5 cannot match the PDU Session Container in group 0, so the rules for
 * G-PDUs are in a group of their own.  A "jump" is the set of rules that send
 * a port's traffic for UDP port 2152 to that group.  A port has one jump for
 * full offload and one for partial offload, each for as long as a flow uses
 * it.  GRE and IP in IP have jumps and groups of their own.
 *
 * The group is 1 or 3 for G-PDUs, 6 and 43 for IP in IP, and 49 for GRE.
 * Jumps have priority 1.  A transfer rule applies only to its own port, and a
 * packet that meets no transfer rule goes on to that port's queues.
 *
 * A NIC cannot see the session table, so a rule for the packets of any tunnel
 * is right only while the table is empty.  The jumps to such rules are
 * withdrawn from the NIC before the table takes its first tunnel, and
 * installed again when it has lost its last.  In between, the jumps
 * "for_tunnels" take their place, and lead to the rules of offload-tunnels.h
 * in group 3.  That changes two rules for each jump, however many rules are
 * behind it, and those rules keep their counts.
 *
 * Any thread may call these functions. */

#ifndef OFFLOAD_JUMP_H
#define OFFLOAD_JUMP_H 1

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>

struct netdev;

/* This group has no rules, so a packet that jumps there goes to the
 * processor. */
#define OFFLOAD_EMPTY_GROUP 2

/* Returns the group behind the jumps for the IP protocol 'proto'. */
static inline uint32_t
offload_jump_group(uint8_t proto, bool for_tunnels)
{
    if (proto != IPPROTO_UDP) {
        return OFFLOAD_EMPTY_GROUP + proto;
    }
    return for_tunnels ? 3 : 1;
}

struct offload_jump *offload_jump_ref(struct netdev *, bool transfer,
                                      uint8_t proto, bool for_tunnels);
void offload_jump_unref(struct offload_jump *);
bool offload_jump_poll(struct offload_jump *);

#endif /* offload-jump.h */
