/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the flows of others that a program would disturb or be disturbed by.
 */

#ifndef OPENFLOW_INSTALLED_CONFLICTS_H
#define OPENFLOW_INSTALLED_CONFLICTS_H 1

#include "openflow/installed/footprint.h"
#include "openvswitch/compiler.h"
#include "openvswitch/match.h"

struct ds;
struct layout;
struct ofputil_flow_stats;

/* All zeros to begin with. */
struct clashes {
    struct footprint footprint;
    char *error; /* The first clash with what the options set aside. */

    /* The flows that have the table and the priority of our hooks, and do not
     * just drop. */
    struct minimatch *rivals;
    size_t n_rivals;
    size_t allocated;
};

void clashes_add_flow(struct clashes *, const struct layout *,
                      const struct ofputil_flow_stats *);
void clashes_add_group(struct clashes *, const struct layout *,
                       const struct ofputil_group_desc *);
char *clashes_check_hook(const struct clashes *,
                         const struct match *hook) OVS_WARN_UNUSED_RESULT;
void clashes_destroy(struct clashes *);

void clash_start_error(struct ds *, int table, int priority,
                       const struct match *);

#endif /* openflow/installed/conflicts.h */
