/* SPDX-License-Identifier: Apache-2.0 */

/* Takes in a rule, or refuses it as DPDK's guide says that mlx5 does. */

#include "soft-nic.h"

#define ITEM(NAME) RTE_FLOW_ITEM_TYPE_##NAME
#define ACTION(NAME) RTE_FLOW_ACTION_TYPE_##NAME
#define BIT(NAME) (UINT64_C(1) << ITEM(NAME))
#define AFTER_L3 (BIT(IPV4) | BIT(IPV6))
#define BEFORE_L3 (BIT(ETH) | BIT(VLAN) | BIT(GTP) | BIT(GTP_PSC))
#define X4 "\xff\xff\xff\xff"
#define X16 X4 X4 X4 X4

static const struct kind {
    enum rte_flow_item_type type;
    unsigned int size;
    uint64_t follows;                 /* The items that may come before it. */
    char fields[MAX_HEADER_SIZE + 1]; /* The bits that can be matched. */
} kinds[] = {
    {ITEM(ETH), 14, BIT(END), X4 X4 X4 "\xff\xff"},
    {ITEM(VLAN), 4, BIT(ETH), X4},
    {ITEM(IPV4), 20, BEFORE_L3, "\xff\xff\0\0\0\0" X4 "\0\0" X4 X4},
    {ITEM(IPV6), 40, BEFORE_L3, X4 "\0\0\xff\xff" X16 X16},
    {ITEM(TCP), 20, AFTER_L3, X4 "\0\0\0\0\0\0\0\0\0\xff"},
    {ITEM(UDP), 8, AFTER_L3, X4},
    {ITEM(GTP), 8, BIT(UDP), "\x07\xff\0\0" X4},
    {ITEM(GTP_PSC), 3, BIT(GTP), "\0\xf0\x3f"},
};

static const struct kind *
find_kind(enum rte_flow_item_type type)
{
    for (size_t i = 0; i < RTE_DIM(kinds); i++) {
        if (kinds[i].type == type) {
            return &kinds[i];
        }
    }
    return NULL;
}

static bool
get_has_more(enum rte_flow_item_type type, const void *p)
{
    const struct rte_flow_item_eth *eth = p;
    const struct rte_flow_item_vlan *vlan = p;
    const struct rte_flow_item_ipv6 *ipv6 = p;

    return type == ITEM(ETH)    ? eth->has_vlan
           : type == ITEM(VLAN) ? vlan->has_more_vlan
                                : type == ITEM(IPV6) && ipv6->has_frag_ext;
}

static const char *
read_fields(struct item *item, const struct rte_flow_item *from,
            const struct kind *kind, unsigned int quirks)
{
    if (!from->mask || from->last) {
        return "default masks and ranges are not supported";
    }
    memcpy(item->spec, from->spec, kind->size);
    memcpy(item->mask, from->mask, kind->size);
    item->has_more = get_has_more(from->type, from->spec);
    item->has_more_mask = get_has_more(from->type, from->mask);

    for (size_t i = 0; i < kind->size; i++) {
        bool is_flags = from->type == ITEM(GTP) && !i;
        uint8_t used = item->mask[i] | (is_flags ? item->spec[i] : 0);

        if (used & ~(uint8_t) kind->fields[i]
            && !(is_flags && quirks & ANY_GTP_VERSION)) {
            return "the mask has unsupported bits";
        }
    }
    return NULL;
}

static const char *
check_item(const struct rte_flow *rule, const struct item *item)
{
    static const uint8_t extensions[] = {0, 43, 44, 50, 51, 60};

    if (item->type == ITEM(GTP_PSC) && !rule->attr.group) {
        return "GTP_PSC is not supported in group 0";
    }
    if (item->type == ITEM(GTP_PSC)
        && item[-1].mask[0] & ~item[-1].spec[0] & 4) {
        return "GTP_PSC needs the E flag";
    }
    if (item->type == ITEM(IPV6) && item->mask[6] == 0xff
        && memchr(extensions, item->spec[6], sizeof extensions)) {
        return "the IPv6 protocol cannot be an extension header";
    }
    return NULL;
}

const char *
rule_read_items(struct rte_flow *rule, const struct rte_flow_item *from,
                unsigned int quirks)
{
    for (int last = ITEM(END); from->type != ITEM(END); last = from++->type) {
        const struct kind *kind = find_kind(from->type);
        struct item *item = &rule->items[rule->n_items];

        if (!kind || !(kind->follows >> last & 1)
            || rule->n_items++ == MAX_HEADERS) {
            return "the item is not supported here";
        }
        item->type = from->type;

        const char *error =
            from->spec ? read_fields(item, from, kind, quirks) : NULL;
        error = error ? error : check_item(rule, item);
        if (error) {
            return error;
        }
    }
    return NULL;
}

bool
rule_has_action(const struct rte_flow *rule, enum rte_flow_action_type type)
{
    for (size_t i = 0; i < rule->n_actions; i++) {
        if (rule->actions[i].type == type) {
            return true;
        }
    }
    return false;
}

static bool
has_outer(const struct rte_flow *rule, enum rte_flow_item_type type)
{
    for (size_t i = 0; i < rule->n_items && rule->items[i].type != ITEM(GTP);
         i++) {
        if (rule->items[i].type == type) {
            return true;
        }
    }
    return false;
}

#define CONF(NAME) ((const struct rte_flow_action_##NAME *) from->conf)

/* Returns false if 'rule' cannot have the action. */
static bool
read_action(const struct rte_flow *rule, const struct rte_flow_action *from,
            unsigned int quirks, uint32_t *value)
{
    bool transfer = rule->attr.transfer;

    switch ((int) from->type) {
    case ACTION(COUNT):
    case ACTION(DROP):
        return true;
    case ACTION(JUMP):
        *value = CONF(jump)->group;
        return *value > rule->attr.group && !(quirks & NO_JUMP);
    case ACTION(PORT_ID):
        *value = CONF(port_id)->id;
        return transfer;
    case ACTION(REPRESENTED_PORT):
        *value = CONF(ethdev)->port_id;
        return transfer;
    case ACTION(MARK):
        *value = CONF(mark)->id;
        return !transfer;
    case ACTION(RSS):
        return !transfer && CONF(rss)->queue_num;
    case ACTION(SET_IPV4_DSCP):
    case ACTION(SET_IPV6_DSCP):
        *value = CONF(set_dscp)->dscp;
        return has_outer(rule, from->type == ACTION(SET_IPV4_DSCP)
                                   ? ITEM(IPV4)
                                   : ITEM(IPV6));
    case ACTION(OF_POP_VLAN):
        return has_outer(rule, ITEM(VLAN))
               && !rule_has_action(rule, ACTION(SET_IPV4_DSCP))
               && !rule_has_action(rule, ACTION(SET_IPV6_DSCP));
    case ACTION(OF_PUSH_VLAN):
        *value = rte_be_to_cpu_16(CONF(of_push_vlan)->ethertype);
        return transfer;
    case ACTION(OF_SET_VLAN_PCP):
        *value = CONF(of_set_vlan_pcp)->vlan_pcp;
        return rule_has_action(rule, ACTION(OF_PUSH_VLAN));
    case ACTION(OF_SET_VLAN_VID):
        *value = rte_be_to_cpu_16(CONF(of_set_vlan_vid)->vlan_vid);
        return true;
    default:
        return false;
    }
}

static bool
has_fate(const struct rte_flow *rule)
{
    return rule_has_action(rule, ACTION(DROP))
           || rule_has_action(rule, ACTION(JUMP))
           || rule_has_action(rule, ACTION(PORT_ID))
           || rule_has_action(rule, ACTION(REPRESENTED_PORT))
           || rule_has_action(rule, ACTION(RSS));
}

const char *
rule_read_actions(struct rte_flow *rule, const struct rte_flow_action *from,
                  unsigned int quirks)
{
    for (; from->type != ACTION(END); from++) {
        uint32_t value = 0;

        if (rule->n_actions == MAX_ACTIONS || has_fate(rule)
            || !read_action(rule, from, quirks, &value)) {
            return "the action is not supported here";
        }
        rule->actions[rule->n_actions++] = (struct action) {from->type, value};
    }
    return has_fate(rule) ? NULL : "no action decides the packet's fate";
}
