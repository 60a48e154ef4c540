/* SPDX-License-Identifier: Apache-2.0 */

/* A forwarding thread's cache of "shortcuts" from a frame to a datapath flow.
 *
 * The exact match cache compares whole keys.  A shortcut's key has only the
 * bits that matter: those of the outer headers that the flows with shortcuts
 * from the same port match on, and the thread's demand of the GTP-U fields.
 * Datapath flows do not overlap, so frames with equal keys have the same flow.
 * With a profile that names no nodes, one shortcut serves a class from every
 * gNB.
 *
 * A shortcut holds no reference to its flow.  Instead, all of a thread's
 * shortcuts end when any of its flows is changed or removed, and RCU keeps the
 * flow for the rest of the current burst. */

#ifndef SHORTCUT_H
#define SHORTCUT_H 1

#include "ovs-atomic.h"
#include "ovs-ext/userspace/action/mark-burst.h"
#include "qosmap/action.h"

#define SHORTCUT_BITS 15
#define SHORTCUT_MAX_WORDS 13 /* A longer key has no shortcut. */
#define SHORTCUT_MAX_TAILS 64
#define SHORTCUT_N_MASKS 16

/* The bits of the outer headers that are in a key, in the packet's layout. */
struct shortcut_mask {
    uint64_t macs[2];
    uint64_t tag_and_ports;
    uint64_t ipv4_addresses;
    uint64_t ipv6_addresses[4];
    uint64_t ipv4_rest; /* The TOS, TTL, flow label and TCP flags. */
    uint64_t ipv6_rest;
    uint64_t has_classes; /* Nonzero if the key has classes too. */
};

/* What is left of a flow's actions once the DSCPs are set.  The flows of all
 * classes usually share one tail, which keeps a burst in one batch. */
struct shortcut_tail {
    struct mark_dscp mark;  /* Comes first.  Sets no DSCP. */
    struct burst_part part; /* Without packets. */
    bool has_mark;
    bool needs_hash; /* Whether the actions may read the RSS hash. */
};

struct shortcut {
    void *flow;
    uint32_t epoch;
    struct dscp_mark outer;
    struct dscp_mark inner;
    uint64_t tail; /* An index in 'tails'. */
    uint64_t words[SHORTCUT_MAX_WORDS];
};

/* All zeros to begin with. */
struct shortcuts {
    atomic_uint64_t n_changes; /* The only member that other threads touch. */
    uint64_t n_changes_seen;
    uint32_t epoch; /* A shortcut with any other has ended. */

    /* See shortcuts_are_worthwhile(). */
    uint32_t n_tries;
    uint32_t n_hits;
    uint32_t n_to_skip;
    uint32_t next_rest; /* What 'n_to_skip' becomes if this trial fails. */

    struct shortcut_mask masks[SHORTCUT_N_MASKS]; /* By input port. */
    size_t n_tails;
    struct shortcut_tail tails[SHORTCUT_MAX_TAILS];
    struct shortcut slots[1 << SHORTCUT_BITS];
};

/* Ends the shortcuts to all flows.  Any thread may call this, after it has
 * made a flow or its actions unreachable and before it frees them by RCU. */
static inline void
shortcuts_invalidate(struct shortcuts *shortcuts)
{
    uint64_t old;

    atomic_add(&shortcuts->n_changes, 1, &old);
}

#endif /* shortcut.h */
