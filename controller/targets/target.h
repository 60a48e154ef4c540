/* SPDX-License-Identifier: Apache-2.0 */

/* The registry of targets: the kinds of switch that a profile can be compiled
 * for. */

#ifndef TARGETS_TARGET_H
#define TARGETS_TARGET_H 1

#include <stdbool.h>
#include <stddef.h>

#include "targets/target-provider.h"

/* Every target, the best first.  The first needs qosmap's own ovs-vswitchd,
 * and the last runs on any switch. */
extern const struct target_class *const targets[];
extern const size_t n_targets;

const struct target_class *target_from_name(const char *name);
const struct target_class *target_that_uses(enum layout_part);
size_t target_index(const struct target_class *);
char *target_list_names(bool (*filter)(const struct target_class *),
                        const char *extra);

#endif /* targets/target.h */
