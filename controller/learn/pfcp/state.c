/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/state.h"

#include "lib/encode.h"
#include "util.h"

#define FORMAT_VERSION '1'
#define HEAD_SIZE 9
#define HEAD_DIGITS 12
#define TAG_RULE 128
#define LONG_LENGTH 255
#define DIGIT_BITS 6

enum {
    FLAG_PARTIAL = 0x01,
    FLAG_SMF_SET = 0x02,
    FLAG_SHARES_ASSOCIATION = 0x04,
};

static const char digits[] =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/* Writes no null byte.  Returns the end of the text. */
static char *
base64_encode(const struct ofpbuf *b, char *text)
{
    const uint8_t *bytes = b->data;
    uint32_t bits = 0;
    int n_bits = 0;

    for (size_t i = 0; i < b->size; i++) {
        bits = bits << CHAR_BIT | bytes[i];
        for (n_bits += CHAR_BIT; n_bits >= DIGIT_BITS;) {
            n_bits -= DIGIT_BITS;
            *text++ = digits[(bits >> n_bits) % 64];
        }
    }
    if (n_bits) {
        *text++ = digits[(bits << (DIGIT_BITS - n_bits)) % 64];
    }
    return text;
}

/* Decodes 'n' digits into 'bytes', and returns a cursor over them.  That is
 * empty and overrun if 'text' has fewer digits. */
static struct cursor
base64_decode(const char *text, size_t n, uint8_t *bytes)
{
    uint32_t bits = 0;
    size_t size = 0;
    int n_bits = 0;

    for (size_t i = 0; i < n; i++) {
        const char *digit = memchr(digits, text[i], sizeof digits - 1);

        if (!digit) {
            return (struct cursor){bytes, 0, true};
        }
        bits = bits << DIGIT_BITS | (digit - digits);
        n_bits += DIGIT_BITS;
        if (n_bits >= CHAR_BIT) {
            n_bits -= CHAR_BIT;
            bytes[size++] = bits >> n_bits;
        }
    }
    return cursor_over(bytes, size);
}

static void
put_head(struct ofpbuf *b, const struct pfcp_state_head *head)
{
    encode_uint(b,
                (head->is_partial ? FLAG_PARTIAL : 0)
                    | (head->in_smf_set ? FLAG_SMF_SET : 0)
                    | (head->shares_association ? FLAG_SHARES_ASSOCIATION : 0),
                1);
    encode_uint(b, head->stamps[ROLE_CP], 4);
    encode_uint(b, head->stamps[ROLE_UP], 4);
}

/* Returns false, with '*head' all zeros, if 'state' is null or unreadable. */
bool
pfcp_state_get_head(const char *state, struct pfcp_state_head *head)
{
    uint8_t bytes[HEAD_SIZE];

    *head = (struct pfcp_state_head){.is_partial = false};
    if (!state || state[0] != FORMAT_VERSION) {
        return false;
    }

    struct cursor c = base64_decode(state + 1, HEAD_DIGITS, bytes);
    uint8_t flags = cursor_u8(&c);
    head->is_partial = flags & FLAG_PARTIAL;
    head->in_smf_set = flags & FLAG_SMF_SET;
    head->shares_association = flags & FLAG_SHARES_ASSOCIATION;
    head->stamps[ROLE_CP] = cursor_u32(&c);
    head->stamps[ROLE_UP] = cursor_u32(&c);
    return !c.overrun;
}

/* 'state' must be one that pfcp_state_get_head() can read. */
void
pfcp_state_set_head(char *state, const struct pfcp_state_head *head)
{
    uint8_t stub[HEAD_SIZE];
    struct ofpbuf b = OFPBUF_STUB_INITIALIZER(stub);

    put_head(&b, head);
    base64_encode(&b, state + 1);
    ofpbuf_uninit(&b);
}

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
        ofpbuf_put(b, bytes.data, bytes.size);
    }
}

/* Returns text for the caller to free. */
char *
pfcp_state_format(const struct pfcp_state *state)
{
    uint8_t stub[512];
    struct ofpbuf b = OFPBUF_STUB_INITIALIZER(stub);
    const struct pfcp_rule *rule;

    put_head(&b, &state->head);
    PFCP_FOR_EACH_RULE (rule, &state->rules) {
        put_rule(&b, rule);
    }

    char *text = xmalloc(DIV_ROUND_UP(b.size * CHAR_BIT, DIGIT_BITS) + 2);
    text[0] = FORMAT_VERSION;
    *base64_encode(&b, text + 1) = '\0';
    ofpbuf_uninit(&b);
    return text;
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

/* Returns false, with '*state' empty, if 'text' is null or unreadable. */
bool
pfcp_state_parse(const char *text, struct pfcp_state *state)
{
    *state = (struct pfcp_state){.bytes = NULL};
    if (!pfcp_state_get_head(text, &state->head)) {
        return false;
    }
    text += 1 + HEAD_DIGITS;

    size_t n = strlen(text);
    state->bytes = xmalloc(n);

    struct cursor c = base64_decode(text, n, state->bytes);
    bool ok = !c.overrun;
    while (ok && c.size) {
        uint8_t tag = cursor_u8(&c);
        size_t size = cursor_u8(&c);
        struct cursor value =
            cursor_take(&c, size == LONG_LENGTH ? cursor_u16(&c) : size);

        ok = !c.overrun && parse_item(tag, value, &state->rules);
    }
    if (!ok) {
        pfcp_state_destroy(state);
    }
    return ok;
}

/* Leaves 'state' empty. */
void
pfcp_state_destroy(struct pfcp_state *state)
{
    pfcp_rules_destroy(&state->rules);
    free(state->bytes);
    *state = (struct pfcp_state){.bytes = NULL};
}
