/* SPDX-License-Identifier: Apache-2.0 */

/* The way to a NIC's rules for packets that may have a session.
 *
 * mlx5 cannot match the PDU Session Container in group 0, so those rules are
 * in a group of their own.  A port's "jump" is the rules that send port 2152
 * there.  It has one for rules that forward and one for rules that only set a
 * mark, each for as long as a flow uses it.  GRE and IP in IP have the common.
 *
 * A NIC cannot see the session table, so those rules are right only while
 * it is empty.  All jumps close before it takes its first tunnel, and open
 * when it has lost its last.  That costs two rules for each jump, however many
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

/* Returns the group behind the jumps for the IP protocol 'proto'. */
static inline uint32_t
offload_jump_group(uint8_t proto)
{
    return proto == IPPROTO_UDP ? 1 : OFFLOAD_EMPTY_GROUP + proto;
}

struct offload_jump *offload_jump_ref(struct netdev *, bool transfer,
                                      uint8_t proto);
void offload_jump_unref(struct offload_jump *);
bool offload_jump_poll(struct offload_jump *);

#endif /* offload-jump.h */
