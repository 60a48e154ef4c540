/* SPDX-License-Identifier: Apache-2.0 */

/* Translation of mark_dscp from OpenFlow to the datapath.
 *
 * The action goes to the datapath as it is and unwildcards nothing, so one
 * cached flow serves every tunnel and every DSCP.  That takes precautions:
 *
 *   - A copied DSCP is known only for the packet being translated.  If the
 *     pipeline looks at it, the cached flow has to match on the DSCP that it
 *     was copied from.
 *
 *   - For a clone, a group's bucket or a patch port, OVS mostly continues with
 *     the same packet, and undoes its changes afterwards.  Neither a marking
 *     nor a drop can be undone, so such a "scope" that marks gets a clone in
 *     the datapath.
 *
 *   - Our fields describe the packet as it entered, while the datapath action
 *     finds the tunnel anew.  So the action runs with the outer addresses and
 *     ports that the packet entered with.
 *
 * What "reflect", "excess" and "fragments" do depends on earlier packets, so
 * the rest of the pipeline does not see it.
 *
 * ofproto-dpif-xlate.inc has the part that needs OVS's private types. */

#ifndef MARK_XLATE_H
#define MARK_XLATE_H 1

#include <stdbool.h>
#include <stddef.h>

#include "qosmap/action.h"

struct flow;
struct flow_wildcards;
struct nlattr;
struct ofpbuf;

/* The state of one translation.  All zeros to begin with. */
struct mark_xlate {
    unsigned int n_actions;
    bool copied_inner;
    bool copied_outer;
    bool wrote_inner;
};

void mark_xlate_enter_bridge(const char *bridge, const struct flow *original,
                             struct flow *);
bool mark_xlate_needs_original(const struct mark_dscp *, const struct flow *,
                               const struct flow *original,
                               struct flow_wildcards *);
void mark_xlate_copy_tuple(struct flow *dst, const struct flow *src);
void mark_xlate_action(struct mark_xlate *, struct mark_dscp,
                       const char *bridge, struct flow *, struct flow *base,
                       struct flow_wildcards *, struct ofpbuf *odp_actions);
void mark_xlate_finish(const struct mark_xlate *, const struct flow *original,
                       struct flow_wildcards *);

/* For the datapath actions of a scope. */
const struct mark_dscp *mark_xlate_find_charge(const struct nlattr *,
                                               size_t size);
bool mark_xlate_needs_clone(const struct nlattr *, size_t size);
void mark_xlate_put_clone(const struct nlattr *, size_t size,
                          struct ofpbuf *odp_actions);

#endif /* mark-xlate.h */
