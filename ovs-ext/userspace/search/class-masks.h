/* SPDX-License-Identifier: Apache-2.0 */

/* Makes a cached flow match on classes (see searches.h) in place of the wide
 * fields that a lookup in an OpenFlow table has read.
 *
 * The classifier's masks on the other fields stay.  They decide each flow that
 * is not wide, and the context of each wide flow whose facts match.  The
 * classes say which wide flows those are. */

#ifndef CLASS_MASKS_H
#define CLASS_MASKS_H 1

#include "flow.h"

struct classifier;
struct cls_rule;

/* The state during one lookup. */
struct class_masks {
    const struct searches *searches;
    const struct searched_table *table;
    struct flow_wildcards earlier; /* The masks from before the lookup. */
};

bool class_masks_begin(struct class_masks *, const struct classifier *,
                       const struct flow *, const struct flow *original,
                       struct flow_wildcards *);
bool class_masks_apply(const struct class_masks *, const struct flow *,
                       const struct cls_rule **, struct flow_wildcards *);
void class_masks_end(const struct class_masks *, struct flow_wildcards *);
void class_masks_finish(const struct flow *original, struct flow_wildcards *);

#endif /* class-masks.h */
