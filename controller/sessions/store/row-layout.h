/* SPDX-License-Identifier: Apache-2.0 */

/* The representation of struct row, which is private to row.c and
 * row-session.c.
 *
 * Each column is a run of null-terminated values, in strcmp() order for a set.
 * An integer is in decimal, true is 1, and 0 or false has no value at all.
 * Thus equal rows have equal bytes, and a column that the server leaves out is
 * empty. */

#ifndef SESSIONS_STORE_ROW_LAYOUT_H
#define SESSIONS_STORE_ROW_LAYOUT_H 1

#include "openvswitch/dynamic-string.h"
#include "sessions/model/session.h"
#include "sessions/store/schema.h"
#include "util.h"

enum column {
    COLUMN_NAME,
    COLUMN_ORIGIN,
    COLUMN_DNN,
    COLUMN_UE_ADDRESSES,
    COLUMN_UPLINK_AMBR,
    COLUMN_DOWNLINK_AMBR,
    COLUMN_FLOWS,
    COLUMN_KEYS,
    COLUMN_STATE,
    COLUMN_CHANGED,
    COLUMN_AMBR_GROUP,
    COLUMN_NODE,
    COLUMN_NODE_UPLINK_AMBR,
    COLUMN_NODE_DOWNLINK_AMBR,
    COLUMN_REFLECTIVE,
    COLUMN_SEEN,
    COLUMN_ENDS, /* Must be last. */
    N_COLUMNS,
};

static const struct {
    const char *name;
    enum {
        TYPE_STRING,
        TYPE_INTEGER,
        TYPE_BOOLEAN,
        TYPE_SET
    } type;
    size_t limit; /* Of a set, if nonzero. */
} columns[N_COLUMNS] = {
    [COLUMN_NAME] = {"name", TYPE_STRING},
    [COLUMN_ORIGIN] = {"origin", TYPE_STRING},
    [COLUMN_DNN] = {"dnn", TYPE_STRING},
    [COLUMN_UE_ADDRESSES] = {"ue_addresses", TYPE_SET,
                             SESSION_MAX_UE_ADDRESSES},
    [COLUMN_UPLINK_AMBR] = {"uplink_ambr_kbps", TYPE_INTEGER},
    [COLUMN_DOWNLINK_AMBR] = {"downlink_ambr_kbps", TYPE_INTEGER},
    [COLUMN_FLOWS] = {"flows", TYPE_SET, SESSION_MAX_FLOWS},
    [COLUMN_KEYS] = {"keys", TYPE_SET},
    [COLUMN_STATE] = {"state", TYPE_STRING},
    [COLUMN_CHANGED] = {"changed", TYPE_INTEGER},
    [COLUMN_AMBR_GROUP] = {"ambr_group", TYPE_STRING},
    [COLUMN_NODE] = {"node", TYPE_STRING},
    [COLUMN_NODE_UPLINK_AMBR] = {"node_uplink_ambr_kbps", TYPE_INTEGER},
    [COLUMN_NODE_DOWNLINK_AMBR] = {"node_downlink_ambr_kbps", TYPE_INTEGER},
    [COLUMN_REFLECTIVE] = {"reflective", TYPE_BOOLEAN},
    [COLUMN_SEEN] = {"seen", TYPE_INTEGER},
    [COLUMN_ENDS] = {SCHEMA_ENDS_COLUMN, TYPE_SET},
};

#define USUAL_SIZE 900

struct row {
    uint32_t starts[N_COLUMNS + 1];
    char text[];
};

#define FOR_EACH_VALUE(VALUE, ROW, COLUMN)                          \
    for (const char *(VALUE) = &(ROW)->text[(ROW)->starts[COLUMN]]; \
         (VALUE) < &(ROW)->text[(ROW)->starts[(COLUMN) + 1]];       \
         (VALUE) += strlen(VALUE) + 1)

static inline size_t
column_size(const struct row *row, enum column c)
{
    return row ? row->starts[c + 1] - row->starts[c] : 0;
}

/* Returns the first value, or NULL. */
static inline const char *
get_string(const struct row *row, enum column c)
{
    return column_size(row, c) ? &row->text[row->starts[c]] : NULL;
}

static inline long long int
get_integer(const struct row *row, enum column c)
{
    const char *text = get_string(row, c);

    return text ? strtoll(text, NULL, 10) : 0;
}

/* A row under construction.  Its columns must be added in order. */
struct builder {
    struct ds text;
    uint32_t starts[N_COLUMNS + 1];
};

static inline void
put_string(struct builder *b, const char *value)
{
    if (value) {
        ds_put_buffer(&b->text, value, strlen(value) + 1);
    }
}

static inline void
put_integer(struct builder *b, long long int value)
{
    if (value) {
        ds_put_format(&b->text, "%lld%c", value, '\0');
    }
}

/* Appends the values that occur in 'set' an odd number of times, which applies
 * an OVSDB difference, and destroys 'set'. */
static inline void
put_set(struct builder *b, struct svec *set)
{
    svec_sort(set);
    for (size_t i = 0; i < set->n; i++) {
        if (i + 1 < set->n && !strcmp(set->names[i], set->names[i + 1])) {
            i++;
        } else {
            put_string(b, set->names[i]);
        }
    }
    svec_destroy(set);
}

static inline struct row *
finish(struct builder *b)
{
    struct row *row = xmalloc(sizeof *row + b->text.length);

    memcpy(row->starts, b->starts, sizeof row->starts);
    nullable_memcpy(row->text, b->text.string, b->text.length);
    ds_destroy(&b->text);
    return row;
}

#endif /* sessions/store/row-layout.h */
