/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/action/mark-xlate.h"

#include "flow.h"
#include "netlink.h"
#include "odp-netlink.h"
#include "ovs-ext/common/encap-parse.h"
#include "ovs-ext/userspace/action/mark-dscp.h"
#include "ovs-ext/userspace/bridge-id.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-ext/userspace/search/class-masks.h"
#include "ovs-ext/userspace/session/bridge-counts.h"
#include "qosmap/session.h"

static bool
has_inner(const struct flow *flow)
{
    return flow->gtpu.inner_present & INNER_HAS_DSCP;
}

static uint8_t
outer_dscp(const struct flow *flow)
{
    return flow->nw_tos >> 2;
}

/* Does to 'flow' what 'mark' does to its packet. */
static void
mark_flow(struct flow *flow, const struct mark_dscp *mark)
{
    uint8_t outer = outer_dscp(flow);

    if (has_inner(flow) && mark->inner.op != DSCP_KEEP) {
        flow->gtpu.ip_dscp =
            mark->inner.op == DSCP_SET ? mark->inner.dscp : outer;
    }
    if (mark->outer.op == DSCP_SET) {
        outer = mark->outer.dscp;
    } else if (mark->outer.op == DSCP_COPY && has_inner(flow)) {
        outer = flow->gtpu.ip_dscp;
    }
    flow->nw_tos = (outer << 2) | (flow->nw_tos & IP_ECN_MASK);
}

static void
unwildcard_both(struct flow_wildcards *wc)
{
    wc->masks.nw_tos |= IP_DSCP_MASK;
    wc->masks.gtpu.inner_present |= INNER_HAS_DSCP;
    WC_MASK_FIELD(wc, gtpu.ip_dscp);
}

/* If 'mark' is DSCP_SESSION, replaces it by the marking in 'signalled', and
 * unwildcards that field through 'mask'. */
static void
resolve(struct dscp_mark *mark, uint8_t signalled, uint8_t *mask)
{
    if (mark->op == DSCP_SESSION) {
        *mark = session_mark_decode(signalled);
        *mask = UINT8_MAX;
    }
}

/* If an earlier action has marked the inner header, turns "copy_inner" in
 * 'mark' into the DSCP that 'flow' has.  The datapath does not write every
 * inner header (see headers_guard_inner()), and a user must not gain from
 * that. */
static void
resolve_copy(struct mark_xlate *xlate, struct mark_dscp *mark,
             const struct flow *flow, struct flow_wildcards *wc)
{
    if (mark->inner.op != DSCP_KEEP) {
        xlate->wrote_inner = true;
    } else if (xlate->wrote_inner && mark->outer.op == DSCP_COPY) {
        wc->masks.gtpu.inner_present |= INNER_HAS_DSCP;
        if (has_inner(flow)) {
            WC_MASK_FIELD(wc, gtpu.ip_dscp);
            mark->outer = (struct dscp_mark) {DSCP_SET, flow->gtpu.ip_dscp};
        }
    }
}

/* Sets the "reflected_" fields of 'flow' to the results for 'bridge'.
 * 'original' is the flow key as it was extracted. */
void
mark_xlate_enter_bridge(const char *bridge, const struct flow *original,
                        struct flow *flow)
{
    struct gtpu_key *key = &flow->gtpu;

    /* All three are zero once the packet has been put in another tunnel. */
    if (key->reflected_outer || key->reflected_inner
        || key->encap_present & ENCAP_HAS_OTHER_BRIDGES) {
        struct reflected result = reflect_table_get_result(
            &original->gtpu, bridge_id_from_name(bridge));

        key->reflected_outer = result.outer;
        key->reflected_inner = result.inner;
        if (!result.outer && !result.inner) {
            key->encap_present |= ENCAP_HAS_OTHER_BRIDGES;
        }
    }
}

/* Gives 'dst' the outer addresses and ports of 'src'. */
void
mark_xlate_copy_tuple(struct flow *dst, const struct flow *src)
{
    dst->nw_src = src->nw_src;
    dst->nw_dst = src->nw_dst;
    dst->ipv6_src = src->ipv6_src;
    dst->ipv6_dst = src->ipv6_dst;
    dst->tp_src = src->tp_src;
    dst->tp_dst = src->tp_dst;
}

/* Returns true if 'mark' has to run with the addresses and ports of 'original'
 * in place of those of 'flow'. */
bool
mark_xlate_needs_original(const struct mark_dscp *mark,
                          const struct flow *flow, const struct flow *original,
                          struct flow_wildcards *wc)
{
    struct flow restored = *flow;

    mark_xlate_copy_tuple(&restored, original);
    if (flow_equal(flow, &restored)) {
        return false;
    }

    /* Both tests fail once the packet has been put in another tunnel. */
    if (mark->fragments && flow->nw_frag) {
        return true;
    }
    if (mark->inner.op != DSCP_KEEP || mark->outer.op >= DSCP_COPY
        || mark->reflect.op == REFLECT_INNER || mark->excess
        || mark->count & COUNT_TUNNEL) {
        WC_MASK_FIELD(wc, gtpu.valid);
        WC_MASK_FIELD(wc, gtpu.encap_type);
        return flow->gtpu.valid || encap_is_clear(flow->gtpu.encap_type);
    }
    return false;
}

/* Returns true if 'mark' counts packets, and does nothing else. */
static bool
only_counts(const struct mark_dscp *mark)
{
    return mark->count && mark->outer.op == DSCP_KEEP
           && mark->inner.op == DSCP_KEEP && !mark->reflect.op && !mark->excess
           && !mark->fragments;
}

/* Translates 'mark', an action of 'bridge'.  The caller must first commit
 * pending actions, so that 'flow' and 'base' agree. */
void
mark_xlate_action(struct mark_xlate *xlate, struct mark_dscp mark,
                  const char *bridge, struct flow *flow, struct flow *base,
                  struct flow_wildcards *wc, struct ofpbuf *odp_actions)
{
    if (!is_ip_any(flow)) {
        return;
    }
    resolve(&mark.outer, flow->gtpu.session_outer,
            &wc->masks.gtpu.session_outer);
    resolve(&mark.inner, flow->gtpu.session_inner,
            &wc->masks.gtpu.session_inner);
    resolve_copy(xlate, &mark, flow, wc);

    if (mark.excess) {
        mark.by_dscp = flow->gtpu.session_by_dscp;
        WC_MASK_FIELD(wc, gtpu.session_by_dscp);
    }
    if (!mark.bridge
        && (mark.reflect.op || mark.excess || mark.fragments || mark.count)) {
        mark.bridge = bridge_id_from_name(bridge);
    }
    if (only_counts(&mark)) {
        if (bridge_counts_exist(mark.bridge)) {
            mark_dscp_odp_put(&mark, odp_actions);
        }
        return;
    }

    mark_dscp_odp_put(&mark, odp_actions);
    mark_flow(flow, &mark);
    mark_flow(base, &mark);
    xlate->n_actions++;
    xlate->copied_inner |= mark.outer.op == DSCP_COPY;
    xlate->copied_outer |= mark.inner.op == DSCP_COPY;
}

/* NOLINTBEGIN(misc-no-recursion) */

/* Returns the mark_dscp that charges the packets in one branch of the
 * check_pkt_len action 'a', or NULL. */
static const struct mark_dscp *
find_charge_in_branch(const struct nlattr *a, uint16_t type)
{
    const struct nlattr *branch = nl_attr_find_nested(a, type);

    return mark_xlate_find_charge(nl_attr_get(branch),
                                  nl_attr_get_size(branch));
}

/* Returns a mark_dscp among the 'size' bytes of 'actions' that is sure to
 * charge their input packet to its rates, or NULL. */
const struct mark_dscp *
mark_xlate_find_charge(const struct nlattr *actions, size_t size)
{
    const struct nlattr *a;
    size_t left;

    NL_ATTR_FOR_EACH_UNSAFE (a, left, actions, size) {
        const struct mark_dscp *mark = NULL;
        int type = nl_attr_type(a);

        if (type == OVS_ACTION_ATTR_METER
            || type == OVS_ACTION_ATTR_TUNNEL_PUSH) {
            break;
        }
        if (type == OVS_ACTION_ATTR_MARK_DSCP) {
            mark = nl_attr_get(a);
        } else if (type == OVS_ACTION_ATTR_CLONE) {
            mark = mark_xlate_find_charge(nl_attr_get(a), nl_attr_get_size(a));
        } else if (type == OVS_ACTION_ATTR_CHECK_PKT_LEN
                   && find_charge_in_branch(
                       a, OVS_CHECK_PKT_LEN_ATTR_ACTIONS_IF_GREATER)) {
            mark = find_charge_in_branch(
                a, OVS_CHECK_PKT_LEN_ATTR_ACTIONS_IF_LESS_EQUAL);
        }
        if (mark && mark->excess) {
            return mark;
        }
    }
    return NULL;
}

/* NOLINTEND(misc-no-recursion) */

/* Returns true if the 'size' bytes of 'actions' may mark or drop their input
 * packet itself, as opposed to a copy. */
bool
mark_xlate_needs_clone(const struct nlattr *actions, size_t size)
{
    const struct nlattr *a;
    size_t left;

    NL_ATTR_FOR_EACH_UNSAFE (a, left, actions, size) {
        const struct mark_dscp *mark = nl_attr_get(a);

        if (nl_attr_type(a) == OVS_ACTION_ATTR_MARK_DSCP
            && mark->excess != EXCESS_CHARGE && !only_counts(mark)) {
            return true;
        }
    }
    return false;
}

/* Appends to 'odp_actions' a clone of the 'size' bytes of 'actions'.  If the
 * last of those actions is itself a clone, unwraps it, since OVS unwraps only
 * the outermost clone that ends a flow. */
void
mark_xlate_put_clone(const struct nlattr *actions, size_t size,
                     struct ofpbuf *odp_actions)
{
    size_t start = nl_msg_start_nested(odp_actions, OVS_ACTION_ATTR_CLONE);
    const struct nlattr *a;
    size_t left;

    NL_ATTR_FOR_EACH_UNSAFE (a, left, actions, size) {
        size_t length = NLA_ALIGN(a->nla_len);

        if (length == left && nl_attr_type(a) == OVS_ACTION_ATTR_CLONE) {
            ofpbuf_put(odp_actions, nl_attr_get(a), nl_attr_get_size(a));
        } else {
            ofpbuf_put(odp_actions, a, length);
        }
    }
    nl_msg_end_nested(odp_actions, start);
}

/* Removes from 'mask' the inner and session fields, if the match already
 * implies that the packet is in no readable tunnel.  Each word of a mask costs
 * time in every lookup. */
static void
wildcard_implied(const struct gtpu_key *key, struct gtpu_key *mask)
{
    if (mask->valid && !key->valid && mask->encap_type
        && !encap_is_clear(key->encap_type)) {
        *mask = (struct gtpu_key) {.valid = mask->valid,
                                   .error = mask->error,
                                   .encap_key = mask->encap_key,
                                   .encap_type = mask->encap_type,
                                   .encap_present = mask->encap_present,
                                   .reflected_outer = mask->reflected_outer,
                                   .classes = mask->classes};
    }
}

/* Completes 'wc' at the end of the translation of 'original'. */
void
mark_xlate_finish(const struct mark_xlate *xlate, const struct flow *original,
                  struct flow_wildcards *wc)
{
    if ((xlate->copied_inner && wc->masks.nw_tos & IP_DSCP_MASK)
        || (xlate->copied_outer && wc->masks.gtpu.ip_dscp)) {
        unwildcard_both(wc);
    }

    wildcard_implied(&original->gtpu, &wc->masks.gtpu);
    class_masks_finish(original, wc);

    if (wc->masks.gtpu.reflected_outer || wc->masks.gtpu.reflected_inner) {
        wc->masks.gtpu.encap_present |= ENCAP_HAS_OTHER_BRIDGES;
        if (original->gtpu.encap_present & ENCAP_HAS_OTHER_BRIDGES) {
            WC_MASK_FIELD(wc, gtpu.other_bridges);
        }
    }

    /* The Ethertype is always matched, and implies an all-zero key. */
    if (!is_ip_any(original)) {
        WC_UNMASK_FIELD(wc, gtpu);
    }
}
