/* SPDX-License-Identifier: Apache-2.0 */

/* Splits a cached flow into rules that a NIC can match.
 *
 * A NIC matches headers that are present.  It cannot match that a header is
 * absent, that a chain of extensions is sound, or that a packet is not GTP-U.
 * So each rule describes one common shape of packet, whose flow key is
 * certain, and there is a rule only if the cached flow matches that key.
 * Packets of other shapes reach the processor, which still has the cached
 * flow.  These are the shapes, none of them an outer fragment:
 *
 *   - A G-PDU to port 2152, either without extensions or with an uplink or
 *     downlink container, around IPv4 or IPv6.  If the NIC finds the inner
 *     header, then the extensions are sound.  The packet belongs to no
 *     session, as offload-jump.h ensures, unless offload-qos-flow.h has
 *     narrowed the match to one tunnel.
 *
 *   - A packet whose protocol or ports show that it is neither GTP-U nor
 *     another tunnel that the cached flow would tell apart.  A mask cannot
 *     exclude a single port, so "exception" rules send the UDP ports of those
 *     other tunnels to the processor, as well as GTP-U's other ports.
 *
 *   - GRE or IP in IP, if only a session would set the packet apart from plain
 *     IP.  The packet belongs to no session.
 *
 * A NIC can neither see a reflective rule nor refresh it, and partial offload
 * skips the lookup that would refresh it.  So a shape gets no rule if the
 * cached flow matches on the shape's "reflected_" field.
 *
 * A NIC cannot copy a DSCP either, so "copy_inner" takes a rule for each
 * DSCP. */

#ifndef OFFLOAD_SPLIT_H
#define OFFLOAD_SPLIT_H 1

#include "openvswitch/match.h"

struct nlattr;

#define OFFLOAD_KEEP_DSCP (-1)

/* The combined effect of the mark_dscp actions at the start of a flow's
 * actions. */
struct offload_marking {
    int dscp;     /* The outer DSCP, or OFFLOAD_KEEP_DSCP. */
    bool copies;  /* An inner DSCP takes the place of 'dscp'. */
    bool charges; /* A packet counts against its session's rates. */
    bool counts;  /* 'bridge' counts a packet by its final DSCP. */
    uint16_t bridge;
};

#define OFFLOAD_NO_MARKING \
    ((struct offload_marking) {.dscp = OFFLOAD_KEEP_DSCP})

enum offload_role {
    OFFLOAD_DIRECT,
    OFFLOAD_SESSIONLESS,      /* Ignores sessions, so needs a jump. */
    OFFLOAD_EXCEPTION,        /* Sends packets to the processor, untouched. */
    OFFLOAD_BELOW_EXCEPTIONS, /* Needs a lower priority than exceptions. */
};

struct offload_rule {
    enum offload_role role;
    struct match outer;   /* Without the GTP-U fields. */
    struct gtpu_key key;  /* The shape.  All zeros unless it is a G-PDU. */
    struct gtpu_key mask; /* For those members that 'key' has. */
    int dscp;             /* The outer DSCP to set, or OFFLOAD_KEEP_DSCP. */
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
