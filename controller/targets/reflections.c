/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/reflections.h"

#include "targets/bridge.h"

/* Returns NULL if the datapath of 'b' cannot hold rules. */
const struct reflections_class *
reflections_class_of(const struct bridge *b)
{
    if (b->features.ovs_ext || b->snapshot.matches_gtpu) {
        return &extension_reflections;
    }
    return b->features.device[0] ? &marker_reflections : NULL;
}
