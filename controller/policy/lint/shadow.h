/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the rules that an earlier rule leaves no packet for. */

#ifndef POLICY_LINT_SHADOW_H
#define POLICY_LINT_SHADOW_H 1

struct boundary;
struct profile;
struct rule;

const struct boundary *boundary_find_shadow(const struct profile *,
                                            const struct boundary *);
const struct rule **rules_find_shadows(const struct profile *);

#endif /* policy/lint/shadow.h */
