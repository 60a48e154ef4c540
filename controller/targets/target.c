/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/target.h"

#include <strings.h>

#include "util.h"

const struct target_class *const targets[] = {
    &ovs_ext_target,
    &ovs_bpf_target,
    &openflow13_target,
};
const size_t n_targets = ARRAY_SIZE(targets);

/* Returns the target with the given 'name', or NULL if there is none. */
const struct target_class *
target_from_name(const char *name)
{
    for (size_t i = 0; i < n_targets; i++) {
        if (!strcasecmp(name, targets[i]->name)) {
            return targets[i];
        }
    }
    return NULL;
}

/* Returns the index of 'target' in targets[]. */
size_t
target_index(const struct target_class *target)
{
    for (size_t i = 0; i < n_targets; i++) {
        if (targets[i] == target) {
            return i;
        }
    }
    OVS_NOT_REACHED();
}
