/* SPDX-License-Identifier: Apache-2.0 */

/* What a switch that sees only outer headers can express. */

#ifndef TARGETS_OPENFLOW13_CAPABILITIES_H
#define TARGETS_OPENFLOW13_CAPABILITIES_H 1

#include "targets/capabilities.h"

extern const struct capabilities openflow13_capabilities;

void openflow13_check_gtpu(const struct profile *, struct diags *);

#endif /* targets/openflow13/capabilities.h */
