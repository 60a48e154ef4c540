/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/copy.h"

#include "flow.h"
#include "openflow/cookie.h"
#include "openvswitch/ofp-actions.h"
#include "util.h"

static bool
sets_field(const struct ofpact *a, enum mf_field_id id)
{
    return a->type == OFPACT_SET_FIELD
           && ofpact_get_SET_FIELD(a)->field->id == id;
}

static bool
sets_tag(const struct ofpact *a)
{
    return sets_field(a, MFF_VLAN_VID) || sets_field(a, MFF_VLAN_PCP);
}

static bool
needs_tag(const struct ofpact *a)
{
    return a->type == OFPACT_STRIP_VLAN || sets_tag(a);
}

/* Returns true if a packet may have a VLAN tag after 'a' that it lacked
 * before. */
static bool
may_give_tag(const struct ofpact *a)
{
    return a->type == OFPACT_PUSH_VLAN || a->type == OFPACT_RESUBMIT
           || sets_field(a, MFF_VLAN_TCI)
           || (a->type == OFPACT_REG_MOVE
               && ofpact_get_REG_MOVE(a)->dst.field->id == MFF_VLAN_TCI)
           || (a->type == OFPACT_STACK_POP
               && ofpact_get_STACK_POP(a)->subfield.field->id == MFF_VLAN_TCI);
}

static bool
needs_ipv4(const struct ofpact *a)
{
    return sets_field(a, MFF_IPV4_SRC) || sets_field(a, MFF_IPV4_DST);
}

static bool
needs_ip(const struct ofpact *a)
{
    return needs_ipv4(a) || a->type == OFPACT_DEC_TTL
           || a->type == OFPACT_SET_IP_TTL
           || (a->type == OFPACT_SET_FIELD
               && ofpact_get_SET_FIELD(a)->field->prereqs == MFP_IP_ANY);
}

/* What the actions of a flow ask of a packet as it arrives. */
struct prerequisites {
    bool tag;
    bool ip;
};

static struct prerequisites
find_prerequisites(const struct parsed_flow *flow)
{
    struct prerequisites p = {false, false};
    bool is_as_it_came = true;
    const struct ofpact *a;

    OFPACT_FOR_EACH (a, flow->ofpacts, flow->ofpacts_len) {
        is_as_it_came &= !may_give_tag(a);
        p.tag |= is_as_it_came && needs_tag(a);
        p.ip |= needs_ip(a);
    }
    return p;
}

/* Appends the actions of 'flow' that do something to the packets of 'match'.
 */
static void
put_actions(const struct parsed_flow *flow, const struct match *match,
            struct ofpbuf *b)
{
    bool is_ipv6 = match->flow.dl_type == htons(ETH_TYPE_IPV6);
    bool is_untagged = !(match->flow.vlans[0].tci & htons(VLAN_CFI));
    const struct ofpact *a;

    OFPACT_FOR_EACH (a, flow->ofpacts, flow->ofpacts_len) {
        is_untagged &= !may_give_tag(a);
        if (!(is_untagged && needs_tag(a)) && !(is_ipv6 && needs_ipv4(a))) {
            ofpbuf_put(b, a, OFPACT_ALIGN(a->len));
        }
    }
}

/* Adds a copy of 'flow' for those of its packets, if any, that match 'kind'.
 */
static char *
add_kind(struct flow_list *copies, const struct parsed_flow *flow,
         const struct match *kind)
{
    struct flow_wildcards common;
    struct match match;
    struct ofpbuf b;

    minimatch_expand(&flow->match, &match);
    flow_wildcards_and(&common, &match.wc, &kind->wc);
    if (!flow_equal_except(&match.flow, &kind->flow, &common)) {
        return NULL;
    }
    match_narrow(&match, kind);
    ofpbuf_init(&b, flow->ofpacts_len + OFPACT_ALIGNTO);
    put_actions(flow, &match, &b);

    struct parsed_flow *copy =
        flow_list_add(copies, &match, flow->priority, b.data, b.size);
    copy->tag = TAG_COPY;
    ofpbuf_uninit(&b);
    return copy_check(copy, flow);
}

/* Adds to 'copies' up to four flows that together do what 'flow' does. */
char *
copy_add(struct flow_list *copies, const struct parsed_flow *flow)
{
    struct prerequisites p = find_prerequisites(flow);
    char *error = NULL;

    for (int tagged = 0; tagged <= p.tag; tagged++) {
        for (int ipv6 = 0; !error && ipv6 <= p.ip; ipv6++) {
            struct match kind = MATCH_CATCHALL_INITIALIZER;

            if (p.tag) {
                match_set_vlan_vid_masked(
                    &kind, htons(tagged ? VLAN_CFI : 0),
                    htons(tagged ? VLAN_CFI : VLAN_CFI | VLAN_VID_MASK));
            }
            if (p.ip) {
                match_set_dl_type(&kind,
                                  htons(ipv6 ? ETH_TYPE_IPV6 : ETH_TYPE_IP));
            }
            error = add_kind(copies, flow, &kind);
        }
    }
    return error;
}

/* Checks the actions of 'flow' against its match, as a switch will.  An error
 * names 'original', the bridge's flow that the actions come from. */
char *
copy_check(struct parsed_flow *flow, const struct parsed_flow *original)
{
    struct match match;
    struct ofpact_check_params params = {
        .match = &match, .max_ports = OFPP_MAX, .n_tables = OFPTT_ALL};

    minimatch_expand(&flow->match, &match);
    return ofpacts_check_consistency(flow->ofpacts, flow->ofpacts_len,
                                     OFPUTIL_P_OF13_OXM, &params)
               ? parsed_flow_error(
                     original,
                     "acts on a header that it does not match on, so OpenFlow "
                     "1.3 takes no copy of it; match on that protocol or tag, "
                     "or move the action to a later table")
               : NULL;
}

/* Returns true if 'flow' might push a VLAN tag only onto an untagged packet,
 * as OpenFlow 1.0's VLAN actions do.  Open vSwitch shows those actions just
 * like a push and a set-field, which give a tagged packet a second tag. */
bool
copy_may_add_tag(const struct parsed_flow *flow)
{
    bool has_pushed = false;
    const struct ofpact *a;

    if (MINIFLOW_GET_BE16(&flow->match.mask->masks, vlans[0].tci)
        & htons(VLAN_CFI)) {
        return false;
    }
    OFPACT_FOR_EACH_FLATTENED (a, flow->ofpacts, flow->ofpacts_len) {
        if (has_pushed || a->type == OFPACT_STRIP_VLAN) {
            return has_pushed && sets_tag(a);
        }
        has_pushed =
            a->type == OFPACT_PUSH_VLAN
            && ofpact_get_PUSH_VLAN(a)->ethertype == htons(ETH_TYPE_VLAN);
    }
    return false;
}
