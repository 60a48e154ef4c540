/* SPDX-License-Identifier: Apache-2.0 */

/* A profile, converted into the lookup stages that decide a packet's marking.
 *
 * policy.c alone says how a packet gets its direction, DNN, boundary, class
 * and marking.  The interpreter looks one packet up in the stages, and each
 * target encodes their rows for its switch. */

#ifndef POLICY_POLICY_H
#define POLICY_POLICY_H 1

#include "policy/needs.h"
#include "policy/stage.h"

struct policy {
    const struct profile *profile;
    struct needs needs;
    struct stage stages[N_STAGES];
};

struct policy *policy_create(const struct profile *);
void policy_destroy(struct policy *);

/* Returns the value of MATCH_TABLE for 'table'. */
static inline uint32_t
policy_table_number(const struct policy *policy, const struct qos_table *table)
{
    const struct profile *profile = policy->profile;

    return table == profile->default_table ? 0 : table - profile->tables + 1;
}

/* Returns the value of MATCH_BOUNDARY for 'boundary', which may be NULL. */
static inline uint32_t
policy_boundary_number(const struct policy *policy,
                       const struct boundary *boundary)
{
    return boundary ? boundary - policy->profile->boundaries + 1 : 0;
}

#endif /* policy/policy.h */
