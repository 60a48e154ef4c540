/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/view.h"

#include "flow.h"
#include "ovs-ext/common/gtpu-parse.h"
#include "profile/rule.h"

/* Returns true if 'protocol' has ports, or the like, that give a fragment
 * away. */
bool
view_tells_fragments(int version, uint8_t protocol)
{
    return protocol_has_ports(protocol)
           || (version == 6 && protocol == IPPROTO_ICMPV6);
}

/* Changes 'flow' into one that the policy treats as this target treats the
 * original. */
void
view_flow(struct flow *flow)
{
    int version = flow->dl_type == htons(ETH_TYPE_IP) ? 4 : 6;

    memset(&flow->gtpu, 0, sizeof flow->gtpu);
    if (flow->nw_frag || (!flow->tp_src && !flow->tp_dst)) {
        flow->nw_frag = FLOW_NW_FRAG_ANY;
        flow->tp_src = flow->tp_dst = 0;
        if (version == 6 && view_tells_fragments(version, flow->nw_proto)) {
            flow->nw_proto = IPPROTO_FRAGMENT;
        }
    } else if (flow->nw_proto == IPPROTO_UDP
               && gtpu_is_port(ntohs(flow->tp_dst))) {
        flow->gtpu.valid = true;
        flow->gtpu.msg_type = GTPU_G_PDU;
    }
}
