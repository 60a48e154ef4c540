/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/offload/offload-flow.h"

#include <errno.h>

#include "dpif.h"
#include "netdev.h"
#include "openvswitch/hmap.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/thread.h"
#include "ovs-ext/userspace/offload/offload-items.h"
#include "ovs-ext/userspace/offload/offload-jump.h"
#include "ovs-ext/userspace/offload/offload-nic.h"
#include "ovs-ext/userspace/offload/offload-split.h"

struct flow_rule {
    struct rte_flow *handle;
    bool counts;
};

struct offload_flow {
    struct hmap_node node;
    ovs_u128 ufid;
    struct dpdk_offload *provider;
    struct netdev *netdev;
    struct dpif_flow_stats stats; /* Including rules since removed. */

    /* The match as it was first added.  The match in a modification has been
     * through Netlink, which cannot wildcard a TPID. */
    struct match match;
    struct ofpbuf actions;

    /* While 'is_busy', offload_flow_get() returns the last statistics and
     * attributes, and reads no other member.  'mutex' guards these three
     * members. */
    bool is_busy;
    struct dpif_flow_stats last_stats;
    struct dpif_flow_attrs last_attrs;

    bool is_full; /* Full offload, as opposed to partial. */
    struct flow_rule *rules;
    size_t n_rules;
    size_t allocated;
    size_t n_sessionless;      /* The rules behind 'jump'. */
    struct offload_jump *jump; /* NULL without such rules. */
};

/* A change holds 'change_mutex' for as long as the NIC takes.  A query, for
 * which a forwarding thread may be waiting, needs only 'mutex'.  Adding to
 * 'flows' or removing from it takes both mutexes, and reading it takes
 * either. */
static struct ovs_mutex change_mutex = OVS_MUTEX_INITIALIZER;
static struct ovs_mutex
    mutex OVS_ACQ_AFTER(change_mutex) = OVS_MUTEX_INITIALIZER;
static struct hmap flows = HMAP_INITIALIZER(&flows);

/* A flow whose rules are being created. */
struct builder {
    struct offload_flow *flow;
    struct nic_rule common; /* What the rules have in common. */
    bool with_version;      /* Match the GTP version, unless refused. */
    uint8_t jump_proto;
};

static struct rte_flow *
create_rule(const struct builder *b, const struct offload_rule *rule,
            bool *bad_item)
{
    struct rte_flow_action_set_dscp set = {.dscp = rule->dscp};
    const struct rte_flow_action_jump out = {.group = OFFLOAD_EMPTY_GROUP};
    struct nic_rule nic = b->common;
    struct offload_items items;

    offload_items_init(&items, &rule->key, &rule->mask, b->with_version);
    if (rule->role == OFFLOAD_SESSIONLESS) {
        nic.group = offload_jump_group(rule->outer.flow.nw_proto);
    } else if (rule->role == OFFLOAD_BELOW_EXCEPTIONS) {
        nic.priority = 1;
    } else if (rule->role == OFFLOAD_EXCEPTION) {
        nic = nic.transfer
                  ? (struct nic_rule) {.transfer = true,
                                       .first = {RTE_FLOW_ACTION_TYPE_JUMP,
                                                 &out}}
                  : (struct nic_rule) {.delivery = NIC_RECEIVE};
    }
    nic.outer = &rule->outer;
    nic.items = items.items;
    nic.n_items = items.n;
    if (rule->dscp != OFFLOAD_KEEP_DSCP) {
        nic.first.type = rule->outer.flow.dl_type == htons(ETH_TYPE_IP)
                             ? RTE_FLOW_ACTION_TYPE_SET_IPV4_DSCP
                             : RTE_FLOW_ACTION_TYPE_SET_IPV6_DSCP;
        nic.first.conf = &set;
    }
    return offload_nic_create(b->flow->netdev, &nic, bad_item);
}

static bool
add_rule(void *builder, const struct offload_rule *rule)
{
    struct builder *b = builder;
    struct offload_flow *flow = b->flow;
    bool bad_item;
    struct rte_flow *handle = create_rule(b, rule, &bad_item);

    if (!handle && bad_item && rule->key.valid && !flow->n_sessionless) {
        b->with_version = false;
        handle = create_rule(b, rule, NULL);
    }
    if (!handle) {
        return false;
    }
    if (flow->n_rules == flow->allocated) {
        flow->rules =
            x2nrealloc(flow->rules, &flow->allocated, sizeof *flow->rules);
    }
    flow->rules[flow->n_rules++] = (struct flow_rule) {
        handle, flow->is_full && rule->role != OFFLOAD_EXCEPTION};
    if (rule->role == OFFLOAD_SESSIONLESS) {
        flow->n_sessionless++;
        b->jump_proto = rule->outer.flow.nw_proto;
    }
    return true;
}

static void
collect_counts(struct offload_flow *flow)
{
    for (size_t i = 0; i < flow->n_rules; i++) {
        if (flow->rules[i].counts) {
            offload_nic_collect(flow->netdev, flow->rules[i].handle,
                                &flow->stats);
        }
    }
}

static void
remove_rules(struct offload_flow *flow)
{
    collect_counts(flow);
    offload_jump_unref(flow->jump);

    /* In reverse order, since an exception must outlast the rules below it. */
    while (flow->n_rules) {
        offload_nic_destroy(flow->netdev, flow->rules[--flow->n_rules].handle);
    }
    flow->jump = NULL;
    flow->n_sessionless = 0;
}

/* Creates all the rules of 'flow', or none if the NIC refuses any.  Returns
 * true if the flow has rules. */
static bool
add_rules(struct offload_flow *flow, struct offload_marking marking,
          struct nic_rule common)
{
    struct builder builder = {
        .flow = flow, .common = common, .with_version = true};

    flow->is_full = common.delivery == NIC_EXECUTE;
    bool ok = offload_split(&flow->match, marking, add_rule, &builder);
    if (ok && flow->n_sessionless) {
        flow->jump = offload_jump_ref(flow->netdev, common.transfer,
                                      builder.jump_proto);
        ok = flow->jump != NULL;
    }
    if (!ok) {
        remove_rules(flow);
    }
    return flow->n_rules;
}

static bool
offload_fully(struct offload_flow *flow)
{
    struct nic_rule common = {.transfer = true,
                              .delivery = NIC_EXECUTE,
                              .actions = flow->actions.data,
                              .actions_len = flow->actions.size,
                              .provider = flow->provider};
    struct offload_marking marking;

    return offload_pull_marking(&common.actions, &common.actions_len, &marking)
           && add_rules(flow, marking, common);
}

static void
offload_partly(struct offload_flow *flow, uint32_t flow_mark)
{
    struct nic_rule common = {.delivery = NIC_MARK, .flow_mark = flow_mark};

    add_rules(flow, OFFLOAD_NO_MARKING, common);
}

static struct offload_flow *
flow_find(const struct netdev *netdev, const ovs_u128 *ufid)
{
    struct offload_flow *flow;

    HMAP_FOR_EACH_WITH_HASH (flow, node, ufid->u32[0], &flows) {
        if (flow->netdev == netdev && ovs_u128_equals(flow->ufid, *ufid)) {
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
    flow->match = *match;
    flow->provider = provider;
    flow->netdev = netdev_ref(netdev);
    flow->last_attrs.dp_layer = "ovs";
    ofpbuf_init(&flow->actions, 0);

    ovs_mutex_lock(&mutex);
    hmap_insert(&flows, &flow->node, ufid->u32[0]);
    ovs_mutex_unlock(&mutex);
    return flow;
}

static void
flow_destroy(struct offload_flow *flow) OVS_REQUIRES(change_mutex)
{
    ovs_mutex_lock(&mutex);
    hmap_remove(&flows, &flow->node);
    ovs_mutex_unlock(&mutex);

    remove_rules(flow);
    netdev_close(flow->netdev);
    ofpbuf_uninit(&flow->actions);
    free(flow->rules);
    free(flow);
}

static void
flow_replace_rules(struct offload_flow *flow, const struct ofpbuf *actions,
                   uint32_t flow_mark) OVS_REQUIRES(change_mutex)
{
    flow_set_busy(flow, true);
    remove_rules(flow);
    ofpbuf_clear(&flow->actions);
    ofpbuf_put(&flow->actions, actions->data, actions->size);
    if (!offload_fully(flow)) {
        offload_partly(flow, flow_mark);
    }
    flow_set_busy(flow, false);
}

static void
flow_query(struct offload_flow *flow) OVS_REQUIRES(mutex)
{
    bool offloaded = (flow->jump && offload_jump_poll(flow->jump))
                     || flow->n_rules > flow->n_sessionless;

    collect_counts(flow);
    flow->last_stats = flow->stats;
    flow->last_attrs.offloaded = offloaded;
    flow->last_attrs.dp_layer = offloaded && flow->is_full ? "dpdk" : "ovs";
}

bool
offload_flow_exists(const struct netdev *netdev, const ovs_u128 *ufid)
{
    ovs_mutex_lock(&mutex);
    bool exists = flow_find(netdev, ufid) != NULL;
    ovs_mutex_unlock(&mutex);
    return exists;
}

/* Adds or modifies a flow.  Returns 0 or an errno value.  A modified flow is
 * kept even if it has no rules, since its counts must never go down.
 * 'provider' is null before Open vSwitch 3.7. */
int
offload_flow_update(struct dpdk_offload *provider, struct netdev *netdev,
                    const ovs_u128 *ufid, const struct match *match,
                    const struct nlattr *actions, size_t actions_len,
                    uint32_t flow_mark)
{
    struct ofpbuf wanted = ofpbuf_const_initializer(actions, actions_len);
    int error = 0;

    ovs_mutex_lock(&change_mutex);
    struct offload_flow *old = flow_find(netdev, ufid);
    struct offload_flow *flow =
        old ? old : flow_create(provider, netdev, ufid, match);

    /* Every forwarding thread that has the flow calls this function, so
     * nothing may have changed. */
    if (!flow->n_rules || !ofpbuf_equal(&flow->actions, &wanted)) {
        flow_replace_rules(flow, &wanted, flow_mark);
    }
    if (!flow->n_rules && !old) {
        flow_destroy(flow);
        error = EOPNOTSUPP;
    }
    ovs_mutex_unlock(&change_mutex);
    return error;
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
        if (flow->netdev == netdev) {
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
        if (flow->netdev == netdev) {
            flow_set_busy(flow, true);
            remove_rules(flow);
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
        n += flow->netdev == netdev ? flow->n_rules : 0;
    }
    ovs_mutex_unlock(&change_mutex);
    return n;
}
