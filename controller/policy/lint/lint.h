/* SPDX-License-Identifier: Apache-2.0 */

/* Warns of what is valid in a profile but is unlikely to be meant. */

#ifndef POLICY_LINT_LINT_H
#define POLICY_LINT_LINT_H 1

struct diags;
struct profile;

void policy_lint(const struct profile *, struct diags *);

#endif /* policy/lint/lint.h */
