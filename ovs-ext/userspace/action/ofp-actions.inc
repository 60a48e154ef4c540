/* SPDX-License-Identifier: Apache-2.0 */

/* The functions that lib/ofp-actions.c requires of each action, for mark_dscp.
 * That file includes this one. */

#include "ovs-ext/userspace/action/mark-dscp.h"

static enum ofperr
decode_QMAST_RAW_MARK_DSCP(const struct qosmap_action_mark_dscp *action,
                           enum ofp_version version OVS_UNUSED,
                           struct ofpbuf *out)
{
    return mark_dscp_decode(action, &ofpact_put_MARK_DSCP(out)->mark);
}

static enum ofperr
decode_QMAST_RAW_REFLECT(const struct qosmap_action_reflect *action,
                         enum ofp_version version OVS_UNUSED,
                         struct ofpbuf *out)
{
    return mark_dscp_decode_reflect(action, &ofpact_put_MARK_DSCP(out)->mark);
}

static void
encode_MARK_DSCP(const struct ofpact_mark_dscp *a,
                 enum ofp_version version OVS_UNUSED, struct ofpbuf *out)
{
    if (a->mark.reflect.op) {
        mark_dscp_encode_reflect(&a->mark, put_QMAST_REFLECT(out));
    } else {
        mark_dscp_encode(&a->mark, put_QMAST_MARK_DSCP(out));
    }
}

static char *OVS_WARN_UNUSED_RESULT
parse_MARK_DSCP(char *arg, const struct ofpact_parse_params *pp)
{
    return mark_dscp_parse(arg, &ofpact_put_MARK_DSCP(pp->ofpacts)->mark);
}

static void
format_MARK_DSCP(const struct ofpact_mark_dscp *a,
                 const struct ofpact_format_params *fp)
{
    mark_dscp_format(&a->mark, fp->s);
}

/* The action has no prerequisites: it leaves alone what is not IP. */
static enum ofperr
check_MARK_DSCP(const struct ofpact_mark_dscp *a OVS_UNUSED,
                const struct ofpact_check_params *cp OVS_UNUSED)
{
    return 0;
}
