/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/offload/offload-flow.h"

#include "dpif.h"
#include "netdev.h"
#include "openvswitch/hmap.h"
#include "openvswitch/thread.h"
#include "ovs-ext/userspace/offload/offload-rules.h"
#include "ovs-ext/userspace/offload/offload-tunnels.h"

struct offload_flow {
    struct hmap_node node;
    ovs_u128 ufid;
    struct dpif_flow_stats stats; /* Including rules since removed. */

    /* Has the match as it was first added.  The match in a modification has
     * been through Netlink, which cannot wildcard a TPID. */
    struct offload_spec spec;

    /* While 'is_busy', offload_flow_get() returns the last statistics and
     * attributes, and reads no other member.  'mutex' guards these three
     * members. */
    bool is_busy;
    struct dpif_flow_stats last_stats;
    struct dpif_flow_attrs last_attrs;

    struct offload_rules rules;
    struct offload_tunnels *tunnels; /* NULL unless 'spec' has actions. */
};

/* A change holds 'change_mutex' for as long as the NIC takes.  A query, for
 * which a forwarding thread may be waiting, needs only 'mutex'.  Adding to
 * 'flows' or removing from it takes both mutexes, and reading it takes
 * either. */
static struct ovs_mutex change_mutex = OVS_MUTEX_INITIALIZER;
static struct ovs_mutex
    mutex OVS_ACQ_AFTER(change_mutex) = OVS_MUTEX_INITIALIZER;
static struct hmap flows = HMAP_INITIALIZER(&flows);

static struct offload_flow *
flow_find(const struct netdev *netdev, const ovs_u128 *ufid)
{
    struct offload_flow *flow;

    HMAP_FOR_EACH_WITH_HASH (flow, node, ufid->u32[0], &flows) {
        if (flow->spec.netdev == netdev
            && ovs_u128_equals(flow->ufid, *ufid)) {
            return flow;
        }
    }
    return NULL;
}

static void
flow_set_busy(struct offload_flow *flow, bool is_busy)
    OVS_REQUIRES(change_mutex)
{
    ovs_mutex_lock(&mutex);
    flow->is_busy = is_busy;
    ovs_mutex_unlock(&mutex);
}

static struct offload_flow *
flow_create(struct dpdk_offload *provider, struct netdev *netdev,
            const ovs_u128 *ufid, const struct match *match)
    OVS_REQUIRES(change_mutex)
{
    struct offload_flow *flow = xzalloc(sizeof *flow);

    flow->ufid = *ufid;
    flow->spec.provider = provider;
    flow->spec.netdev = netdev_ref(netdev);
    flow->spec.match = *match;
    flow->last_attrs.dp_layer = "ovs";

    ovs_mutex_lock(&mutex);
    hmap_insert(&flows, &flow->node, ufid->u32[0]);
    ovs_mutex_unlock(&mutex);
    return flow;
}

/* Destroys the rules of 'flow' and forgets its actions.  No other thread may
 * be able to query the flow. */
static void
flow_clear(struct offload_flow *flow) OVS_REQUIRES(change_mutex)
{
    if (flow->tunnels) {
        offload_tunnels_destroy(flow->tunnels, &flow->stats);
        flow->tunnels = NULL;
        free(flow->spec.actions);
    }
    offload_rules_clear(&flow->rules, &flow->stats);
}

static void
flow_destroy(struct offload_flow *flow) OVS_REQUIRES(change_mutex)
{
    ovs_mutex_lock(&mutex);
    hmap_remove(&flows, &flow->node);
    ovs_mutex_unlock(&mutex);

    flow_clear(flow);
    netdev_close(flow->spec.netdev);
    free(flow);
}

static bool
flow_has_actions(const struct offload_flow *flow, const struct nlattr *actions,
                 size_t actions_len)
{
    return flow->tunnels && flow->spec.actions_len == actions_len
           && (!actions_len
               || !memcmp(flow->spec.actions, actions, actions_len));
}

/* Keeps any rules that already have these actions, since every forwarding
 * thread that has the flow gives them. */
static void
flow_set_actions(struct offload_flow *flow, const struct nlattr *actions,
                 size_t actions_len, uint32_t flow_mark)
    OVS_REQUIRES(change_mutex)
{
    flow_set_busy(flow, true);
    if (!flow_has_actions(flow, actions, actions_len)) {
        flow_clear(flow);
        flow->spec.actions = xmemdup(actions, actions_len);
        flow->spec.actions_len = actions_len;
        flow->tunnels = offload_tunnels_create(&flow->ufid, &flow->spec);
    }
    if (!flow->rules.n) {
        offload_rules_add_full(&flow->rules, &flow->spec, false, &flow->stats);
    }
    if (!flow->rules.n) {
        offload_rules_add_partial(&flow->rules, &flow->spec, flow_mark);
    }
    flow_set_busy(flow, false);
}

static void
flow_query(struct offload_flow *flow) OVS_REQUIRES(mutex)
{
    bool by_tunnel =
        flow->tunnels && offload_tunnels_poll(flow->tunnels, &flow->stats);
    bool as_whole = offload_rules_poll(&flow->rules);

    offload_rules_collect(&flow->rules, &flow->stats);
    flow->last_stats = flow->stats;
    flow->last_attrs.offloaded = by_tunnel || as_whole;
    flow->last_attrs.dp_layer =
        by_tunnel || (as_whole && flow->rules.is_full) ? "dpdk" : "ovs";
}

bool
offload_flow_exists(const struct netdev *netdev, const ovs_u128 *ufid)
{
    ovs_mutex_lock(&mutex);
    bool exists = flow_find(netdev, ufid) != NULL;
    ovs_mutex_unlock(&mutex);
    return exists;
}

/* Adds or modifies a flow, or gives its busy tunnels their rules.  'provider'
 * is null before Open vSwitch 3.7. */
void
offload_flow_update(struct dpdk_offload *provider, struct netdev *netdev,
                    const ovs_u128 *ufid, const struct match *match,
                    const struct nlattr *actions, size_t actions_len,
                    uint32_t flow_mark)
{
    ovs_mutex_lock(&change_mutex);
    struct offload_flow *flow = flow_find(netdev, ufid);
    if (!flow) {
        flow = flow_create(provider, netdev, ufid, match);
    }
    if (!flow->tunnels || match->flow.regs[0] != OFFLOAD_ONLY_NOMINEES) {
        flow_set_actions(flow, actions, actions_len, flow_mark);
    }
    offload_tunnels_run(flow->tunnels);
    ovs_mutex_unlock(&change_mutex);
}

bool
offload_flow_get(const struct netdev *netdev, const ovs_u128 *ufid,
                 struct dpif_flow_stats *stats, struct dpif_flow_attrs *attrs)
{
    ovs_mutex_lock(&mutex);
    struct offload_flow *flow = flow_find(netdev, ufid);
    if (flow) {
        if (!flow->is_busy) {
            flow_query(flow);
        }
        *stats = flow->last_stats;
        *attrs = flow->last_attrs;
    }
    ovs_mutex_unlock(&mutex);
    return flow != NULL;
}

bool
offload_flow_remove(const struct netdev *netdev, const ovs_u128 *ufid)
{
    ovs_mutex_lock(&change_mutex);
    struct offload_flow *flow = flow_find(netdev, ufid);
    bool exists = flow != NULL;
    if (exists) {
        flow_destroy(flow);
    }
    ovs_mutex_unlock(&change_mutex);
    return exists;
}

void
offload_flow_flush(const struct netdev *netdev)
{
    struct offload_flow *flow;

    ovs_mutex_lock(&change_mutex);
    HMAP_FOR_EACH_SAFE (flow, node, &flows) {
        if (flow->spec.netdev == netdev) {
            flow_destroy(flow);
        }
    }
    ovs_mutex_unlock(&change_mutex);
}

/* Destroys the rules of all flows of 'netdev'.  The flows keep their counts,
 * and get new rules at their next update. */
void
offload_flow_withdraw(const struct netdev *netdev)
{
    struct offload_flow *flow;

    ovs_mutex_lock(&change_mutex);
    HMAP_FOR_EACH (flow, node, &flows) {
        if (flow->spec.netdev == netdev) {
            flow_set_busy(flow, true);
            flow_clear(flow);
            flow_set_busy(flow, false);
        }
    }
    ovs_mutex_unlock(&change_mutex);
}

size_t
offload_flow_count_rules(const struct netdev *netdev)
{
    const struct offload_flow *flow;
    size_t n = 0;

    ovs_mutex_lock(&change_mutex);
    HMAP_FOR_EACH (flow, node, &flows) {
        if (flow->spec.netdev == netdev && flow->tunnels) {
            n += flow->rules.n + offload_tunnels_count_rules(flow->tunnels);
        }
    }
    ovs_mutex_unlock(&change_mutex);
    return n;
}
