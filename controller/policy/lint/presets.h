/* SPDX-License-Identifier: Apache-2.0 */

/* Warns of the 5QIs that a preset lacks, and of its code points that ordinary
 * routers do not know.  Only "check" does, since a published preset may well
 * be meant. */

#ifndef POLICY_LINT_PRESETS_H
#define POLICY_LINT_PRESETS_H 1

struct diags;
struct profile;

void lint_presets(const struct profile *, struct diags *);

#endif /* policy/lint/presets.h */
