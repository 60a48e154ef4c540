/* SPDX-License-Identifier: Apache-2.0 */

/* A PFCP session's rules, and the changes that messages make to them.
 *
 * Each kind of rule is a flat list of fields, whatever groups they came in, so
 * one piece of code applies every change (TS 29.244 5.6.3).  Fields point into
 * the messages and the state that they came from, which must outlive them. */

#ifndef LEARN_PFCP_RULES_H
#define LEARN_PFCP_RULES_H 1

#include "learn/pfcp/field.h"

#define PFCP_MAX_RULES 1024 /* Per session. */
#define PFCP_MAX_VALUES 256 /* Per rule. */

/* Stored sessions depend on these numbers, so only add to the end. */
enum pfcp_kind {
    RULE_SESSION, /* The session's own fields.  Its ID is 0. */
    RULE_PDR,
    RULE_FAR,
    RULE_QER,
    RULE_ENDPOINT,
    RULE_FILTER, /* An SDF filter that has an ID. */
    RULE_BLI,    /* Cisco's bearer level information. */
    N_PFCP_KINDS,
};

enum pfcp_op {
    /* In a request, and in the order that they apply. */
    OP_REMOVE,
    OP_CREATE,
    OP_UPDATE,

    /* In a response. */
    OP_CHOSEN,
    OP_FAILED,
};

struct pfcp_value {
    enum pfcp_field field;
    struct cursor bytes; /* In a change, empty means "remove". */
};

struct pfcp_rule {
    enum pfcp_kind kind;
    uint32_t id;
    struct pfcp_value *values;
    size_t n_values;
    size_t allocated;
    uint64_t fields; /* A 1-bit for each field that it has or has had. */

    /* Only for a change in a message. */
    enum pfcp_op op;
    bool has_pdi;
};

/* A session's rules are sorted by kind and ID.  A message's changes are in the
 * order of its IEs. */
struct pfcp_rules {
    struct pfcp_rule *items;
    size_t n;
    size_t allocated;
};

#define PFCP_FOR_EACH_RULE(RULE, RULES)                                 \
    for (size_t RULE##_i = 0;                                           \
         RULE##_i < (RULES)->n && ((RULE) = &(RULES)->items[RULE##_i]); \
         RULE##_i++)

/* Sets 'BYTES', a cursor, to each value of 'FIELD' in turn. */
#define PFCP_FOR_EACH_VALUE(BYTES, RULE, FIELD) \
    for (size_t BYTES##_i = 0;                  \
         ((BYTES) = pfcp_rule_next(RULE, FIELD, &BYTES##_i)).size;)

void pfcp_rule_add(struct pfcp_rule *, enum pfcp_field, struct cursor);

void pfcp_rules_destroy(struct pfcp_rules *);
struct pfcp_rule *pfcp_rules_append(struct pfcp_rules *,
                                    const struct pfcp_rule *);
bool pfcp_rule_precedes(const struct pfcp_rule *, const struct pfcp_rule *);
struct pfcp_rule *pfcp_rules_find(const struct pfcp_rules *, enum pfcp_kind,
                                  struct cursor id);
bool pfcp_rules_apply(struct pfcp_rules *, const struct pfcp_rules *request,
                      const struct pfcp_rules *response);

/* The rest treat a null rule as a rule without fields. */

/* Returns the first value of 'field' from '*position' on, and moves past it.
 * Returns an empty cursor if there is none. */
static inline struct cursor
pfcp_rule_next(const struct pfcp_rule *rule, enum pfcp_field field,
               size_t *position)
{
    while (rule && rule->fields >> field & 1 && *position < rule->n_values) {
        const struct pfcp_value *value = &rule->values[(*position)++];

        if (value->field == field && value->bytes.size) {
            return value->bytes;
        }
    }
    return cursor_over("", 0);
}

static inline struct cursor
pfcp_rule_get(const struct pfcp_rule *rule, enum pfcp_field field)
{
    size_t position = 0;

    return pfcp_rule_next(rule, field, &position);
}

static inline bool
pfcp_rule_has(const struct pfcp_rule *rule, enum pfcp_field field)
{
    return pfcp_rule_get(rule, field).size;
}

/* Returns a field of 4 bytes at most, or 0 if it is absent. */
static inline uint32_t
pfcp_rule_number(const struct pfcp_rule *rule, enum pfcp_field field)
{
    struct cursor c = pfcp_rule_get(rule, field);

    return cursor_uint(&c, c.size);
}

#endif /* learn/pfcp/rules.h */
