/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/offload/offload-rules.h"

#include "dpif.h"
#include "ovs-ext/userspace/offload/offload-items.h"
#include "ovs-ext/userspace/offload/offload-jump.h"
#include "ovs-ext/userspace/offload/offload-split.h"
#include "ovs-ext/userspace/session/bridge-counts.h"

#define NO_DSCP (-1)

struct created_rule {
    struct rte_flow *handle;
    bool counts;
    int dscp; /* To count its packets under, or NO_DSCP. */
};

/* A set of rules that is being created. */
struct builder {
    struct offload_rules *rules;
    struct offload_marking marking;
    struct nic_rule common; /* What the rules have in common. */
    bool for_tunnel;

    bool omits_version; /* The NIC cannot match the GTP version. */
    uint8_t jump_proto;
    enum nic_refusal refusal;
};

static struct rte_flow *
create_rule(struct builder *b, const struct offload_rule *rule)
{
    struct rte_flow_action_set_dscp set = {.dscp = rule->dscp};
    const struct rte_flow_action_jump out = {.group = OFFLOAD_EMPTY_GROUP};
    struct nic_rule nic = b->common;
    struct offload_items items;

    offload_items_init(&items, &rule->key, &rule->mask, !b->omits_version);
    if (rule->role == OFFLOAD_SESSIONLESS) {
        nic.group =
            offload_jump_group(rule->outer.flow.nw_proto, b->for_tunnel);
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
    return offload_nic_create(b->rules->netdev, &nic, &b->refusal);
}

/* Returns the DSCP that the packets of 'rule' leave with, or NO_DSCP if that
 * varies. */
static int
get_final_dscp(const struct offload_rule *rule)
{
    if (rule->dscp != OFFLOAD_KEEP_DSCP) {
        return rule->dscp;
    }
    return (rule->outer.wc.masks.nw_tos & IP_DSCP_MASK) == IP_DSCP_MASK
               ? rule->outer.flow.nw_tos >> 2
               : NO_DSCP;
}

static bool
add_rule(void *builder, const struct offload_rule *rule)
{
    struct builder *b = builder;
    struct offload_rules *rules = b->rules;
    struct rte_flow *handle = create_rule(b, rule);

    if (b->refusal == NIC_BAD_ITEM && rule->key.valid
        && !rules->n_behind_jump) {
        b->omits_version = true;
        handle = create_rule(b, rule);
    }
    if (!handle) {
        return false;
    }
    if (rules->n == rules->allocated) {
        rules->items =
            x2nrealloc(rules->items, &rules->allocated, sizeof *rules->items);
    }
    rules->items[rules->n++] = (struct created_rule) {
        handle, rules->is_full && rule->role != OFFLOAD_EXCEPTION,
        b->marking.counts ? get_final_dscp(rule) : NO_DSCP};
    if (rule->role == OFFLOAD_SESSIONLESS) {
        rules->n_behind_jump++;
        b->jump_proto = rule->outer.flow.nw_proto;
    }
    return true;
}

static enum nic_refusal
add_rules(struct builder *b, const struct offload_spec *spec,
          struct dpif_flow_stats *stats)
{
    struct offload_rules *rules = b->rules;

    rules->netdev = spec->netdev;
    rules->is_full = b->common.delivery == NIC_EXECUTE;
    rules->bridge = b->marking.bridge;
    if (offload_split(&spec->match, b->marking, add_rule, b)
        && rules->n_behind_jump) {
        rules->jump = offload_jump_ref(spec->netdev, b->common.transfer,
                                       b->jump_proto, b->for_tunnel);
        b->refusal = rules->jump ? NIC_NO_REFUSAL : NIC_REFUSED;
    }
    if (b->refusal) {
        offload_rules_clear(rules, stats);
    }
    return b->refusal;
}

enum nic_refusal
offload_rules_add_full(struct offload_rules *rules,
                       const struct offload_spec *spec, bool for_tunnel,
                       struct dpif_flow_stats *stats)
{
    struct builder b = {.rules = rules,
                        .common = {.transfer = true,
                                   .delivery = NIC_EXECUTE,
                                   .actions = spec->actions,
                                   .actions_len = spec->actions_len,
                                   .provider = spec->provider},
                        .for_tunnel = for_tunnel};

    return offload_pull_marking(&b.common.actions, &b.common.actions_len,
                                &b.marking)
               ? add_rules(&b, spec, stats)
               : NIC_NO_REFUSAL;
}

void
offload_rules_add_partial(struct offload_rules *rules,
                          const struct offload_spec *spec, uint32_t flow_mark)
{
    struct builder b = {
        .rules = rules,
        .marking = OFFLOAD_NO_MARKING,
        .common = {.delivery = NIC_MARK, .flow_mark = flow_mark}};

    add_rules(&b, spec, &(struct dpif_flow_stats) {0});
}

void
offload_rules_collect(struct offload_rules *rules,
                      struct dpif_flow_stats *stats)
{
    for (size_t i = 0; i < rules->n; i++) {
        const struct created_rule *rule = &rules->items[i];
        uint64_t n_before = stats->n_packets;

        if (rule->counts) {
            offload_nic_collect(rules->netdev, rule->handle, stats);
        }
        if (rule->dscp != NO_DSCP && stats->n_packets != n_before) {
            bridge_counts_add_offloaded(rules->bridge, rule->dscp,
                                        stats->n_packets - n_before);
        }
    }
}

void
offload_rules_clear(struct offload_rules *rules, struct dpif_flow_stats *stats)
{
    offload_rules_collect(rules, stats);
    offload_jump_unref(rules->jump);

    /* In reverse order, since an exception must outlast the rules below it. */
    while (rules->n) {
        offload_nic_destroy(rules->netdev, rules->items[--rules->n].handle);
    }
    free(rules->items);
    *rules = (struct offload_rules) {0};
}

/* Returns true if packets can get to any of 'rules'. */
bool
offload_rules_poll(struct offload_rules *rules)
{
    return (rules->jump && offload_jump_poll(rules->jump))
           || rules->n > rules->n_behind_jump;
}
