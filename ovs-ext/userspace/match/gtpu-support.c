/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/match/gtpu-support.h"

#include "flow.h"
#include "odp-util.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-group.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/userspace/match/gtpu-field.h"

VLOG_DEFINE_THIS_MODULE(gtpu);

static enum ofperr
refuse(enum ofperr error)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);

    VLOG_WARN_RL(&rl, "Rejecting a use of GTP-U fields or mark_dscp, which "
                      "only the userspace datapath supports");
    return error;
}

static bool
learn_uses_gtpu(const struct ofpact_learn *learn)
{
    const struct ofpact_learn_spec *spec;

    OFPACT_LEARN_SPEC_FOR_EACH (spec, learn) {
        if (gtpu_is_field(spec->src.field) || gtpu_is_field(spec->dst.field)) {
            return true;
        }
    }
    return false;
}

static bool
action_reads_gtpu(const struct ofpact *a)
{
    switch ((int) a->type) {
    case OFPACT_REG_MOVE:
        return gtpu_is_field(ofpact_get_REG_MOVE(a)->src.field);
    case OFPACT_STACK_PUSH:
        return gtpu_is_field(ofpact_get_STACK_PUSH(a)->subfield.field);
    case OFPACT_OUTPUT_REG:
        return gtpu_is_field(ofpact_get_OUTPUT_REG(a)->src.field);
    case OFPACT_CT:
        return gtpu_is_field(ofpact_get_CT(a)->zone_src.field);
    case OFPACT_LEARN:
        return learn_uses_gtpu(ofpact_get_LEARN(a));
    default:
        return false;
    }
}

enum ofperr
gtpu_check_actions(const struct odp_support *support,
                   const struct ofpact *ofpacts, size_t ofpacts_len)
{
    const struct ofpact *a;

    if (support->gtpu) {
        return 0;
    }
    OFPACT_FOR_EACH_FLATTENED (a, ofpacts, ofpacts_len) {
        if (a->type == OFPACT_MARK_DSCP) {
            return refuse(OFPERR_OFPBAC_BAD_VENDOR_TYPE);
        }
        if (action_reads_gtpu(a)) {
            return refuse(OFPERR_OFPBAC_BAD_ARGUMENT);
        }
    }
    return 0;
}

enum ofperr
gtpu_check_rule(const struct odp_support *support, const struct minimask *mask,
                const struct ofpact *ofpacts, size_t ofpacts_len)
{
    if (!support->gtpu && FLOWMAP_HAS_FIELD(&mask->masks.map, gtpu)) {
        return refuse(OFPERR_OFPBMC_BAD_FIELD);
    }
    return gtpu_check_actions(support, ofpacts, ofpacts_len);
}

enum ofperr
gtpu_check_group(const struct odp_support *support,
                 const struct ofputil_group_props *props,
                 const struct ovs_list *buckets)
{
    const struct ofputil_bucket *bucket;

    for (int id = MFF_GTPU_FIRST; id <= MFF_GTPU_LAST; id++) {
        if (!support->gtpu && bitmap_is_set(props->fields.used.bm, id)) {
            return refuse(OFPERR_OFPBMC_BAD_FIELD);
        }
    }
    LIST_FOR_EACH (bucket, list_node, buckets) {
        enum ofperr error =
            gtpu_check_actions(support, bucket->ofpacts, bucket->ofpacts_len);
        if (error) {
            return error;
        }
    }
    return 0;
}
