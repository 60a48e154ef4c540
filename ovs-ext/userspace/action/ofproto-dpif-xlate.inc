/* SPDX-License-Identifier: Apache-2.0 */

/* The hooks that translate mark_dscp, as mark-xlate.h explains.  Included by
 * ofproto/ofproto-dpif-xlate.c, whose private types these functions use. */

#include "ovs-ext/common/ovs-compat.h"

static void
xlate_mark_dscp(struct xlate_ctx *ctx, const struct mark_dscp *mark)
{
    const struct flow *original = ctx->xin->upcall_flow;
    struct flow *flow = &ctx->xin->flow;
    struct flow rewritten = *flow;

    if (mark_xlate_needs_original(mark, flow, original, ctx->wc)) {
        mark_xlate_copy_tuple(flow, original);
    }
    xlate_commit_actions(ctx);
    mark_xlate_action(&ctx->mark, *mark, ctx->xbridge->name, flow,
                      &ctx->base_flow, ctx->wc, ctx->odp_actions);
    mark_xlate_copy_tuple(flow, &rewritten);
}

/* The state of translation at the start of a clone, of a group's bucket, or of
 * the bridge behind a patch port. */
struct mark_scope {
    unsigned int n_marks;
    size_t offset; /* In the datapath actions. */
    bool pending_encap;
    struct flow base;
};

static void
mark_scope_begin(const struct xlate_ctx *ctx, struct mark_scope *scope)
{
    scope->n_marks = ctx->mark.n_actions;
    scope->offset = ctx->odp_actions->size;
    scope->pending_encap = ctx->pending_encap;
    scope->base = ctx->base_flow;
}

/* Notes that the datapath's packet is again as it was when 'scope' began. */
static void
mark_scope_restore(struct xlate_ctx *ctx, const struct mark_scope *scope)
{
    ctx->pending_encap = scope->pending_encap;
    ctx->base_flow = scope->base;
}

/* Emits an action that charges the packet to the rates that 'mark' enforces,
 * and changes nothing in the packet.  'base' is the packet's current flow key.
 * Later copies of the packet then share one charge and one verdict. */
static void
xlate_charge(struct xlate_ctx *ctx, const struct flow *base,
             const struct mark_dscp *mark)
{
    struct flow old_flow = ctx->xin->flow;
    struct flow old_base = ctx->base_flow;
    bool old_pending_encap = ctx->pending_encap;

    ctx->xin->flow = ctx->base_flow = *base;
    ctx->pending_encap = false;
    xlate_mark_dscp(ctx, &(struct mark_dscp) {.excess = EXCESS_CHARGE,
                                              .bridge = mark->bridge});
    xlate_commit_actions(ctx);

    ctx->xin->flow = old_flow;
    ctx->base_flow = old_base;
    ctx->pending_encap = old_pending_encap;
}

/* Wraps the actions emitted since 'scope' began in a clone if they mark the
 * packet, so that the actions that follow see it unmarked. */
static void
mark_scope_end(struct xlate_ctx *ctx, const struct mark_scope *scope,
               bool is_last_action)
{
    struct ofpbuf *odp_actions = ctx->odp_actions;
    size_t size = odp_actions->size - scope->offset;

    if (ctx->mark.n_actions == scope->n_marks) {
        return;
    }
    odp_actions->size = scope->offset;
    if (nl_attr_oversized(size)) {
        xlate_report_error(ctx, "over 64 kB of actions around mark_dscp");
        mark_scope_restore(ctx, scope);
        return;
    }

    struct nlattr *actions = xmemdup(ofpbuf_tail(odp_actions), size);
    const struct mark_dscp *charge = mark_xlate_find_charge(actions, size);

    if (charge && !is_last_action) {
        xlate_charge(ctx, &scope->base, charge);
    }
    if (mark_xlate_needs_clone(actions, size)) {
        mark_xlate_put_clone(actions, size, odp_actions);
        mark_scope_restore(ctx, scope);
    } else {
        ofpbuf_put(odp_actions, actions, size);
    }
    free(actions);

    /* What ended the actions has moved with their end. */
    uint32_t *observed = XLATE_LAST_OBSERVE_OFFSET(ctx->xout);
    if (*observed != UINT32_MAX && *observed >= scope->offset) {
        *observed += odp_actions->size - scope->offset - size;
    }
}

/* The patches rename these two functions, for the wrappers below. */
static void xlate_group_bucket__(struct xlate_ctx *, struct ofputil_bucket *,
                                 bool is_last_action);
static xlate_actions_handler clone_xlate_actions__;

static void
xlate_group_bucket(struct xlate_ctx *ctx, struct ofputil_bucket *bucket,
                   bool is_last_action)
{
    struct mark_scope scope;

    mark_scope_begin(ctx, &scope);
    xlate_group_bucket__(ctx, bucket, is_last_action);
    mark_scope_end(ctx, &scope, is_last_action);
}

static void
clone_xlate_actions(const struct ofpact *actions, size_t actions_len,
                    struct xlate_ctx *ctx, bool is_last_action,
                    bool group_bucket_action)
{
    struct mark_scope scope;

    mark_scope_begin(ctx, &scope);
    clone_xlate_actions__(actions, actions_len, ctx, is_last_action,
                          group_bucket_action);
    mark_scope_end(ctx, &scope, is_last_action);
}
