/* SPDX-License-Identifier: Apache-2.0 */

/* What of a profile is beyond the means of a switch that sees only outer
 * headers. */

#ifndef TARGETS_OPENFLOW13_CAPABILITIES_H
#define TARGETS_OPENFLOW13_CAPABILITIES_H 1

struct diags;
struct profile;

void means_check(const struct profile *, struct diags *);

#endif /* targets/openflow13/capabilities.h */
