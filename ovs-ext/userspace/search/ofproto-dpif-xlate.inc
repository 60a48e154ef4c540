/* SPDX-License-Identifier: Apache-2.0 */

/* The hook that makes cached flows match on classes.  Included by
 * ofproto/ofproto-dpif-xlate.c, whose private types these functions use. */

#include "ovs-ext/userspace/search/class-masks.h"

static bool
xlate_classes_begin(struct xlate_ctx *ctx, struct class_masks *masks)
{
    const struct ofproto *ofproto = &ctx->xbridge->ofproto->up;
    const struct flow *flow = &ctx->xin->flow;

    /* The searches take the ports of a fragment to be 0. */
    return !(flow->nw_frag && ofproto->frag_handling == OFPUTIL_FRAG_NX_MATCH)
           && ctx->table_id < ofproto->n_tables
           && class_masks_begin(masks, &ofproto->tables[ctx->table_id].cls,
                                flow, ctx->xin->upcall_flow, ctx->wc);
}

/* Ends a lookup that began in 'table_id' for 'in_port' and found 'rule'.
 * Returns the rule to go on with. */
static struct rule_dpif *
xlate_classes_end(struct xlate_ctx *ctx, const struct class_masks *masks,
                  uint8_t table_id, ofp_port_t in_port, struct rule_dpif *rule)
{
    /* A table miss may have gone on to other tables. */
    if (ctx->table_id == table_id) {
        const struct cls_rule *found =
            rule && rule->up.table_id == table_id ? &rule->up.cr : NULL;
        struct flow flow = ctx->xin->flow;

        flow.in_port.ofp_port = in_port;
        if (!class_masks_apply(masks, &flow, &found, ctx->wc)) {
            ctx->xout->avoid_caching = true;
        }
        if (found) {
            rule = CONTAINER_OF(found, struct rule_dpif, up.cr);
        }
    }
    class_masks_end(masks, ctx->wc);
    return rule;
}

/* Calls rule_dpif_lookup_from_table() with the last arguments, which vary with
 * the release.  IS_SWAPPED says that the lookup is by conntrack's tuple. */
#define XLATE_LOOK_UP(CTX, IN_PORT, IS_SWAPPED, ...)                          \
    ({                                                                        \
        struct class_masks masks_;                                            \
        uint8_t table_id_ = (CTX)->table_id;                                  \
        bool has_begun_ = !(IS_SWAPPED) && xlate_classes_begin(CTX, &masks_); \
        struct rule_dpif *rule_ = rule_dpif_lookup_from_table(__VA_ARGS__);   \
                                                                              \
        has_begun_                                                            \
            ? xlate_classes_end(CTX, &masks_, table_id_, IN_PORT, rule_)      \
            : rule_;                                                          \
    })
