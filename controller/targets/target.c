/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/target.h"

#include <strings.h>

#include "openvswitch/dynamic-string.h"
#include "svec.h"
#include "util.h"

extern const struct target_class ovs_ext_target;
extern const struct target_class ovs_bpf_target;
extern const struct target_class openflow13_target;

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

/* Returns the best target that uses 'part' of a layout. */
const struct target_class *
target_that_uses(enum layout_part part)
{
    for (size_t i = 0; i < n_targets; i++) {
        if (targets[i]->uses & part) {
            return targets[i];
        }
    }
    OVS_NOT_REACHED();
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

/* Returns a list such as "a, b or c", for the caller to free.  It names the
 * targets that 'filter' accepts, or all if that is NULL, and then 'extra',
 * unless that is NULL. */
char *
target_list_names(bool (*filter)(const struct target_class *),
                  const char *extra)
{
    struct svec names = SVEC_EMPTY_INITIALIZER;
    struct ds s = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; i < n_targets; i++) {
        if (!filter || filter(targets[i])) {
            svec_add(&names, targets[i]->name);
        }
    }
    if (extra) {
        svec_add(&names, extra);
    }
    for (size_t i = 0; i < names.n; i++) {
        ds_put_cstr(&s, !i ? "" : i + 1 < names.n ? ", " : " or ");
        ds_put_cstr(&s, names.names[i]);
    }
    svec_destroy(&names);
    return ds_steal_cstr(&s);
}
