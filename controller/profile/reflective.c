/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/reflective.h"

#include "util.h"

static const struct keyword modes[] = {
    {"off", REFLECTIVE_OFF},
    {"always", REFLECTIVE_ALWAYS},
    {"signalled", REFLECTIVE_SIGNALLED},
    {0},
};

const char *
reflective_name(enum reflective mode)
{
    return modes[mode].name;
}

enum reflective
read_reflective(struct diags *diags, const struct node *node)
{
    static const struct value_spec spec = {"mode of reflection", 1, 0, modes};
    uint32_t mode = REFLECTIVE_OFF;

    /* A YAML 1.1 library writes "off" back as "false". */
    if (node
        && (node->type != NODE_SCALAR
            || strcasecmp(node->text, "false") != 0)) {
        read_number(diags, node, &spec, &mode);
    }
    return mode;
}

/* Reads 'node', which may be NULL, into the limits of 'reflection'. */
void
read_reflection(struct diags *diags, const struct node *node,
                struct reflection *reflection)
{
    enum {
        KEY_IDLE_TIMEOUT,
        KEY_MAX_RULES,
        KEY_PER_SUBSCRIBER,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_IDLE_TIMEOUT] = {.name = "idle-timeout"},
        [KEY_MAX_RULES] = {.name = "max-rules"},
        [KEY_PER_SUBSCRIBER] = {.name = "max-rules-per-subscriber"},
        {0},
    };
    static const struct unit_spec idle = {
        "idle-timeout",
        "from 1s to 18h, as in 60s or 5min",
        1,
        18 * 60 * 60,
        {{"s", 1000}, {"min", 60000}, {"h", 3600000}}};
    static const struct value_spec limit = {"number of rules", 1,
                                            REFLECT_MAX_RULES, NULL};
    const struct node *values[N_KEYS];

    *reflection = (struct reflection) REFLECTION_DEFAULT;

    uint32_t seconds = reflection->idle_timeout;
    read_keys(diags, node, "reflection", keys, values);
    read_with_unit(diags, values[KEY_IDLE_TIMEOUT], &idle, &seconds);
    read_number(diags, values[KEY_MAX_RULES], &limit, &reflection->limit);
    read_number(diags, values[KEY_PER_SUBSCRIBER], &limit,
                &reflection->subscriber_limit);
    reflection->idle_timeout = seconds;
}
