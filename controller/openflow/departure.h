/* SPDX-License-Identifier: Apache-2.0 */

/* The flows for what a boundary does to a packet by the DSCP that it leaves
 * with, on a target that has found out both. */

#ifndef OPENFLOW_DEPARTURE_H
#define OPENFLOW_DEPARTURE_H 1

#include "openflow/program.h"
#include "profile/profile.h"

#define ANY_DSCP (-1)

struct departure {
    const struct profile *profile;
    struct program *program;
    unsigned int treatment_table;
    unsigned int priority_table;
    unsigned int claim_table;
    const char *after_meter; /* Actions, each with a comma, or NULL. */
    bool meets_gso;          /* Whether the meters may see GSO packets. */

    /* Appends a match on a boundary's packets that leave with 'dscp'. */
    void (*put_match)(const struct departure *, const struct boundary *,
                      int dscp, struct ds *);
};

void departure_compile(const struct departure *, struct ds *actions);

static inline bool
boundary_has_departure(const struct boundary *b)
{
    return b->n_treatments || b->vlan_priority.given;
}

#endif /* openflow/departure.h */
