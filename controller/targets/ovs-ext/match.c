/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/match.h"

#include "bitmap.h"
#include "flow.h"
#include "openflow/match-text.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* Where OpenFlow has each field, but for the addresses and the switch port. */
static const struct encoding {
    const char *name;
    int n_bits; /* Or 0, to match each value of a range without a mask. */
    int shift;

    /* For a field that a packet may lack: what is added to its other values,
     * the value that stands for none, and the match for that. */
    uint32_t offset;
    uint32_t none;
    const char *match_none;

    uint32_t reg0; /* In place of all the above, a REG0_*. */
} encodings[N_MATCH_FIELDS] = {
    [MATCH_TEID] = {"gtpu_teid", .n_bits = 32},
    [MATCH_ENCAP_KEY] = {"encap_key", .n_bits = 32},
    [MATCH_INNER_SRC_PORT] = {"inner_tp_src", .n_bits = 16},
    [MATCH_INNER_DST_PORT] = {"inner_tp_dst", .n_bits = 16},
    [MATCH_INNER_PROTOCOL] = {"inner_ip_proto", .n_bits = 8},
    [MATCH_OUTER_SRC_PORT] = {"tp_src", .n_bits = 16},
    [MATCH_OUTER_DST_PORT] = {"tp_dst", .n_bits = 16},
    [MATCH_UDP_SRC] = {"tp_src", .n_bits = 16},
    [MATCH_UDP_DST] = {"tp_dst", .n_bits = 16},
    [MATCH_VLAN] = {"vlan_tci", .n_bits = 13, .offset = VLAN_CFI,
                    .none = VLAN_NONE, .match_none = ",vlan_tci=0/0x1000"},
    [MATCH_QFI] = {"gtpu_qfi", .n_bits = 8, .none = QFI_NONE,
                   .match_none = ",gtpu_has_qfi=0"},
    [MATCH_PDU_TYPE] = {.name = "gtpu_pdu_type"},
    [MATCH_ENCAP_TYPE] = {.name = "encap_type"},
    [MATCH_INNER_DSCP] = {.name = "inner_ip_dscp"},

    [MATCH_SESSION_DIRECTION] = {.name = "session_direction"},
    [MATCH_SESSION_DNN] = {"session_dnn", .n_bits = 32},
    [MATCH_SESSION_HAS_5QI] = {.name = "session_has_5qi"},
    [MATCH_SESSION_GUARANTEE] = {.name = "session_guarantee"},
    [MATCH_SESSION_OUTER] = {.name = "session_outer"},
    [MATCH_SESSION_INNER] = {.name = "session_inner"},
    [MATCH_REFLECTED_OUTER] = {.name = "reflected_outer"},
    [MATCH_REFLECTED_INNER] = {.name = "reflected_inner"},

    [MATCH_TO_GATEWAY] = {.reg0 = REG0_TO_GATEWAY},
    [MATCH_FROM_GATEWAY] = {.reg0 = REG0_FROM_GATEWAY},
    [MATCH_FROM_UE] = {.reg0 = REG0_FROM_UE},
    [MATCH_TO_UE] = {.reg0 = REG0_TO_UE},
    [MATCH_NO_DIRECTION] = {.reg0 = REG0_NO_DIRECTION},
    [MATCH_FROM_NODE] = {.name = REG_FROM_NODE},
    [MATCH_BETWEEN_NODES] = {.name = REG_BETWEEN_NODES},
    [MATCH_DNN] = {"reg1", .n_bits = 16, .shift = REG1_DNN_SHIFT},
    [MATCH_TABLE] = {"reg1", .n_bits = 15}, /* 16 would mean no mask. */
    [MATCH_BOUNDARY] = {.reg0 = REG0_BOUNDARY},
};

static void
add_kind(struct svec *alternatives, struct reg0_match reg0, const char *field,
         int value)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    reg0_put_match(reg0, &s);
    if (field) {
        ds_put_format(&s, ",%s=%d", field, value);
    }
    svec_add(alternatives, ds_cstr(&s));
    ds_destroy(&s);
}

static void
add_gtpu_kinds(struct svec *alternatives, unsigned int traffic,
               struct reg0_match reg0)
{
    if (traffic == TRAFFIC_ANY_GTPU) {
        add_kind(alternatives, reg0, "gtpu_valid", true);
        return;
    }
    for (int type = 0; traffic && type <= UINT8_MAX; type++) {
        struct gtpu_key key = {.valid = true, .msg_type = type};

        if (traffic & (1U << traffic_of_key(&key, false))) {
            add_kind(alternatives, reg0, "gtpu_msg_type", type);
        }
    }
}

/* Plain IP has no match of its own, so 'traffic' must have IPsec with it. */
static void
add_other_kinds(struct svec *alternatives, unsigned int traffic,
                struct reg0_match reg0)
{
    size_t kind;

    if (traffic == TRAFFIC_NOT_GTPU) {
        add_kind(alternatives, reg0, "gtpu_valid", false);
    } else if (traffic == (TRAFFIC_OF_IP | TRAFFIC_OF_IPSEC)) {
        add_kind(alternatives, reg0_with(reg0, REG0_IN_TUNNEL, false),
                 "gtpu_valid", false);
    } else if (traffic == TRAFFIC_OF_CLEAR_TUNNELS) {
        add_kind(alternatives, reg0_with(reg0, REG0_IN_TUNNEL, true),
                 "gtpu_valid", false);
    } else {
        /* For IPsec the match on reg0 is redundant.  But it keeps the flow's
         * other fields out of the datapath flows of clear tunnels. */
        ovs_assert(!(traffic & TRAFFIC_OF_IP));
        if (traffic & TRAFFIC_OF_SIGNALLING) {
            add_kind(alternatives, reg0, REG_SIGNALLING, true);
        }
        ULLONG_FOR_EACH_1 (kind, traffic & TRAFFIC_OF_ENCAP) {
            add_kind(alternatives,
                     reg0_with(reg0, REG0_IN_TUNNEL, traffic_has_inner(kind)),
                     "encap_type", (int) (kind - TRAFFIC_IP));
        }
    }
}

/* Adds the matches for the kinds in 'traffic'.  Since some kinds are told by
 * reg0, each match includes 'reg0'. */
void
match_add_traffic(struct svec *alternatives, unsigned int traffic,
                  struct reg0_match reg0)
{
    if (traffic == TRAFFIC_ANY) {
        add_kind(alternatives, reg0, NULL, 0);
    } else {
        add_gtpu_kinds(alternatives, traffic & TRAFFIC_ANY_GTPU, reg0);
        add_other_kinds(alternatives, traffic & TRAFFIC_NOT_GTPU, reg0);
    }
}

static void
add_range(struct svec *alternatives, const struct encoding *e, uint32_t min,
          uint32_t max)
{
    if (e->n_bits) {
        match_text_add_range(alternatives, e->name, e->n_bits, e->shift, min,
                             max);
        return;
    }
    for (uint64_t n = min; n <= max; n++) {
        svec_add_nocopy(alternatives, xasprintf(",%s=%" PRIu64, e->name, n));
    }
}

static void
add_numbers(struct svec *alternatives, const struct policy_condition *c)
{
    const struct encoding *e = &encodings[c->field];

    ovs_assert(e->name);
    if (c->mask == UINT32_MAX) {
        add_range(alternatives, e, c->value, c->value);
    } else if (c->mask) {
        svec_add_nocopy(alternatives,
                        xasprintf(",%s=%#x/%#x", e->name, c->value, c->mask));
    }

    for (size_t i = 0; !c->mask && i < c->ranges->n; i++) {
        const struct range *range = &c->ranges->items[i];
        bool has_none = e->match_none && range->max == e->none;

        add_range(alternatives, e, e->offset + range->min,
                  e->offset + range->max - has_none);
        if (has_none) {
            svec_add(alternatives, e->match_none);
        }
    }
}

static void
add_ports(struct svec *alternatives, const struct svec *ports)
{
    for (size_t i = 0; i < ports->n; i++) {
        struct ds s = DS_EMPTY_INITIALIZER;

        match_text_put_port(&s, ports->names[i]);
        svec_add_nocopy(alternatives, ds_steal_cstr(&s));
    }
}

/* Adds the prefixes of 'c' that have the IP 'version' and that are within
 * those of 'other', unless that is NULL. */
static void
add_prefixes(struct svec *alternatives, const struct policy_condition *c,
             const struct policy_condition *other, int version)
{
    for (size_t i = 0; i < c->prefixes->n; i++) {
        const struct prefix *prefix = &c->prefixes->items[i];

        if (prefix->version == version
            && (!other || prefixes_cover(other->prefixes, prefix))) {
            struct ds s = DS_EMPTY_INITIALIZER;

            match_text_put_prefix(&s, c->field, prefix);
            svec_add(alternatives, ds_cstr(&s));
            ds_destroy(&s);
        }
    }
}

/* The outer protocol takes no mask, and is a prerequisite of the ports.  Open
 * vSwitch takes the ports of any fragment to be 0. */
static void
add_outer_protocols(struct svec *alternatives, const struct policy_row *row)
{
    for (int protocol = 0; protocol <= UINT8_MAX; protocol++) {
        if (row_takes_protocol(row, protocol)) {
            svec_add_nocopy(alternatives,
                            xasprintf(",nw_proto=%d%s", protocol,
                                      row->fields & MATCH_OUTER_PORTS
                                          ? ",nw_frag=no"
                                          : ""));
        }
    }
}

/* The alternatives for each part of a match. */
struct product {
    struct svec parts[N_MATCH_FIELDS];
    size_t n;
};

static struct svec *
add_part(struct product *product)
{
    svec_init(&product->parts[product->n]);
    return &product->parts[product->n++];
}

/* Adds the conditions of 'row' that are not in reg0, for packets whose headers
 * have the IP 'versions'. */
static void
add_conditions(struct product *product, const struct policy_row *row,
               const int versions[N_HEADERS])
{
    if (row->fields & MATCH_OUTER_L4) {
        add_outer_protocols(add_part(product), row);
    }
    for (size_t i = 0; i < row->n_conditions; i++) {
        const struct policy_condition *c = &row->conditions[i];
        int version = versions[c->field < MATCH_OUTER_SRC ? INNER : OUTER];

        if (i + 1 < row->n_conditions && c[1].field == c->field) {
            /* Plain IP's peer is also one of its ends, and a flow can match a
             * field only once. */
            struct svec *both = add_part(product);

            add_prefixes(both, &c[0], &c[1], version);
            add_prefixes(both, &c[1], &c[0], version);
            svec_sort_unique(both);
            i++;
        } else if (match_field_is_address(c->field)) {
            add_prefixes(add_part(product), c, NULL, version);
        } else if (c->field == MATCH_IN_PORT) {
            add_ports(add_part(product), c->ports);
        } else if (c->field != MATCH_OUTER_PROTOCOL
                   && !encodings[c->field].reg0) {
            add_numbers(add_part(product), c);
        }
    }
}

/* Adds a flow for each combination of the parts of 'product', unless that
 * would pass the limit.  Frees the parts. */
static void
add_combinations(struct pipeline *p, const struct policy_row *row,
                 const struct flow_template *t, struct product *product)
{
    struct ds match = DS_EMPTY_INITIALIZER;
    uint64_t count = 1;

    for (size_t i = 0; i < product->n; i++) {
        count = MIN(count * product->parts[i].n, PROGRAM_MAX_FLOWS + 1);
    }
    if (!p->excess.line && p->program->n_flows + count > PROGRAM_MAX_FLOWS) {
        p->excess = row->loc.line ? row->loc : (struct loc) {1, 1};
    }
    for (uint64_t i = 0; !p->excess.line && i < count; i++) {
        uint64_t rest = i;

        ds_clear(&match);
        for (size_t j = 0; j < product->n; j++) {
            const struct svec *part = &product->parts[j];

            ds_put_cstr(&match, part->names[rest % part->n]);
            rest /= part->n;
        }

        struct program_flow *flow = program_add(
            p->program, t->table, t->priority, "%s%s actions=%.*s",
            ds_cstr(&match), t->match ? t->match : "",
            MAX((int) t->actions->length - 1, 0), ds_cstr_ro(t->actions));
        flow->kind = t->kind;
        flow->rule = t->rule;
    }
    for (size_t i = 0; i < product->n; i++) {
        svec_destroy(&product->parts[i]);
    }
    ds_destroy(&match);
}

/* Returns 'reg0' with the direction of 'row' and its conditions on reg0. */
static struct reg0_match
add_reg0_conditions(struct reg0_match reg0, const struct policy_row *row)
{
    if (row->directions != BOTH_DIRECTIONS) {
        reg0 =
            reg0_with(reg0, REG0_DOWNLINK, row->directions == 1U << DOWNLINK);
    }
    for (size_t i = 0; i < row->n_conditions; i++) {
        const struct policy_condition *c = &row->conditions[i];

        if (encodings[c->field].reg0) {
            reg0 = reg0_with(reg0, encodings[c->field].reg0, c->value);
        }
    }
    return reg0;
}

/* Adds the flows that match what 'row' does and are otherwise like 't'. */
void
match_add_flows(struct pipeline *p, const struct policy_row *row,
                const struct flow_template *t)
{
    bool by_outer = t->needs_family || row->fields & MATCH_OUTER_TUPLE;
    bool by_inner = row->fields & MATCH_INNER_ADDRESSES;
    struct reg0_match reg0 = add_reg0_conditions(t->reg0, row);

    for (int outer = 4; outer <= (by_outer ? 6 : 4); outer += 2) {
        for (int inner = 4; inner <= (by_inner ? 6 : 4); inner += 2) {
            struct product product;

            product.n = 0;
            match_add_traffic(add_part(&product), row->traffic, reg0);
            if (by_outer) {
                svec_add(add_part(&product), match_text_family(outer));
            }
            add_conditions(&product, row, (const int[]) {outer, inner});
            add_combinations(p, row, t, &product);
        }
    }
}
