/* SPDX-License-Identifier: Apache-2.0 */

/* Implements offload-nic.h.  Compiled as a part of Open vSwitch's rte_flow
 * code, whose static functions translate the outer headers and the other
 * actions. */

#include <rte_errno.h>

#include "ovs-ext/userspace/offload/offload-nic.h"

/* Returns the whole pattern of 'rule', for the caller to free, or NULL if it
 * cannot be translated.  The pattern points into 'outer'. */
static struct rte_flow_item *
nic_rule_get_items(struct netdev *netdev, const struct nic_rule *rule,
                   struct flow_patterns *outer)
{
    size_t n = 0;

    if (rule->outer) {
        struct match consumed = *rule->outer;

        if (parse_flow_match(rule->provider, netdev, ODPP_NONE, outer,
                             &consumed)) {
            return NULL;
        }
        n = outer->cnt - 1;
    }

    struct rte_flow_item *items =
        xcalloc(n + rule->n_items + 1, sizeof *items);
    nullable_memcpy(items, outer->items, n * sizeof *items);
    nullable_memcpy(items + n, rule->items, rule->n_items * sizeof *items);
    return items;
}

/* Likewise for the actions of 'rule'.  They point into 'rest' and into
 * 'consumed', which must be a copy of 'rule->actions'. */
static struct rte_flow_action *
nic_rule_get_actions(struct netdev *netdev, const struct nic_rule *rule,
                     struct nlattr *consumed, struct flow_actions *rest)
{
    if (rule->delivery == NIC_NOTHING) {
        add_flow_action(rest, RTE_FLOW_ACTION_TYPE_END, NULL);
    } else if (rule->delivery != NIC_EXECUTE) {
        add_flow_mark_rss_actions(rest, rule->flow_mark, netdev);
    } else if (parse_flow_actions(rule->provider, netdev, rest, consumed,
                                  rule->actions_len)) {
        return NULL;
    }

    struct rte_flow_action *actions = xcalloc(1 + rest->cnt, sizeof *actions);
    int i = rule->delivery == NIC_RECEIVE;
    size_t n = 0;

    /* mlx5 cannot pop a tag once it has rewritten a header. */
    while (rest->actions[i].type == RTE_FLOW_ACTION_TYPE_COUNT
           || rest->actions[i].type == RTE_FLOW_ACTION_TYPE_OF_POP_VLAN) {
        actions[n++] = rest->actions[i++];
    }
    if (rule->first.type != RTE_FLOW_ACTION_TYPE_END) {
        actions[n++] = rule->first;
    }
    while (i < rest->cnt) {
        actions[n++] = rest->actions[i++];
    }
    return actions;
}

/* Returns why the NIC has just refused a rule with 'error'. */
static enum nic_refusal
get_refusal(const struct rte_flow_error *error)
{
    if (error->type == RTE_FLOW_ERROR_TYPE_ITEM
        || error->type == RTE_FLOW_ERROR_TYPE_ITEM_SPEC
        || error->type == RTE_FLOW_ERROR_TYPE_ITEM_MASK) {
        return NIC_BAD_ITEM;
    }
    return error->type != RTE_FLOW_ERROR_TYPE_NONE
                   && (rte_errno == ENOMEM || rte_errno == ENOSPC)
               ? NIC_NO_ROOM
               : NIC_REFUSED;
}

struct rte_flow *
offload_nic_create(struct netdev *netdev, const struct nic_rule *rule,
                   enum nic_refusal *refusal)
{
    const struct rte_flow_attr attr = {.group = rule->group,
                                       .priority = rule->priority,
                                       .ingress = !rule->transfer,
                                       .transfer = rule->transfer};
    struct flow_patterns outer = {0};
    struct flow_actions rest = {0};
    struct nlattr *consumed = xmemdup(rule->actions, rule->actions_len);
    struct rte_flow_item *items = nic_rule_get_items(netdev, rule, &outer);
    struct rte_flow_action *actions =
        nic_rule_get_actions(netdev, rule, consumed, &rest);
    struct rte_flow_error error = {.type = RTE_FLOW_ERROR_TYPE_NONE};
    struct rte_flow *flow = NULL;

    if (items && actions) {
        flow =
            netdev_dpdk_rte_flow_create(netdev, &attr, items, actions, &error);
    }
    if (refusal) {
        *refusal = flow ? NIC_NO_REFUSAL : get_refusal(&error);
    }
    if (!flow && error.message) {
        VLOG_DBG_RL(&rl, "%s: rule refused: %d (%s)", netdev_get_name(netdev),
                    error.type, error.message);
    }

    free(actions);
    free(items);
    free(consumed);
    free_flow_actions(&rest);
    free_flow_patterns(&outer);
    return flow;
}

void
offload_nic_collect(struct netdev *netdev, struct rte_flow *flow,
                    struct dpif_flow_stats *stats)
{
    struct rte_flow_query_count count = {.reset = 1};
    struct rte_flow_error error;

    if (!netdev_dpdk_rte_flow_query_count(netdev, flow, &count, &error)
        && count.hits_set && count.hits) {
        stats->n_packets += count.hits;
        stats->n_bytes += count.bytes_set ? count.bytes : 0;
        stats->used = time_msec();
    }
}

void
offload_nic_destroy(struct netdev *netdev, struct rte_flow *flow)
{
    struct rte_flow_error error = {.type = RTE_FLOW_ERROR_TYPE_NONE};

    if (flow && netdev_dpdk_rte_flow_destroy(netdev, flow, &error)) {
        VLOG_ERR_RL(&rl, "%s: cannot destroy a rule: %d (%s)",
                    netdev_get_name(netdev), error.type,
                    error.message ? error.message : "no reason given");
    }
}
