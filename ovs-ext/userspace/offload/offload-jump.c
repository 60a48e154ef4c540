/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/offload/offload-jump.h"

#include "netdev.h"
#include "openvswitch/list.h"
#include "openvswitch/thread.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/userspace/offload/offload-nic.h"
#include "ovs-ext/userspace/session/session-table.h"
#include "timeval.h"

VLOG_DEFINE_THIS_MODULE(offload_gate);

/* Below that of any cached flow's rule that has packets in common with it. */
#define PRIORITY_LAST_RESORT 1

#define RETRY_MSEC 1000

struct offload_gate {
    struct ovs_list node;
    struct netdev *netdev;
    bool transfer;
    uint8_t proto;
    size_t n_refs;
    long long int next_try; /* To open it, after a refusal. */

    /* All are NULL while it is closed. */
    struct rte_flow *ipv4;
    struct rte_flow *ipv6;
    struct rte_flow *miss; /* Not with 'transfer'. */
};

static struct ovs_mutex mutex = OVS_MUTEX_INITIALIZER;
static struct ovs_list
    gates OVS_GUARDED_BY(mutex) = OVS_LIST_INITIALIZER(&gates);
static bool has_sessions OVS_GUARDED_BY(mutex);

static struct rte_flow *
create_jump(const struct offload_gate *gate, enum rte_flow_item_type ip)
{
    const struct rte_flow_item_ipv4 ipv4[] = {
        {.hdr.next_proto_id = gate->proto}, {.hdr.next_proto_id = UINT8_MAX}};
    const struct rte_flow_item_ipv6 ipv6[] = {{.hdr.proto = gate->proto},
                                              {.hdr.proto = UINT8_MAX}};
    const struct rte_flow_item_udp udp[] = {{.hdr.dst_port = htons(GTPU_PORT)},
                                            {.hdr.dst_port = OVS_BE16_MAX}};
    struct rte_flow_item items[] = {
        {.type = RTE_FLOW_ITEM_TYPE_ETH},
        {.type = ip},
        {.type = RTE_FLOW_ITEM_TYPE_UDP, .spec = &udp[0], .mask = &udp[1]},
    };
    size_t n_items = ARRAY_SIZE(items);

    if (gate->proto != IPPROTO_UDP) {
        bool is_ipv4 = ip == RTE_FLOW_ITEM_TYPE_IPV4;

        items[1].spec = is_ipv4 ? (const void *) &ipv4[0] : &ipv6[0];
        items[1].mask = is_ipv4 ? (const void *) &ipv4[1] : &ipv6[1];
        n_items--;
    }

    const struct rte_flow_action_jump jump = {offload_gate_group(gate->proto)};
    const struct nic_rule rule = {
        .priority = PRIORITY_LAST_RESORT,
        .transfer = gate->transfer,
        .items = items,
        .n_items = n_items,
        .first = {RTE_FLOW_ACTION_TYPE_JUMP, &jump},
    };

    return offload_nic_create(gate->netdev, &rule, NULL);
}

/* A packet that has jumped is past the rules that fill the port's queues. */
static struct rte_flow *
create_miss(const struct offload_gate *gate)
{
    const struct rte_flow_item any = {.type = RTE_FLOW_ITEM_TYPE_ETH};
    const struct nic_rule rule = {
        .group = offload_gate_group(gate->proto),
        .priority = PRIORITY_LAST_RESORT,
        .items = &any,
        .n_items = 1,
        .fate = NIC_RECEIVE,
    };

    return offload_nic_create(gate->netdev, &rule, NULL);
}

static void
gate_close(struct offload_gate *gate)
{
    offload_nic_destroy(gate->netdev, gate->ipv4);
    offload_nic_destroy(gate->netdev, gate->ipv6);
    offload_nic_destroy(gate->netdev, gate->miss);
    gate->ipv4 = gate->ipv6 = gate->miss = NULL;
}

/* Returns false, and leaves 'gate' closed, if the NIC refuses. */
static bool
gate_open(struct offload_gate *gate)
{
    gate->miss = gate->transfer ? NULL : create_miss(gate);
    if (gate->transfer || gate->miss) {
        gate->ipv4 = create_jump(gate, RTE_FLOW_ITEM_TYPE_IPV4);
        gate->ipv6 = create_jump(gate, RTE_FLOW_ITEM_TYPE_IPV6);
    }
    if (!gate->ipv4 || !gate->ipv6) {
        gate_close(gate);
        gate->next_try = time_msec() + RETRY_MSEC;
    }
    return gate->ipv4 != NULL;
}

/* This runs in the main thread, so no port is being reconfigured. */
static void
follow_session_table(bool has_tunnels)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    struct offload_gate *gate;

    ovs_mutex_lock(&mutex);
    has_sessions = has_tunnels;
    LIST_FOR_EACH (gate, node, &gates) {
        if (has_tunnels) {
            gate_close(gate);
        } else if (!gate_open(gate)) {
            VLOG_WARN_RL(&rl,
                         "%s: %s stay in software until the NIC takes the "
                         "rules that lead to theirs",
                         netdev_get_name(gate->netdev),
                         gate->proto == IPPROTO_UDP ? "G-PDUs" : "tunnels");
        }
    }
    ovs_mutex_unlock(&mutex);
}

OVS_CONSTRUCTOR(offload_gate_init)
{
    session_table_watch(follow_session_table);
}

static struct offload_gate *
gate_get(struct netdev *netdev, bool transfer, uint8_t proto)
    OVS_REQUIRES(mutex)
{
    struct offload_gate *gate;

    LIST_FOR_EACH (gate, node, &gates) {
        if (gate->netdev == netdev && gate->transfer == transfer
            && gate->proto == proto) {
            return gate;
        }
    }
    gate = xzalloc(sizeof *gate);
    gate->netdev = netdev;
    gate->transfer = transfer;
    gate->proto = proto;
    ovs_list_push_back(&gates, &gate->node);
    return gate;
}

/* Returns a gate of 'netdev', which must outlive it, or NULL if the NIC
 * refuses to open it. */
struct offload_gate *
offload_gate_ref(struct netdev *netdev, bool transfer, uint8_t proto)
{
    ovs_mutex_lock(&mutex);
    struct offload_gate *gate = gate_get(netdev, transfer, proto);
    gate->n_refs++;
    bool refused = !has_sessions && !gate->ipv4 && !gate_open(gate);
    ovs_mutex_unlock(&mutex);

    if (refused) {
        offload_gate_unref(gate);
        return NULL;
    }
    return gate;
}

/* 'gate' may be NULL. */
void
offload_gate_unref(struct offload_gate *gate)
{
    ovs_mutex_lock(&mutex);
    if (gate && !--gate->n_refs) {
        gate_close(gate);
        ovs_list_remove(&gate->node);
        free(gate);
    }
    ovs_mutex_unlock(&mutex);
}

/* Returns true if 'gate' is open.  Other rules may have taken its room while
 * it was closed, so this asks again now and then if the NIC has refused. */
bool
offload_gate_poll(struct offload_gate *gate)
{
    ovs_mutex_lock(&mutex);
    if (!has_sessions && !gate->ipv4 && time_msec() >= gate->next_try) {
        gate_open(gate);
    }
    bool is_open = gate->ipv4 != NULL;
    ovs_mutex_unlock(&mutex);
    return is_open;
}
