/* SPDX-License-Identifier: Apache-2.0 */

/* Chooses a layout for a program, among what a bridge's own flows leave free.
 *
 * A part of the layout that an option gave is never moved.  Any other part
 * stays where it is installed, for as long as that place is free.  Failing
 * that it goes in its default place, and failing that in any free place. */

#ifndef OPENFLOW_UPDATE_PLACEMENT_H
#define OPENFLOW_UPDATE_PLACEMENT_H 1

#include <stdbool.h>

#include "openvswitch/compiler.h"

struct layout;
struct program;
struct snapshot;

char *placement_choose(const struct program *, const struct snapshot *,
                       const char *fallback,
                       struct layout *) OVS_WARN_UNUSED_RESULT;
bool placement_choose_guard(const struct snapshot *, struct layout *);
bool placement_is_harmful(const struct snapshot *);

#endif /* openflow/update/placement.h */
