/* SPDX-License-Identifier: Apache-2.0 */

/* Warns of what is valid in a profile but is unlikely to be meant. */

#ifndef POLICY_LINT_LINT_H
#define POLICY_LINT_LINT_H 1

struct diags;
struct profile;

void policy_lint(const struct profile *, struct diags *);

/* For "check" alone, since a published preset may well be meant. */
void policy_lint_presets(const struct profile *, struct diags *);

/* The parts of policy_lint() that have files of their own. */
void lint_ipsec(const struct profile *, struct diags *);
void lint_reflective(const struct profile *, struct diags *);

#endif /* policy/lint/lint.h */
