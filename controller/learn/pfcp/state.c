/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/state.h"

#include "learn/state-codec.h"
#include "lib/encode.h"
#include "util.h"

/* The rules are stored as any number of: tag(1), length(1, or LONG_LENGTH and
 * then 2), value.  A tag of TAG_RULE plus an "enum pfcp_kind" starts a rule,
 * and its value is the rule's ID.  The other tags are an "enum pfcp_field" of
 * that rule. */
#define TAG_RULE 128
#define LONG_LENGTH 255

static void
put_rule(struct ofpbuf *b, const struct pfcp_rule *rule)
{
    size_t id_size = rule->id > UINT8_MAX ? 4 : 1;

    encode_uint(b, TAG_RULE + rule->kind, 1);
    encode_uint(b, id_size, 1);
    encode_uint(b, rule->id, id_size);
    for (size_t i = 0; i < rule->n_values; i++) {
        struct cursor bytes = rule->values[i].bytes;

        encode_uint(b, rule->values[i].field, 1);
        encode_uint(b, MIN(bytes.size, LONG_LENGTH), 1);
        if (bytes.size >= LONG_LENGTH) {
            encode_uint(b, bytes.size, 2);
        }
        encode_bytes(b, bytes.data, bytes.size);
    }
}

static void
put_rules(const void *state_, struct ofpbuf *b)
{
    const struct pfcp_state *state = state_;
    const struct pfcp_rule *rule;

    PFCP_FOR_EACH_RULE (rule, &state->rules) {
        put_rule(b, rule);
    }
}

static bool
parse_item(uint8_t tag, struct cursor value, struct pfcp_rules *rules)
{
    struct pfcp_rule *last = rules->n ? &rules->items[rules->n - 1] : NULL;

    if (tag < TAG_RULE) {
        if (!last || last->n_values >= PFCP_MAX_VALUES || tag == FIELD_NONE
            || tag >= N_PFCP_FIELDS || !pfcp_field_check(tag, &value)) {
            return false;
        }
        pfcp_rule_add(last, tag, value);
        return true;
    }

    struct pfcp_rule rule = {.kind = tag - TAG_RULE};
    rule.id = cursor_uint(&value, MIN(value.size, sizeof rule.id));
    if (value.size || rule.kind >= N_PFCP_KINDS || rules->n >= PFCP_MAX_RULES
        || (last && !pfcp_rule_precedes(last, &rule))) {
        return false;
    }
    pfcp_rules_append(rules, &rule);
    return true;
}

static bool
get_rules(struct cursor *rest, void *state_)
{
    struct pfcp_state *state = state_;
    struct cursor c = cursor_take(rest, rest->size);
    bool ok = true;

    c.data = state->bytes = xmemdup(c.data, c.size);
    while (ok && c.size) {
        uint8_t tag = cursor_u8(&c);
        size_t size = cursor_u8(&c);
        struct cursor value =
            cursor_take(&c, size == LONG_LENGTH ? cursor_u16(&c) : size);

        ok = !c.overrun && parse_item(tag, value, &state->rules);
    }
    return ok;
}

#define HEAD(MEMBER) STATE_MEMBER(struct pfcp_state_head, MEMBER)
static const struct state_field head_fields[] = {
    {STATE_UINT, .bits = 5},
    {STATE_UINT, HEAD(shares_association), .bits = 1},
    {STATE_UINT, HEAD(in_smf_set), .bits = 1},
    {STATE_UINT, HEAD(is_partial), .bits = 1},
    {STATE_UINT, HEAD(stamps[ROLE_CP]), .bits = 32},
    {STATE_UINT, HEAD(stamps[ROLE_UP]), .bits = 32},
    {0},
};

static const struct state_field state_fields[] = {
    {STATE_ARRAY, STATE_MEMBER(struct pfcp_state, head), .items = head_fields,
     .item_size = sizeof(struct pfcp_state_head)},
    {STATE_CUSTOM, .put = put_rules, .get = get_rules},
    {0},
};

static const struct state_format whole_format = {"1", STATE_BASE64,
                                                 .fields = state_fields};
static const struct state_format head_format = {"1", STATE_BASE64, head_fields,
                                                .head_length = 12};

/* Returns 'state' as text, for the caller to free. */
char *
pfcp_state_format(const struct pfcp_state *state)
{
    return state_encode(&whole_format, state);
}

/* Parses 'text' into '*state'.  Returns false, with '*state' empty, if 'text'
 * is null or unreadable. */
bool
pfcp_state_parse(const char *text, struct pfcp_state *state)
{
    *state = (struct pfcp_state) {.bytes = NULL};

    bool ok = state_decode(&whole_format, text, state);
    if (!ok) {
        pfcp_state_destroy(state);
    }
    return ok;
}

/* Parses just the head of 'text'.  Returns false, with '*head' all zeros, if
 * 'text' is null or its head is unreadable. */
bool
pfcp_state_get_head(const char *text, struct pfcp_state_head *head)
{
    struct pfcp_state_head parsed = {.is_partial = false};
    bool ok = state_decode(&head_format, text, &parsed);

    *head = ok ? parsed : (struct pfcp_state_head) {.is_partial = false};
    return ok;
}

/* Replaces the head of 'text', which pfcp_state_get_head() must be able to
 * read. */
void
pfcp_state_set_head(char *text, const struct pfcp_state_head *head)
{
    state_replace_head(&head_format, head, text);
}

/* Leaves 'state' empty. */
void
pfcp_state_destroy(struct pfcp_state *state)
{
    pfcp_rules_destroy(&state->rules);
    free(state->bytes);
    *state = (struct pfcp_state) {.bytes = NULL};
}
