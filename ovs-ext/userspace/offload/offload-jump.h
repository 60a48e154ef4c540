/* SPDX-License-Identifier: Apache-2.0 */

/* The way to a NIC's rules for packets that may have a session.
 *
 * mlx5 cannot match the PDU Session Container in group 0, so those rules are
 * in a group of their own.  A port's "gate" is the rules that send port 2152
 * there.  It has one for rules that forward and one for rules that only set a
 * mark, each for as long as a flow uses it.  GRE and IP in IP have the like.
 *
 * A NIC cannot see the session table, so those rules are right only while
 * it is empty.  All gates close before it takes its first tunnel, and open
 * when it has lost its last.  That costs two rules for each gate, however many
 * are behind it, and those keep their counts.
 *
 * Any thread may call these functions. */

#ifndef OFFLOAD_JUMP_H
#define OFFLOAD_JUMP_H 1

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>

struct netdev;

/* It has no rules, so what jumps there goes to the processor. */
#define OFFLOAD_EMPTY_GROUP 2

/* Returns the group behind the gates for the IP protocol 'proto'. */
static inline uint32_t
offload_gate_group(uint8_t proto)
{
    return proto == IPPROTO_UDP ? 1 : OFFLOAD_EMPTY_GROUP + proto;
}

struct offload_gate *offload_gate_ref(struct netdev *, bool transfer,
                                      uint8_t proto);
void offload_gate_unref(struct offload_gate *);
bool offload_gate_poll(struct offload_gate *);

#endif /* offload-jump.h */
