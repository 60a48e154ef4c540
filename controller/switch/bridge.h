/* SPDX-License-Identifier: Apache-2.0 */

/* An OpenFlow connection to one bridge.  Every call waits for the switch.
 *
 * The functions that can fail return NULL, or an error that the caller must
 * free. */

#ifndef SWITCH_BRIDGE_H
#define SWITCH_BRIDGE_H 1

#include "openvswitch/compiler.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-port.h"

struct bridge {
    char *name;
    struct vconn *vconn;
    enum ofputil_protocol protocol;
};

/* A copy of flows on a bridge. */
struct flow_dump {
    struct ofputil_flow_stats *flows;
    size_t n;
};

char *bridge_open(struct bridge *, const char *name) OVS_WARN_UNUSED_RESULT;
void bridge_close(struct bridge *);

char *bridge_get_ports(struct bridge *,
                       struct ofputil_port_map *) OVS_WARN_UNUSED_RESULT;
char *bridge_get_flows(struct bridge *,
                       struct flow_dump *) OVS_WARN_UNUSED_RESULT;
void flow_dump_destroy(struct flow_dump *);

void bridge_put_flow_mod(const struct bridge *, struct ofputil_flow_mod *,
                         struct ovs_list *requests);
char *bridge_commit(struct bridge *,
                    struct ovs_list *requests) OVS_WARN_UNUSED_RESULT;

#endif /* switch/bridge.h */
