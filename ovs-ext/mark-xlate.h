/* SPDX-License-Identifier: Apache-2.0 */

/* Translation of mark_dscp from OpenFlow to the datapath.
 *
 * The action goes to the datapath as it is and unwildcards nothing, so one
 * cached flow serves every tunnel and every DSCP.  The rest of the pipeline
 * must still see its effect, which takes two precautions:
 *
 *   - A copied DSCP is known only for the packet being translated.  If the
 *     pipeline looks at it, the cached flow has to match on its source.
 *
 *   - After a clone, a group's bucket or a patch port, OVS puts back an older
 *     flow and undoes whatever differs.  A marking that changed nothing in
 *     this packet may change the next, so it is 'n_dscp_marks' in struct flow,
 *     not the DSCP, that tells when there is one to undo.
 *
 * What "reflect", "excess" and "fragments" do depends on earlier packets, so
 * the rest of the pipeline does not see it. */

#ifndef MARK_XLATE_H
#define MARK_XLATE_H 1

#include <stdbool.h>

#include "qosmap/action.h"

struct flow;
struct flow_wildcards;
struct ofpbuf;

/* The state of one translation.  All zeros to begin with. */
struct mark_xlate {
    bool copied_inner;
    bool copied_outer;
    bool wrote_inner;
    bool charged;
};

void mark_xlate_action(struct mark_xlate *, struct mark_dscp, struct flow *,
                       struct flow *base, struct flow_wildcards *,
                       struct ofpbuf *odp_actions);
void mark_xlate_commit(const struct flow *, struct flow *base,
                       struct flow_wildcards *, struct ofpbuf *odp_actions);
void mark_xlate_finish(const struct mark_xlate *, const struct flow *original,
                       struct flow_wildcards *);

#endif /* mark-xlate.h */
