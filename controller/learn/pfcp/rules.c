/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/rules.h"

#include "bitmap.h"
#include "util.h"

BUILD_ASSERT_DECL(N_PFCP_FIELDS <= 64);
#define BIT(FIELD) (UINT64_C(1) << (FIELD))
#define PDI_FIELDS (BIT(FIELD_OPAQUE + 1) - BIT(FIELD_SOURCE))
#define MARKING_FIELDS (BIT(FIELD_MARKING) | BIT(FIELD_EXTENDED_MARKING))

void
pfcp_rule_add(struct pfcp_rule *rule, enum pfcp_field field,
              struct cursor bytes)
{
    if (rule->n_values == rule->allocated) {
        rule->allocated = MAX(2 * rule->allocated, 8);
        rule->values =
            xrealloc(rule->values, rule->allocated * sizeof *rule->values);
    }
    rule->values[rule->n_values++] = (struct pfcp_value) {field, bytes};
    rule->fields |= BIT(field);
}

static void
remove_fields(struct pfcp_rule *rule, uint64_t fields)
{
    size_t n = 0;

    for (size_t i = 0; i < rule->n_values; i++) {
        if (!(fields & BIT(rule->values[i].field))) {
            rule->values[n++] = rule->values[i];
        }
    }
    rule->n_values = n;
}

void
pfcp_rules_destroy(struct pfcp_rules *rules)
{
    for (size_t i = 0; i < rules->n; i++) {
        free(rules->items[i].values);
    }
    free(rules->items);
    *rules = (struct pfcp_rules) {.n = 0};
}

/* Appends 'rule' to 'rules', which takes ownership of its values, and returns
 * the copy.  Invalidates pointers to the other rules. */
struct pfcp_rule *
pfcp_rules_append(struct pfcp_rules *rules, const struct pfcp_rule *rule)
{
    if (rules->n == rules->allocated) {
        rules->allocated = MAX(2 * rules->allocated, 8);
        rules->items =
            xrealloc(rules->items, rules->allocated * sizeof *rules->items);
    }
    rules->items[rules->n] = *rule;
    return &rules->items[rules->n++];
}

bool
pfcp_rule_precedes(const struct pfcp_rule *a, const struct pfcp_rule *b)
{
    return a->kind != b->kind ? a->kind < b->kind : a->id < b->id;
}

/* Returns where a rule with the kind and ID of 'like' is, or would be. */
static size_t
locate(const struct pfcp_rules *rules, const struct pfcp_rule *like)
{
    size_t low = 0;
    size_t high = rules->n;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (pfcp_rule_precedes(&rules->items[middle], like)) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static struct pfcp_rule *
find(const struct pfcp_rules *rules, const struct pfcp_rule *like)
{
    size_t i = locate(rules, like);

    return i < rules->n && !pfcp_rule_precedes(like, &rules->items[i])
               ? &rules->items[i]
               : NULL;
}

/* Returns the rule of 'kind' whose ID is 'id', a field of another rule, or
 * NULL.  'rules' must be a session's. */
struct pfcp_rule *
pfcp_rules_find(const struct pfcp_rules *rules, enum pfcp_kind kind,
                struct cursor id)
{
    struct pfcp_rule like = {.kind = kind};

    if (!id.size) {
        return NULL;
    }
    like.id = cursor_uint(&id, id.size);
    return find(rules, &like);
}

/* Returns the rule with the kind and ID of 'like', adding an empty rule if
 * necessary. */
static struct pfcp_rule *
find_or_add(struct pfcp_rules *rules, const struct pfcp_rule *like)
{
    struct pfcp_rule empty = {.kind = like->kind, .id = like->id};
    size_t i = locate(rules, like);

    if (!find(rules, like)) {
        pfcp_rules_append(rules, &empty);
        memmove(&rules->items[i + 1], &rules->items[i],
                (rules->n - 1 - i) * sizeof empty);
        rules->items[i] = empty;
    }
    return &rules->items[i];
}

static void
remove_rule(struct pfcp_rules *rules, struct pfcp_rule *rule)
{
    free(rule->values);
    rules->n--;
    memmove(rule, rule + 1, (&rules->items[rules->n] - rule) * sizeof *rule);
}

/* Returns a bitmap of the fields of 'rule' that the PDI in 'change' replaces.
 *
 * A PDI should be given whole.  But when a TFT changes, Open5GS gives only the
 * source and the filters, and means the tunnel to stay. */
static uint64_t
replaced_by_pdi(const struct pfcp_rule *rule, const struct pfcp_rule *change)
{
    if (pfcp_rule_has(rule, FIELD_F_TEID)
        && !pfcp_rule_has(change, FIELD_F_TEID)
        && !pfcp_rule_has(change, FIELD_ENDPOINT_ID)
        && pfcp_rule_number(rule, FIELD_SOURCE)
               == pfcp_rule_number(change, FIELD_SOURCE)) {
        return PDI_FIELDS
               & ~(BIT(FIELD_F_TEID) | BIT(FIELD_QFI) | BIT(FIELD_UE_ADDRESS));
    }
    return PDI_FIELDS;
}

/* Replaces the fields that 'change' mentions. */
static void
update(struct pfcp_rule *rule, const struct pfcp_rule *change)
{
    uint64_t fields = change->has_pdi ? replaced_by_pdi(rule, change) : 0;

    for (size_t i = 0; i < change->n_values; i++) {
        const struct pfcp_value *value = &change->values[i];

        fields |= BIT(value->field);
        if (value->bytes.size && BIT(value->field) & MARKING_FIELDS) {
            fields |= MARKING_FIELDS; /* A FAR never has both. */
        }
    }
    remove_fields(rule, fields);

    for (size_t i = 0; i < change->n_values; i++) {
        const struct pfcp_value *value = &change->values[i];

        if (value->bytes.size && value->field != FIELD_NETWORK_INSTANCE) {
            pfcp_rule_add(rule, value->field, value->bytes);
        }
    }
}

static uint32_t
node_type_bit(struct cursor bytes)
{
    struct pfcp_fq_csid set;

    pfcp_decode_fq_csid(bytes, &set);
    return 1U << set.node_type;
}

/* Like update(), but an FQ-CSID that has a node type replaces only FQ-CSIDs of
 * that type or of no type. */
static void
update_csids(struct pfcp_rule *rule, const struct pfcp_rule *change)
{
    struct pfcp_rule kept = {.n_values = 0};
    uint32_t replaced = 1U << PFCP_NO_NODE_TYPE;
    struct cursor c;

    if (pfcp_rule_has(change, FIELD_CSID)) {
        PFCP_FOR_EACH_VALUE (c, change, FIELD_CSID) {
            replaced |= node_type_bit(c);
        }
        PFCP_FOR_EACH_VALUE (c, rule, FIELD_CSID) {
            if (!(replaced & node_type_bit(c))) {
                pfcp_rule_add(&kept, FIELD_CSID, c);
            }
        }
    }
    update(rule, change);
    PFCP_FOR_EACH_VALUE (c, &kept, FIELD_CSID) {
        pfcp_rule_add(rule, FIELD_CSID, c);
    }
    free(kept.values);
}

/* Returns true if an update says enough to stand for a rule whose creation was
 * not seen.  A smaller update would look like a PDR that takes every packet,
 * or for a FAR that creates no tunnel. */
static bool
stands_alone(const struct pfcp_rule *change)
{
    switch ((int) change->kind) {
    case RULE_PDR:
        return change->has_pdi
               && (pfcp_rule_has(change, FIELD_PRECEDENCE)
                   || pfcp_rule_has(change, FIELD_F_TEID)
                   || pfcp_rule_has(change, FIELD_FAR_ID));
    case RULE_FAR:
        return pfcp_rule_has(change, FIELD_OUTER_HEADER);
    default:
        return change->kind != RULE_ENDPOINT;
    }
}

static void
apply_change(struct pfcp_rules *rules, const struct pfcp_rule *change)
{
    struct pfcp_rule *old = find(rules, change);

    if (change->kind == RULE_SESSION) {
        update_csids(find_or_add(rules, change), change);
    } else if (change->op == OP_UPDATE) {
        if (old || stands_alone(change)) {
            update(find_or_add(rules, change), change);
        }
    } else {
        if (old) {
            remove_rule(rules, old);
        }
        if (change->op == OP_CREATE) {
            update(find_or_add(rules, change), change);
        }
    }
}

static int
get_choose_id(const struct pfcp_rule *rule)
{
    struct pfcp_tunnel tunnel;

    pfcp_decode_f_teid(pfcp_rule_get(rule, FIELD_F_TEID), &tunnel);
    return tunnel.choose_id;
}

static bool
has_value(const struct pfcp_rule *rule, enum pfcp_field field,
          struct cursor bytes)
{
    struct cursor c;

    PFCP_FOR_EACH_VALUE (c, rule, field) {
        if (c.size == bytes.size && !memcmp(c.data, bytes.data, c.size)) {
            return true;
        }
    }
    return false;
}

/* Gives 'rule' what the UP function chose for it, and gives the F-TEID to the
 * other rules with its Choose ID too. */
static void
apply_choice(struct pfcp_rules *rules, struct pfcp_rule *rule,
             const struct pfcp_rule *choice)
{
    struct cursor f_teid = pfcp_rule_get(choice, FIELD_F_TEID);
    int choose_id = get_choose_id(rule);
    struct pfcp_rule *other;
    struct cursor c;

    PFCP_FOR_EACH_VALUE (c, choice, FIELD_UE_ADDRESS) {
        if (rule->n_values <= PFCP_MAX_VALUES
            && !has_value(rule, FIELD_UE_ADDRESS, c)) {
            pfcp_rule_add(rule, FIELD_UE_ADDRESS, c);
        }
    }
    if (!f_teid.size) {
        return;
    }
    PFCP_FOR_EACH_RULE (other, rules) {
        if (other == rule
            || (choose_id != PFCP_NO_CHOOSE_ID
                && choose_id == get_choose_id(other))) {
            remove_fields(other, BIT(FIELD_F_TEID));
            pfcp_rule_add(other, FIELD_F_TEID, f_teid);
        }
    }
}

/* Sets the bits in 'named' for the rules of 'kind' that 'field' of 'pdr'
 * names.  Returns false if 'field' names some rules and none of them
 * exists. */
static bool
mark_named(const struct pfcp_rules *rules, const struct pfcp_rule *pdr,
           enum pfcp_field field, enum pfcp_kind kind, unsigned long *named)
{
    bool found = !pfcp_rule_has(pdr, field);
    struct cursor id;

    PFCP_FOR_EACH_VALUE (id, pdr, field) {
        const struct pfcp_rule *rule = pfcp_rules_find(rules, kind, id);

        if (rule) {
            bitmap_set1(named, rule - rules->items);
            found = true;
        }
    }
    return found;
}

/* Removes what ends implicitly: a PDR with its last traffic endpoint, a filter
 * or BLI with its last PDR, and a Choose ID with its request. */
static void
prune(struct pfcp_rules *rules)
{
    unsigned long keep[BITMAP_N_LONGS(PFCP_MAX_RULES)] = {0};
    struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, rules) {
        if (get_choose_id(rule) != PFCP_NO_CHOOSE_ID) {
            remove_fields(rule, BIT(FIELD_F_TEID));
        }
        if (rule->kind != RULE_FILTER && rule->kind != RULE_BLI
            && mark_named(rules, rule, FIELD_ENDPOINT_ID, RULE_ENDPOINT,
                          keep)) {
            bitmap_set1(keep, rule - rules->items);
            mark_named(rules, rule, FIELD_FILTER_ID, RULE_FILTER, keep);
            mark_named(rules, rule, FIELD_BLI_ID, RULE_BLI, keep);
        }
    }
    for (size_t i = rules->n; i--;) {
        if (!bitmap_is_set(keep, i)) {
            remove_rule(rules, &rules->items[i]);
        }
    }
}

static bool
has_failed(const struct pfcp_rule *change, const struct pfcp_rules *response)
{
    const struct pfcp_rule *r;

    PFCP_FOR_EACH_RULE (r, response) {
        if (r->op == OP_FAILED && r->kind == change->kind
            && r->id == change->id) {
            return true;
        }
    }
    return false;
}

static bool
is_within_limits(const struct pfcp_rules *rules)
{
    const struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, rules) {
        if (rule->n_values > PFCP_MAX_VALUES) {
            return false;
        }
    }
    return rules->n <= PFCP_MAX_RULES;
}

/* Applies to 'rules' the changes in 'request' that 'response' does not refuse.
 * Returns false if that exceeds a limit, and then 'rules' is only fit to
 * destroy. */
bool
pfcp_rules_apply(struct pfcp_rules *rules, const struct pfcp_rules *request,
                 const struct pfcp_rules *response)
{
    const struct pfcp_rule *change;

    if (!is_within_limits(request) || !is_within_limits(response)) {
        return false;
    }
    for (enum pfcp_op op = OP_REMOVE; op <= OP_UPDATE; op++) {
        PFCP_FOR_EACH_RULE (change, request) {
            if (change->op == op && !has_failed(change, response)) {
                apply_change(rules, change);
            }
        }
    }
    PFCP_FOR_EACH_RULE (change, response) {
        struct pfcp_rule *rule = find(rules, change);

        if (change->kind == RULE_SESSION) {
            apply_change(rules, change);
        } else if (change->op == OP_CHOSEN && rule) {
            apply_choice(rules, rule, change);
        }
    }
    if (!is_within_limits(rules)) {
        return false;
    }
    prune(rules);
    return true;
}
