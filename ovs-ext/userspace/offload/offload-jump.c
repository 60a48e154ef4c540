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

/* Below the priority of any overlapping rule of a cached flow. */
#define PRIORITY_LAST_RESORT 1

#define RETRY_MSEC 1000

struct offload_jump {
    struct ovs_list node;
    struct netdev *netdev;
    bool transfer;
    uint8_t proto;
    bool for_tunnels;
    size_t n_refs;
    long long int next_try; /* When to try again after a refusal. */

    /* All are NULL while the jump is withdrawn. */
    struct rte_flow *ipv4;
    struct rte_flow *ipv6;
    struct rte_flow *miss; /* Not with 'transfer'. */
};

static struct ovs_mutex mutex = OVS_MUTEX_INITIALIZER;
static struct ovs_list
    jumps OVS_GUARDED_BY(mutex) = OVS_LIST_INITIALIZER(&jumps);
static bool has_sessions OVS_GUARDED_BY(mutex);

static struct rte_flow *
create_jump_rule(const struct offload_jump *jump, enum rte_flow_item_type ip)
{
    const struct rte_flow_item_ipv4 ipv4[] = {
        {.hdr.next_proto_id = jump->proto}, {.hdr.next_proto_id = UINT8_MAX}};
    const struct rte_flow_item_ipv6 ipv6[] = {{.hdr.proto = jump->proto},
                                              {.hdr.proto = UINT8_MAX}};
    const struct rte_flow_item_udp udp[] = {{.hdr.dst_port = htons(GTPU_PORT)},
                                            {.hdr.dst_port = OVS_BE16_MAX}};
    struct rte_flow_item items[] = {
        {.type = RTE_FLOW_ITEM_TYPE_ETH},
        {.type = ip},
        {.type = RTE_FLOW_ITEM_TYPE_UDP, .spec = &udp[0], .mask = &udp[1]},
    };
    size_t n_items = ARRAY_SIZE(items);

    if (jump->proto != IPPROTO_UDP) {
        bool is_ipv4 = ip == RTE_FLOW_ITEM_TYPE_IPV4;

        items[1].spec = is_ipv4 ? (const void *) &ipv4[0] : &ipv6[0];
        items[1].mask = is_ipv4 ? (const void *) &ipv4[1] : &ipv6[1];
        n_items--;
    }

    const struct rte_flow_action_jump action = {
        offload_jump_group(jump->proto, jump->for_tunnels)};
    const struct nic_rule rule = {
        .priority = PRIORITY_LAST_RESORT,
        .transfer = jump->transfer,
        .items = items,
        .n_items = n_items,
        .first = {RTE_FLOW_ACTION_TYPE_JUMP, &action},
    };

    return offload_nic_create(jump->netdev, &rule, NULL);
}

/* Creates the rule that receives the packets that match no other rule in the
 * group.  A packet that has jumped is past the port's default RSS rules. */
static struct rte_flow *
create_miss_rule(const struct offload_jump *jump)
{
    const struct rte_flow_item any = {.type = RTE_FLOW_ITEM_TYPE_ETH};
    const struct nic_rule rule = {
        .group = offload_jump_group(jump->proto, jump->for_tunnels),
        .priority = PRIORITY_LAST_RESORT,
        .items = &any,
        .n_items = 1,
        .delivery = NIC_RECEIVE,
    };

    return offload_nic_create(jump->netdev, &rule, NULL);
}

static void
jump_withdraw(struct offload_jump *jump)
{
    offload_nic_destroy(jump->netdev, jump->ipv4);
    offload_nic_destroy(jump->netdev, jump->ipv6);
    offload_nic_destroy(jump->netdev, jump->miss);
    jump->ipv4 = jump->ipv6 = jump->miss = NULL;
}

/* Creates the rules of 'jump'.  Returns false, and leaves none of them, if the
 * NIC refuses. */
static bool
jump_install(struct offload_jump *jump)
{
    jump->miss = jump->transfer ? NULL : create_miss_rule(jump);
    if (jump->transfer || jump->miss) {
        jump->ipv4 = create_jump_rule(jump, RTE_FLOW_ITEM_TYPE_IPV4);
        jump->ipv6 = create_jump_rule(jump, RTE_FLOW_ITEM_TYPE_IPV6);
    }
    if (!jump->ipv4 || !jump->ipv6) {
        jump_withdraw(jump);
        jump->next_try = time_msec() + RETRY_MSEC;
    }
    return jump->ipv4 != NULL;
}

/* Returns true if 'jump' should be in the NIC but is not. */
static bool
jump_is_missing(const struct offload_jump *jump) OVS_REQUIRES(mutex)
{
    return jump->for_tunnels == has_sessions && !jump->ipv4;
}

/* Exchanges the two kinds of jump.  This runs in the main thread, so no port
 * is being reconfigured. */
static void
session_table_changed(bool has_tunnels)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    struct offload_jump *jump;

    ovs_mutex_lock(&mutex);
    has_sessions = has_tunnels;
    LIST_FOR_EACH (jump, node, &jumps) {
        jump_withdraw(jump);
    }
    LIST_FOR_EACH (jump, node, &jumps) {
        if (jump_is_missing(jump) && !jump_install(jump)) {
            VLOG_WARN_RL(&rl,
                         "%s: %s stay in software until the NIC takes the "
                         "rules that lead to theirs",
                         netdev_get_name(jump->netdev),
                         jump->proto == IPPROTO_UDP ? "G-PDUs" : "tunnels");
        }
    }
    ovs_mutex_unlock(&mutex);
}

OVS_CONSTRUCTOR(offload_jump_init)
{
    session_table_watch(session_table_changed);
}

static struct offload_jump *
jump_get(struct netdev *netdev, bool transfer, uint8_t proto, bool for_tunnels)
    OVS_REQUIRES(mutex)
{
    struct offload_jump *jump;

    LIST_FOR_EACH (jump, node, &jumps) {
        if (jump->netdev == netdev && jump->transfer == transfer
            && jump->proto == proto && jump->for_tunnels == for_tunnels) {
            return jump;
        }
    }
    jump = xzalloc(sizeof *jump);
    jump->netdev = netdev;
    jump->transfer = transfer;
    jump->proto = proto;
    jump->for_tunnels = for_tunnels;
    ovs_list_push_back(&jumps, &jump->node);
    return jump;
}

/* Returns a reference to the jump of 'netdev' for the IP protocol 'proto', or
 * NULL if the NIC refuses its rules.  'netdev' must outlive the reference. */
struct offload_jump *
offload_jump_ref(struct netdev *netdev, bool transfer, uint8_t proto,
                 bool for_tunnels)
{
    ovs_mutex_lock(&mutex);
    struct offload_jump *jump = jump_get(netdev, transfer, proto, for_tunnels);
    jump->n_refs++;
    bool refused = jump_is_missing(jump) && !jump_install(jump);
    ovs_mutex_unlock(&mutex);

    if (refused) {
        offload_jump_unref(jump);
        return NULL;
    }
    return jump;
}

/* 'jump' may be NULL. */
void
offload_jump_unref(struct offload_jump *jump)
{
    ovs_mutex_lock(&mutex);
    if (jump && !--jump->n_refs) {
        jump_withdraw(jump);
        ovs_list_remove(&jump->node);
        free(jump);
    }
    ovs_mutex_unlock(&mutex);
}

/* Returns true if 'jump' is installed.  Other rules may have taken its room in
 * the NIC while it was withdrawn, so after a refusal this tries again now and
 * then. */
bool
offload_jump_poll(struct offload_jump *jump)
{
    ovs_mutex_lock(&mutex);
    if (jump_is_missing(jump) && time_msec() >= jump->next_try) {
        jump_install(jump);
    }
    bool is_installed = jump->ipv4 != NULL;
    ovs_mutex_unlock(&mutex);
    return is_installed;
}
