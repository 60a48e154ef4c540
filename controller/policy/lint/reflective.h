/* SPDX-License-Identifier: Apache-2.0 */

/* Warns of reflective QoS that can never happen, or that makes no difference.
 */

#ifndef POLICY_LINT_REFLECTIVE_H
#define POLICY_LINT_REFLECTIVE_H 1

struct diags;
struct profile;

void lint_reflective(const struct profile *, struct diags *);

#endif /* policy/lint/reflective.h */
