/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/ie.h"

#include "util.h"

#define ENTERPRISE_ID_SIZE 2
#define ETHI 0x01 /* In Ethernet PDU Session Information (8.2.102). */

/* Where an IE may be. */
enum {
    IN_PDR = 1 << RULE_PDR,
    IN_FAR = 1 << RULE_FAR, /* Or in its forwarding parameters. */
    IN_QER = 1 << RULE_QER,
    IN_ENDPOINT = 1 << RULE_ENDPOINT,
    IN_BLI = 1 << RULE_BLI,
    IN_PDI = 1 << N_PFCP_KINDS,
    IN_CHOICE = IN_PDI << 1, /* What the UP function chose for a rule. */
    IN_ANY = IN_PDR | IN_PDI | IN_FAR | IN_QER | IN_ENDPOINT | IN_BLI,
};

static const struct leaf {
    uint32_t type;
    enum pfcp_field field;
    unsigned int places;
} leaves[] = {
    {IE_SOURCE_INTERFACE, FIELD_SOURCE, IN_PDI},
    {IE_F_TEID, FIELD_F_TEID, IN_PDI | IN_ENDPOINT | IN_CHOICE},
    {IE_UE_IP_ADDRESS, FIELD_UE_ADDRESS, IN_PDI | IN_ENDPOINT | IN_CHOICE},
    {IE_NETWORK_INSTANCE, FIELD_NETWORK_INSTANCE,
     IN_PDI | IN_ENDPOINT | IN_FAR},
    {IE_ENDPOINT_ID, FIELD_ENDPOINT_ID, IN_PDI},
    {IE_SDF_FILTER, FIELD_SDF_FILTER, IN_PDI},
    {IE_QFI, FIELD_QFI, IN_PDI | IN_ENDPOINT | IN_QER},
    {IE_APPLICATION_ID, FIELD_OPAQUE, IN_PDI},
    {IE_ETHERNET_PACKET_FILTER, FIELD_OPAQUE, IN_PDI},
    {IE_MULTICAST_ADDRESSING, FIELD_OPAQUE, IN_PDI},
    {IE_DNS_FILTER, FIELD_OPAQUE, IN_PDI},
    {IE_INTERFACE_TYPE, FIELD_INTERFACE_TYPE, IN_PDI | IN_ENDPOINT | IN_FAR},
    {IE_PRECEDENCE, FIELD_PRECEDENCE, IN_PDR},
    {IE_FAR_ID, FIELD_FAR_ID, IN_PDR},
    {IE_QER_ID, FIELD_QER_ID, IN_PDR},
    {IE_ACTIVATE_PREDEFINED_RULES, FIELD_PREDEFINED, IN_PDR},
    {IE_APPLY_ACTION, FIELD_APPLY_ACTION, IN_FAR},
    {IE_DESTINATION_INTERFACE, FIELD_DESTINATION, IN_FAR},
    {IE_OUTER_HEADER_CREATION, FIELD_OUTER_HEADER, IN_FAR},
    {IE_TRANSPORT_LEVEL_MARKING, FIELD_MARKING, IN_FAR},
    {IE_EXTENDED_MARKING, FIELD_EXTENDED_MARKING, IN_FAR},
    {IE_MARKING_INDICATIONS, FIELD_MARKING_INDICATIONS, IN_FAR},
    {IE_MBR, FIELD_MBR, IN_QER},
    {IE_GBR, FIELD_GBR, IN_QER},
    {IE_CISCO + CISCO_INNER_PACKET_MARKING, FIELD_INNER_MARKING, IN_FAR},
    {IE_CISCO + CISCO_MARKING_OPTIONS, FIELD_MARKING_OPTIONS, IN_FAR},
    {IE_CISCO + CISCO_BLI_ID, FIELD_BLI_ID, IN_PDR | IN_PDI},
    {IE_CISCO + CISCO_BEARER_INFO, FIELD_QCI, IN_ANY},
    {IE_CISCO + CISCO_QCI, FIELD_QCI, IN_ANY},
    {IE_CISCO + CISCO_5QI, FIELD_5QI, IN_ANY},
    {IE_CISCO + CISCO_ARP, FIELD_ARP, IN_ANY},
};

static const struct group {
    uint32_t type;
    enum pfcp_kind kind;
    enum pfcp_op op;
} groups[] = {
    {IE_CREATE_PDR, RULE_PDR, OP_CREATE},
    {IE_UPDATE_PDR, RULE_PDR, OP_UPDATE},
    {IE_REMOVE_PDR, RULE_PDR, OP_REMOVE},
    {IE_CREATED_PDR, RULE_PDR, OP_CHOSEN},
    {IE_UPDATED_PDR, RULE_PDR, OP_CHOSEN},
    {IE_CREATE_FAR, RULE_FAR, OP_CREATE},
    {IE_UPDATE_FAR, RULE_FAR, OP_UPDATE},
    {IE_REMOVE_FAR, RULE_FAR, OP_REMOVE},
    {IE_CREATE_QER, RULE_QER, OP_CREATE},
    {IE_UPDATE_QER, RULE_QER, OP_UPDATE},
    {IE_REMOVE_QER, RULE_QER, OP_REMOVE},
    {IE_CREATE_ENDPOINT, RULE_ENDPOINT, OP_CREATE},
    {IE_UPDATE_ENDPOINT, RULE_ENDPOINT, OP_UPDATE},
    {IE_REMOVE_ENDPOINT, RULE_ENDPOINT, OP_REMOVE},
    {IE_CREATED_ENDPOINT, RULE_ENDPOINT, OP_CHOSEN},
    {IE_CISCO + CISCO_CREATE_BLI, RULE_BLI, OP_CREATE},
};

static const struct {
    uint32_t type;
    size_t size;
} ids[N_PFCP_KINDS] = {
    [RULE_PDR] = {IE_PDR_ID, 2},
    [RULE_FAR] = {IE_FAR_ID, 4},
    [RULE_QER] = {IE_QER_ID, 4},
    [RULE_ENDPOINT] = {IE_ENDPOINT_ID, 1},
    [RULE_BLI] = {IE_CISCO + CISCO_BLI_ID, 1},
};

/* Takes the next IE off 'c'.  Returns false at the end, or after an error. */
bool
pfcp_ie_next(struct pfcp_decoder *d, struct cursor *c, struct pfcp_ie *ie)
{
    if (d->error || !c->size) {
        return false;
    }

    uint16_t type = cursor_u16(c);
    *ie = (struct pfcp_ie) {type, cursor_take(c, cursor_u16(c))};
    if (c->overrun) {
        d->error = "an IE runs past the end of what holds it";
        return false;
    }
    for (int i = 0; d->dialect && type && i < N_CISCO_IES; i++) {
        if (type == d->dialect->types[i]) {
            ie->type = IE_CISCO + i;
            if (type >= IE_FIRST_VENDOR && ie->value.size) {
                cursor_skip(&ie->value, ENTERPRISE_ID_SIZE);
                pfcp_ie_require(d, !ie->value.overrun);
            }
        }
    }
    return !d->error;
}

/* Records an error in 'd' unless 'is_valid' is true. */
void
pfcp_ie_require(struct pfcp_decoder *d, bool is_valid)
{
    if (!is_valid && !d->error) {
        d->error = "an IE is too short, or its value is impossible";
    }
}

/* Checks 'value', and adds it to 'rule' as 'field'. */
void
pfcp_ie_to_field(struct pfcp_decoder *d, struct cursor value,
                 enum pfcp_field field, struct pfcp_rule *rule)
{
    pfcp_ie_require(d, !value.size || pfcp_field_check(field, &value));
    pfcp_rule_add(rule, field, value);
}

/* Adds Cisco's ARP 'value' to 'rule'.  Stores just the priority level, since
 * the dialect's "arp-format" may have changed by the time that the rule is
 * read. */
static void
decode_arp(struct pfcp_decoder *d, struct cursor value, struct pfcp_rule *rule)
{
    static const uint8_t levels[] = {0, 1, 2,  3,  4,  5,  6,  7,
                                     8, 9, 10, 11, 12, 13, 14, 15};
    uint8_t mask = d->dialect->arp_mask;

    if (value.size) {
        int level = (cursor_u8(&value) & mask) >> raw_ctz(mask);

        value = cursor_over(&levels[level], 1);
    }
    pfcp_rule_add(rule, FIELD_ARP, value);
}

static void
decode_bearer_info(struct pfcp_decoder *d, struct cursor value,
                   struct pfcp_rule *rule)
{
    if (value.size) {
        pfcp_rule_add(rule, FIELD_QCI, cursor_take(&value, 1));
        pfcp_ie_require(d, value.size);
    } else {
        pfcp_rule_add(rule, FIELD_QCI, value);
    }
    decode_arp(d, value, rule);
}

/* Adds the SDF Filter 'value' to 'pdr'.  A filter with an ID becomes a rule of
 * its own, so that it lasts as long as any PDR names it (5.2.1A.2A). */
static void
decode_sdf_filter(struct pfcp_decoder *d, struct cursor value,
                  struct pfcp_rule *pdr)
{
    static const uint8_t matches_nothing[2] = {0};
    struct pfcp_sdf_filter f;

    if (!value.size) {
        value = cursor_over(matches_nothing, sizeof matches_nothing);
    }
    pfcp_ie_require(d, pfcp_decode_sdf_filter(value, &f));
    if (!f.id.size) {
        pfcp_rule_add(pdr, FIELD_SDF_FILTER, value);
        return;
    }
    pfcp_rule_add(pdr, FIELD_FILTER_ID, f.id);
    if (f.has_text || f.has_tos || f.has_spi || f.has_flow_label
        || f.has_more) {
        struct pfcp_rule filter = {
            .kind = RULE_FILTER, .id = cursor_u32(&f.id), .op = OP_CREATE};

        pfcp_rule_add(&filter, FIELD_SDF_FILTER, value);
        pfcp_rules_append(d->changes, &filter);
    }
}

/* Returns true if 'ie' occurs only in the rules of an Ethernet session. */
static bool
shows_ethernet(const struct pfcp_ie *ie)
{
    struct cursor c = ie->value;

    return ie->type == IE_ETHERNET_SESSION_INFORMATION
               ? cursor_u8(&c) & ETHI
               : ie->type == IE_ETHERNET_PACKET_FILTER && c.size;
}

/* Adds 'ie' to 'rule' if the learner needs such an IE in 'place', an IN_*
 * value. */
static void
decode_leaf(struct pfcp_decoder *d, const struct pfcp_ie *ie,
            unsigned int place, struct pfcp_rule *rule)
{
    if (place & (IN_PDI | IN_ENDPOINT) && shows_ethernet(ie)) {
        d->not_ip = true;
    }
    for (size_t i = 0; i < ARRAY_SIZE(leaves); i++) {
        if (leaves[i].type != ie->type || !(leaves[i].places & place)) {
            continue;
        }
        if (ie->type == IE_SDF_FILTER) {
            decode_sdf_filter(d, ie->value, rule);
        } else if (ie->type == IE_CISCO + CISCO_BEARER_INFO) {
            decode_bearer_info(d, ie->value, rule);
        } else if (ie->type == IE_CISCO + CISCO_ARP) {
            decode_arp(d, ie->value, rule);
        } else {
            pfcp_ie_to_field(d, ie->value, leaves[i].field, rule);
        }
        return;
    }
}

static void
decode_leaves(struct pfcp_decoder *d, struct cursor c, unsigned int place,
              struct pfcp_rule *rule)
{
    struct pfcp_ie ie;

    while (pfcp_ie_next(d, &c, &ie)) {
        decode_leaf(d, &ie, place, rule);
    }
}

static void
decode_group(struct pfcp_decoder *d, const struct group *g, struct cursor c)
{
    unsigned int place = g->op == OP_CHOSEN ? IN_CHOICE : 1U << g->kind;
    struct pfcp_rule rule = {.kind = g->kind, .op = g->op};
    bool has_id = false;
    struct pfcp_ie ie;

    while (pfcp_ie_next(d, &c, &ie)) {
        if (ie.type == ids[g->kind].type) {
            rule.id = cursor_uint(&ie.value, ids[g->kind].size);
            has_id = !ie.value.overrun;
        } else if (place == IN_PDR && ie.type == IE_PDI) {
            rule.has_pdi = true;
            decode_leaves(d, ie.value, IN_PDI, &rule);
        } else if (place == IN_FAR
                   && (ie.type == IE_FORWARDING_PARAMETERS
                       || ie.type == IE_UPDATE_FORWARDING_PARAMETERS)) {
            decode_leaves(d, ie.value, IN_FAR, &rule);
        } else {
            decode_leaf(d, &ie, place, &rule);
        }
    }
    if (!has_id && !d->error) {
        d->error = "a rule has no ID";
    }
    pfcp_rules_append(d->changes, &rule);
}

/* Decodes a Partial Failure Information (7.5.3.1), which names a rule that
 * failed. */
static void
decode_failure(struct pfcp_decoder *d, struct cursor c)
{
    enum {
        RULE_TYPE_MASK = 0x1f
    };
    static const enum pfcp_kind kinds[] = {RULE_PDR, RULE_FAR, RULE_QER};
    struct pfcp_ie ie;

    while (pfcp_ie_next(d, &c, &ie)) {
        if (ie.type == IE_FAILED_RULE_ID) {
            size_t type = cursor_u8(&ie.value) & RULE_TYPE_MASK;

            if (type < ARRAY_SIZE(kinds)) {
                struct pfcp_rule rule = {.kind = kinds[type], .op = OP_FAILED};

                rule.id = cursor_uint(&ie.value, ids[rule.kind].size);
                pfcp_ie_require(d, !ie.value.overrun);
                pfcp_rules_append(d->changes, &rule);
            }
        }
    }
}

/* If the top-level 'ie' is about a rule, adds its change to 'd->changes'. */
void
pfcp_ie_to_change(struct pfcp_decoder *d, const struct pfcp_ie *ie)
{
    if (ie->type == IE_PARTIAL_FAILURE) {
        decode_failure(d, ie->value);
    }
    for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
        if (groups[i].type == ie->type) {
            decode_group(d, &groups[i], ie->value);
        }
    }
}
