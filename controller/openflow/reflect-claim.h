/* SPDX-License-Identifier: Apache-2.0 */

/* Records in a bridge the settings that its reflective rules are made with.
 *
 * Rules outlive the flows that made them, and the process that installed those
 * flows.  So a claim (see cookie.h) has the settings in its note.  A process
 * that removes the claim can then tell whether the rules must be deleted
 * too. */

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
