/* SPDX-License-Identifier: Apache-2.0 */

/* The settings that a bridge's reflective rules are made with.
 *
 * Rules outlive the flows that made them, and the process that put those
 * there.  So a claim has the settings in its note, and whoever takes it away
 * can tell whether the rules must go too. */

#ifndef OPENFLOW_REFLECT_CLAIM_H
#define OPENFLOW_REFLECT_CLAIM_H 1

#include "openflow/program.h"

struct profile;

void reflect_claim_compile(const struct profile *, struct program *,
                           unsigned int table);
bool reflect_claim_parse(const char *note, struct reflect_claim *);

/* Returns true if rules that were made under 'old' may stay under 'next'. */
static inline bool
reflect_claim_covers(const struct reflect_claim *next,
                     const struct reflect_claim *old)
{
    return next->digest == old->digest && next->limit >= old->limit
           && next->subscriber_limit >= old->subscriber_limit;
}

#endif /* openflow/reflect-claim.h */
