/* SPDX-License-Identifier: Apache-2.0 */

/* Breaks a cached flow down into rules that a NIC can follow.
 *
 * A NIC matches headers that are there.  It cannot match that one is absent,
 * that a chain of extensions is sound, or that a packet is not GTP-U.  So each
 * rule describes one common shape of packet, whose flow key is certain, and
 * there is a rule only if the cached flow takes that key.  Packets of other
 * shapes reach the processor, which still has the cached flow.  These are the
 * shapes, none of them an outer fragment:
 *
 *   - A G-PDU to port 2152, either without extensions or with an uplink or
 *     downlink container, around IPv4 or IPv6.  That the NIC finds the inner
 *     header is what vouches for the extensions.  It belongs to no session:
 *     offload-jump.h sees to that.
 *
 *   - A packet that its protocol or its ports show not to be GTP-U, nor any
 *     other tunnel that the cached flow would tell apart.  Masks cannot leave
 *     out a single port, so exceptions send those tunnels' to the processor.
 *
 *   - GRE or IP in IP, if only a session would set it apart.  As for a G-PDU,
 *     there is none.
 *
 * A NIC can neither see a reflective rule nor refresh it, and a packet that it
 * has only marked is not looked up either.  So no shape has a rule if the
 * cached flow asks for its reflective one.
 *
 * A NIC cannot copy either, so "copy_inner" takes a rule for each DSCP. */

#ifndef OFFLOAD_SPLIT_H
#define OFFLOAD_SPLIT_H 1

#include "openvswitch/match.h"

struct nlattr;

#define OFFLOAD_KEEP_DSCP (-1)

/* What the mark_dscp actions that lead a flow's actions add up to. */
struct offload_marking {
    int dscp;     /* The outer one, or OFFLOAD_KEEP_DSCP. */
    bool copies;  /* An inner DSCP takes the place of 'dscp'. */
    bool charges; /* A packet counts against its session's rates. */
};

#define OFFLOAD_NO_MARKING \
    ((struct offload_marking){.dscp = OFFLOAD_KEEP_DSCP})

enum offload_role {
    OFFLOAD_DIRECT,
    OFFLOAD_SESSIONLESS,      /* It is right only while there is no session. */
    OFFLOAD_EXCEPTION,        /* Its packets go to the processor, untouched. */
    OFFLOAD_BELOW_EXCEPTIONS, /* It is right only below the exceptions. */
};

struct offload_rule {
    enum offload_role role;
    struct match outer;   /* It says nothing of GTP-U. */
    struct gtpu_key key;  /* The shape.  All zeros unless it is a G-PDU. */
    struct gtpu_key mask; /* For those members that 'key' has. */
    int dscp;             /* The outer one to set, or OFFLOAD_KEEP_DSCP. */
};

/* Returns false to stop. */
typedef bool offload_rule_cb(void *aux, const struct offload_rule *);

bool offload_is_needed(const struct match *, const struct nlattr *actions,
                       size_t actions_len);
bool offload_pull_marking(const struct nlattr **actions, size_t *actions_len,
                          struct offload_marking *);
bool offload_split(const struct match *, struct offload_marking,
                   offload_rule_cb *, void *aux);

#endif /* offload-split.h */
