/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "mark-xlate.h"

#include "encap-parse.h"
#include "flow.h"
#include "mark-dscp.h"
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

/* Replaces DSCP_SESSION in 'mark' by 'signalled', and then sets its 'mask'. */
static void
resolve(struct dscp_mark *mark, uint8_t signalled, uint8_t *mask)
{
    if (mark->op == DSCP_SESSION) {
        *mark = session_mark_decode(signalled);
        *mask = UINT8_MAX;
    }
}

/* The datapath does not write every inner header: see headers_guard_inner().
 * So that a user gains nothing from that, makes a copy of an inner DSCP that
 * an earlier action has marked take the value in 'flow'. */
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
            mark->outer = (struct dscp_mark){DSCP_SET, flow->gtpu.ip_dscp};
        }
    }
}

/* Translates 'mark'.  The caller must first commit pending actions, so that
 * 'flow' and 'base' agree. */
void
mark_xlate_action(struct mark_xlate *xlate, struct mark_dscp mark,
                  struct flow *flow, struct flow *base,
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

    /* A packet that comes through a second bridge has paid already. */
    mark.excess = xlate->charged ? EXCESS_IGNORE : mark.excess;
    if (mark.excess) {
        xlate->charged = true;
        mark.by_dscp = flow->gtpu.session_by_dscp;
        WC_MASK_FIELD(wc, gtpu.session_by_dscp);
    }

    mark_dscp_odp_put(&mark, odp_actions);
    mark_flow(flow, &mark);
    mark_flow(base, &mark);
    base->n_dscp_marks = ++flow->n_dscp_marks;
    xlate->copied_inner |= mark.outer.op == DSCP_COPY;
    xlate->copied_outer |= mark.inner.op == DSCP_COPY;
}

/* Undoes the markings that the packet, 'base', has had and 'flow' has not. */
void
mark_xlate_commit(const struct flow *flow, struct flow *base,
                  struct flow_wildcards *wc, struct ofpbuf *odp_actions)
{
    if (flow->n_dscp_marks != base->n_dscp_marks) {
        struct mark_dscp undo = {.outer = {DSCP_SET, outer_dscp(flow)}};

        if (has_inner(flow)) {
            undo.inner = (struct dscp_mark){DSCP_SET, flow->gtpu.ip_dscp};
        }
        unwildcard_both(wc);
        mark_dscp_odp_put(&undo, odp_actions);
        mark_flow(base, &undo);
        base->n_dscp_marks = flow->n_dscp_marks;
    }
}

/* A packet in no tunnel that can be read has no inner header and no session.
 * Each word of a mask costs time in every lookup, so it need not say so. */
static void
wildcard_implied(const struct gtpu_key *key, struct gtpu_key *mask)
{
    if (mask->valid && !key->valid && mask->encap_type
        && !encap_is_clear(key->encap_type)) {
        *mask = (struct gtpu_key){.valid = mask->valid,
                                  .error = mask->error,
                                  .encap_key = mask->encap_key,
                                  .encap_type = mask->encap_type,
                                  .encap_present = mask->encap_present,
                                  .reflected_outer = mask->reflected_outer};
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

    /* The Ethertype, always matched, says it all. */
    if (!is_ip_any(original)) {
        WC_UNMASK_FIELD(wc, gtpu);
    }
}
