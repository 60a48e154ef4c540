/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/server/gap-repair.h"

#include "lib/json-member.h"
#include "sessions/store/row.h"
#include "sessions/store/schema.h"
#include "smap.h"
#include "util.h"

struct gap_repair {
    struct smap names; /* Of the rows that exist, by UUID. */
    struct smap uuids; /* The reverse. */

    /* The last difference before the gap that was too large, by "UUID COLUMN".
     * Each is a JSON set. */
    struct shash skipped;
};

struct gap_repair *
gap_repair_create(void)
{
    struct gap_repair *s = xmalloc(sizeof *s);

    smap_init(&s->names);
    smap_init(&s->uuids);
    shash_init(&s->skipped);
    return s;
}

void
gap_repair_destroy(struct gap_repair *s)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &s->skipped) {
        json_destroy(node->data);
    }
    shash_destroy(&s->skipped);
    smap_destroy(&s->uuids);
    smap_destroy(&s->names);
    free(s);
}

static const char *
get_name(const struct json *row)
{
    const struct json *name = json_member(row, "name");

    return name && name->type == JSON_STRING ? json_string(name) : NULL;
}

static void
forget_row(struct gap_repair *s, const char *uuid)
{
    const char *name = smap_get(&s->names, uuid);

    if (name) {
        smap_remove(&s->uuids, name);
        smap_remove(&s->names, uuid);
    }
}

/* Removes from 'rows' the changes to rows that do not exist, and adds the
 * deletion of each row whose name another takes. */
static void
follow_names(struct gap_repair *s, struct json *rows)
{
    struct shash *by_uuid = json_object(rows);
    struct shash_node *row;

    SHASH_FOR_EACH_SAFE (row, by_uuid) {
        struct json *columns = row->data;

        if (!smap_get(&s->names, row->name) && !get_name(columns)) {
            json_destroy(columns);
            shash_delete(by_uuid, row);
        } else if (columns->type == JSON_NULL || get_name(columns)) {
            forget_row(s, row->name);
        }
    }

    struct svec displaced = SVEC_EMPTY_INITIALIZER;
    SHASH_FOR_EACH (row, by_uuid) {
        const char *name = get_name(row->data);

        if (name && smap_get(&s->uuids, name)) {
            svec_add(&displaced, smap_get(&s->uuids, name));
            forget_row(s, displaced.names[displaced.n - 1]);
        }
        if (name) {
            smap_add(&s->names, row->name, name);
            smap_add(&s->uuids, name, row->name);
        }
    }
    for (size_t i = 0; i < displaced.n; i++) {
        json_object_put(rows, displaced.names[i], json_null_create());
    }
    svec_destroy(&displaced);
}

/* Before the gap, remembers 'difference' if it is too large for 'column' of
 * the row 'uuid', and returns NULL.  After the gap, returns the remembered
 * difference, which the server had skipped, or NULL. */
static struct json *
follow_column(struct gap_repair *s, const char *uuid, const char *column,
              const struct json *difference, bool is_after_gap)
{
    char *key = xasprintf("%s %s", uuid, column);
    struct json *skipped = NULL;

    if (is_after_gap) {
        skipped = shash_find_and_delete(&s->skipped, key);
    } else if (row_set_exceeds_limit(column, difference)) {
        json_destroy(shash_replace(&s->skipped, key, json_clone(difference)));
    }
    free(key);
    return skipped;
}

/* Changes 'transaction', the next record of the file, so that it applies after
 * the earlier records.  Returns NULL, or a record that must be written just
 * before it, for the caller to free. */
struct json *
gap_repair_transaction(struct gap_repair *s, struct json *transaction,
                       bool is_after_gap)
{
    struct json *rows = json_member(transaction, SCHEMA_TABLE);
    struct shash_node *row, *column;

    if (!rows || rows->type != JSON_OBJECT) {
        return NULL;
    }
    follow_names(s, rows);

    /* The difference of two sets undoes itself. */
    struct json *undone = json_object_create();
    SHASH_FOR_EACH (row, json_object(rows)) {
        struct json *columns = row->data;

        if (columns->type != JSON_OBJECT) {
            continue;
        }
        SHASH_FOR_EACH (column, json_object(columns)) {
            struct json *skipped = follow_column(s, row->name, column->name,
                                                 column->data, is_after_gap);

            if (skipped && !json_member(undone, row->name)) {
                json_object_put(undone, row->name, json_object_create());
            }
            if (skipped) {
                json_object_put(json_member(undone, row->name), column->name,
                                skipped);
            }
        }
    }
    if (shash_is_empty(json_object(undone))) {
        json_destroy(undone);
        return NULL;
    }

    struct json *record = json_object_create();
    json_object_put(record, SCHEMA_TABLE, undone);
    json_object_put(record, "_is_diff", json_boolean_create(true));
    return record;
}
