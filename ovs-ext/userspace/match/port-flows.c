/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/match/port-flows.h"

#include "flow.h"
#include "openvswitch/match.h"
#include "ovs-ext/common/gtpu-ports.h"
#include "ovs-ext/common/ovs-compat.h"

/* Returns the port that a flow with 'match' gives GTP-U, or 0. */
static uint16_t
get_port(const struct minimatch *match)
{
    uint16_t port = ntohs(MINIFLOW_GET_BE16(match->flow, tp_dst));

    return MINIFLOW_GET_U8(match->flow, gtpu.error)
                   && MINIFLOW_GET_U8(match->flow, nw_proto) == IPPROTO_UDP
                   && MINIFLOW_GET_BE16(&match->mask->masks, tp_dst)
                          == OVS_BE16_MAX
                   && port != GTPU_PORT
               ? port
               : 0;
}

/* Notes that an OpenFlow flow with 'match' has been created. */
void
port_flows_add(const struct minimatch *match)
{
    uint16_t port = get_port(match);

    if (port) {
        gtpu_ports_ref(port);
    }
}

/* Notes that it has been destroyed. */
void
port_flows_remove(const struct minimatch *match)
{
    uint16_t port = get_port(match);

    if (port) {
        gtpu_ports_unref(port);
    }
}

/* Returns true if the cached flows must be flushed, because a NIC may have
 * rules that take the packets of a new port for plain IP. */
bool
port_flows_need_flush(void)
{
    return gtpu_ports_have_grown() && dpif_offload_enabled();
}
