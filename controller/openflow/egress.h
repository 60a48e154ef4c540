/* SPDX-License-Identifier: Apache-2.0 */

/* Adds the flows for a boundary's rate limits, queues and VLAN priorities,
 * which go by the outer DSCP that a packet leaves with.  The target supplies
 * the match for a boundary and a DSCP. */

#ifndef OPENFLOW_EGRESS_H
#define OPENFLOW_EGRESS_H 1

#include "openflow/program.h"
#include "profile/profile.h"

#define ANY_DSCP (-1)

struct egress {
    const struct profile *profile;
    struct program *program;
    unsigned int treatment_table;
    unsigned int priority_table;
    unsigned int claim_table;
    const char *after_meter; /* Actions, each with a comma, or NULL. */
    bool meets_gso;          /* Whether the meters may see GSO packets. */

    /* Appends a match on a boundary's packets that leave with 'dscp'. */
    void (*put_match)(const struct egress *, const struct boundary *, int dscp,
                      struct ds *);
};

void egress_compile(const struct egress *, struct ds *actions);

static inline bool
boundary_has_egress(const struct boundary *b)
{
    return b->n_treatments || b->vlan_priority.given;
}

#endif /* openflow/egress.h */
