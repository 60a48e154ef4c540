/* SPDX-License-Identifier: Apache-2.0 */

/* Finds where the flows and groups of other controllers conflict with a
 * program: they use a part of its layout, or compete with its hooks. */

#ifndef OPENFLOW_INSTALLED_CONFLICTS_H
#define OPENFLOW_INSTALLED_CONFLICTS_H 1

#include "openflow/installed/footprint.h"
#include "openvswitch/compiler.h"
#include "openvswitch/match.h"

struct ds;
struct layout;
struct ofputil_flow_stats;

/* All zeros to begin with. */
struct conflicts {
    struct footprint footprint;
    char
        *error; /* About the first conflict with a part that an option gave. */

    /* The matches of the flows that tie with our hooks, in table and priority,
     * except for flows that just drop. */
    struct minimatch *ties;
    size_t n_ties;
    size_t allocated;
};

void conflicts_add_flow(struct conflicts *, const struct layout *,
                        const struct ofputil_flow_stats *);
void conflicts_add_group(struct conflicts *, const struct layout *,
                         const struct ofputil_group_desc *);
char *conflicts_check_hook(const struct conflicts *,
                           const struct match *hook) OVS_WARN_UNUSED_RESULT;
void conflicts_destroy(struct conflicts *);

void conflict_format_flow(struct ds *, int table, int priority,
                          const struct match *);

#endif /* openflow/installed/conflicts.h */
