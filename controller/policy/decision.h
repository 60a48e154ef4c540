/* SPDX-License-Identifier: Apache-2.0 */

/* Decides the packets of a long capture quickly, by remembering the
 * interpreter's verdict for each kind of packet.
 *
 * Two packets are of one kind if their addresses, ports and tunnel IDs are in
 * the same intervals (see axis.h), and their other fields are equal.  So the
 * number of kinds depends on the profile, and not on the number of subscribers
 * or connections. */

#ifndef POLICY_DECISION_H
#define POLICY_DECISION_H 1

#include "policy/interpreter.h"

/* The outcome of a verdict. */
struct decision {
    /* As in "struct verdict". */
    uint8_t skip;
    uint8_t traffic;
    uint8_t direction;
    uint8_t qi;
    uint8_t arrived[N_HEADERS];
    uint8_t leaving[N_HEADERS];
    uint8_t vlan_priority;
    uint8_t reflect;

    /* The "enum source" of the outer DSCP. */
    uint8_t source;

    bool is_classified : 1; /* policy_classify() found no 'skip'. */
    bool is_signalled : 1;  /* 'reflect' applies only if signalling says so. */
    bool sets_outer : 1;    /* The arriving outer DSCP has no effect. */
};

struct decider *decider_create(const struct policy *, const char *in_port);
void decider_destroy(struct decider *);
struct decision decider_run(struct decider *, const struct flow *);

#endif /* policy/decision.h */
