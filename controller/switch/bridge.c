/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "switch/bridge.h"

#include <errno.h>

#include "dirs.h"
#include "openvswitch/ofp-errors.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/vconn.h"
#include "socket-util.h"
#include "util.h"

#define VERSIONS \
    (1U << OFP13_VERSION | 1U << OFP14_VERSION | 1U << OFP15_VERSION)

static char *
failure(const struct bridge *bridge, int error)
{
    return xasprintf("%s: lost the connection to the switch (%s)",
                     bridge->name, ovs_retval_to_string(error));
}

static const char *
suggest_mend(int error)
{
    switch (error) {
    case ENOENT:
    case ECONNREFUSED:
        return "; is ovs-vswitchd running, and does it have this bridge?";
    case EACCES:
        return "; run qosmap as the switch's user or as root";
    case EPROTO:
    case EPIPE:
    case ECONNRESET:
        return "; the bridge's \"protocols\" must allow OpenFlow13 or later";
    default:
        return "";
    }
}

/* Connects to 'name': a local bridge, or a connection method as in
 * "tcp:HOST:PORT".  Call bridge_close() even after an error. */
char *
bridge_open(struct bridge *bridge, const char *name)
{
    /* Unlike a controller, the management socket disturbs no flow. */
    char *target = vconn_verify_name(name)
                       ? xasprintf("unix:%s/%s.mgmt", ovs_rundir(), name)
                       : xstrdup(name);
    char *message = NULL;

    *bridge = (struct bridge){.name = xstrdup(name)};

    int error =
        vconn_open_block(target, VERSIONS, DSCP_DEFAULT, -1, &bridge->vconn);
    if (error) {
        message = xasprintf("cannot connect to %s (%s)%s", target,
                            ovs_retval_to_string(error), suggest_mend(error));
    } else {
        bridge->protocol = ofputil_protocol_from_ofp_version(
            vconn_get_version(bridge->vconn));
    }
    free(target);
    return message;
}

void
bridge_close(struct bridge *bridge)
{
    vconn_close(bridge->vconn);
    free(bridge->name);
}

/* Adds the bridge's ports to 'ports'. */
char *
bridge_get_ports(struct bridge *bridge, struct ofputil_port_map *ports)
{
    enum ofp_version version = vconn_get_version(bridge->vconn);
    struct ofpbuf *request =
        ofputil_encode_port_desc_stats_request(version, OFPP_ANY);
    struct ovs_list requests;
    struct ovs_list replies;
    struct ofpbuf *reply;

    ovs_list_init(&requests);
    ovs_list_push_back(&requests, &request->list_node);

    int error = vconn_transact_multipart(bridge->vconn, &requests, &replies);
    if (error) {
        return failure(bridge, error);
    }
    LIST_FOR_EACH (reply, list_node, &replies) {
        struct ofputil_phy_port port;
        enum ofptype type;

        if (!ofptype_pull(&type, reply)
            && type == OFPTYPE_PORT_DESC_STATS_REPLY) {
            while (!ofputil_pull_phy_port(version, reply, &port)) {
                ofputil_port_map_put(ports, port.port_no, port.name);
            }
        }
    }
    ofpbuf_list_delete(&replies);
    return NULL;
}

/* Stores all of the bridge's flows in 'dump'.  Call flow_dump_destroy() even
 * after an error. */
char *
bridge_get_flows(struct bridge *bridge, struct flow_dump *dump)
{
    struct ofputil_flow_stats_request request = {
        .out_port = OFPP_ANY, .out_group = OFPG_ANY, .table_id = OFPTT_ALL};

    *dump = (struct flow_dump){NULL, 0};
    match_init_catchall(&request.match);

    int error = vconn_dump_flows(bridge->vconn, &request, bridge->protocol,
                                 &dump->flows, &dump->n);
    return error ? failure(bridge, error) : NULL;
}

void
flow_dump_destroy(struct flow_dump *dump)
{
    for (size_t i = 0; i < dump->n; i++) {
        free(CONST_CAST(struct ofpact *, dump->flows[i].ofpacts));
    }
    free(dump->flows);
}

/* Appends 'fm' to 'requests', and frees its match and actions. */
void
bridge_put_flow_mod(const struct bridge *bridge, struct ofputil_flow_mod *fm,
                    struct ovs_list *requests)
{
    struct ofpbuf *request = ofputil_encode_flow_mod(fm, bridge->protocol);

    ofpbuf_trim(request);
    ovs_list_push_back(requests, &request->list_node);
    minimatch_destroy(&fm->match);
    free(fm->ofpacts);
}

static char *
refusal(const struct bridge *bridge, const struct ofpbuf *reply)
{
    enum ofperr error = ofperr_decode_msg(reply->data, NULL);
    const char *mend = "";

    if (error == OFPERR_OFPBMC_BAD_FIELD || error == OFPERR_OFPBAC_BAD_VENDOR
        || error == OFPERR_OFPBAC_BAD_VENDOR_TYPE) {
        mend = "; it must run qosmap's ovs-vswitchd, and the bridge must have "
               "datapath_type=netdev";
    }
    return xasprintf("%s: the switch refused the change (%s) and is as it "
                     "was%s",
                     bridge->name, ofperr_to_string(error), mend);
}

/* Has the bridge carry out all of 'requests' at one instant, or none. */
char *
bridge_commit(struct bridge *bridge, struct ovs_list *requests)
{
    struct ovs_list refusals;
    char *message = NULL;

    int error = vconn_bundle_transact(bridge->vconn, requests,
                                      OFPBF_ATOMIC | OFPBF_ORDERED, &refusals);
    if (!ovs_list_is_empty(&refusals)) {
        message = refusal(bridge, ofpbuf_from_list(ovs_list_front(&refusals)));
    } else if (error) {
        message = failure(bridge, error);
    }
    ofpbuf_list_delete(&refusals);
    return message;
}
