/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/store/replica.h"

#include "hash.h"
#include "lib/json-member.h"
#include "ovsdb-error.h"
#include "util.h"
#include "uuid.h"

static const struct ovsdb_type string_map = {
    OVSDB_BASE_STRING_INIT, OVSDB_BASE_STRING_INIT, 0, UINT_MAX};

void
replica_init(struct replica *r)
{
    memset(r, 0, sizeof *r);
    hmap_init(&r->by_uuid);
    hmap_init(&r->by_name);
}

static void
clear_external_ids(struct record *record)
{
    ovsdb_datum_destroy(&record->external_ids, &string_map);
    ovsdb_datum_init_empty(&record->external_ids);
}

void
replica_destroy(struct replica *r)
{
    struct record *record;

    HMAP_FOR_EACH_SAFE (record, uuid_node, &r->by_uuid) {
        clear_external_ids(record);
        free(record->row);
        free(record);
    }
    hmap_destroy(&r->by_uuid);
    hmap_destroy(&r->by_name);
}

struct record *
replica_find(const struct replica *r, const char *name)
{
    struct record *record;

    HMAP_FOR_EACH_WITH_HASH (record, name_node, hash_string(name, 0),
                             &r->by_name) {
        if (!strcmp(row_name(record->row), name)) {
            return record;
        }
    }
    return NULL;
}

static struct record *
find_uuid(const struct replica *r, const struct uuid *uuid)
{
    struct record *record;

    HMAP_FOR_EACH_WITH_HASH (record, uuid_node, uuid_hash(uuid), &r->by_uuid) {
        if (uuid_equals(&record->uuid, uuid)) {
            return record;
        }
    }
    return NULL;
}

/* Sets whether the row of 'record' is invalid.  A change to the row clears
 * that. */
void
replica_set_bad(struct replica *r, struct record *record, bool is_bad)
{
    r->n_bad -= record->is_bad;
    r->n_bad += is_bad;
    record->is_bad = is_bad;
}

/* Replaces the row of 'record' by 'row', and takes ownership of 'row'.  Either
 * row may be NULL. */
static void
set_row(struct replica *r, struct record *record, struct row *row,
        struct svec *touched)
{
    struct row *old = record->row;
    bool same_name = old && row && !strcmp(row_name(old), row_name(row));

    if (old && !same_name) {
        hmap_remove(&r->by_name, &record->name_node);
        svec_add(touched, row_name(old));
    }
    if (row && !same_name) {
        hmap_insert(&r->by_name, &record->name_node,
                    hash_string(row_name(row), 0));
    }
    if (row) {
        svec_add(touched, row_name(row));
    }
    replica_set_bad(r, record, false);
    record->row = row;
    free(old);
}

static void
remove_record(struct replica *r, struct record *record, struct svec *touched)
{
    set_row(r, record, NULL, touched);
    hmap_remove(&r->by_uuid, &record->uuid_node);
    clear_external_ids(record);
    free(record);
}

/* Applies the "external_ids" of 'columns', if any, to 'record' as a
 * difference.  Ignores a value that is not a map of strings. */
static void
change_external_ids(struct record *record, const struct json *columns)
{
    const struct json *json = json_member(columns, "external_ids");
    struct ovsdb_datum diff;

    if (!json) {
        return;
    }

    struct ovsdb_error *error =
        ovsdb_datum_from_json(&diff, &string_map, json, NULL);
    if (!error) {
        error = ovsdb_datum_apply_diff_in_place(&record->external_ids, &diff,
                                                &string_map);
        ovsdb_datum_destroy(&diff, &string_map);
    }
    ovsdb_error_destroy(error);
}

/* Returns the "external_ids" of 'record' as an OVSDB map, or NULL if empty. */
struct json *
replica_external_ids(const struct record *record)
{
    return record->external_ids.n
               ? ovsdb_datum_to_json(&record->external_ids, &string_map)
               : NULL;
}

/* Applies 'update', an "update2" of the row with the UUID 'uuid_text'.
 * Returns false if it changes or deletes a row that 'r' does not have. */
bool
replica_update(struct replica *r, const char *uuid_text,
               const struct json *update, struct svec *touched)
{
    const struct json *changes = json_member(update, "modify");
    const struct json *whole = json_member(update, "insert");
    struct uuid uuid;

    if (!uuid_from_string(&uuid, uuid_text)) {
        return false;
    }

    struct record *record = find_uuid(r, &uuid);
    whole = whole ? whole : json_member(update, "initial");
    if (!record) {
        if (!whole) {
            return false;
        }
        record = xzalloc(sizeof *record);
        record->uuid = uuid;
        hmap_insert(&r->by_uuid, &record->uuid_node, uuid_hash(&uuid));
    } else if (!whole && !changes) {
        remove_record(r, record, touched);
        return true;
    } else if (whole) {
        clear_external_ids(record);
        r->n_reloaded++;
    }
    change_external_ids(record, whole ? whole : changes);

    struct row *row = whole ? row_from_json(whole, NULL)
                            : row_from_json(changes, record->row);
    if (row_equals(row, record->row)) {
        free(row);
    } else {
        set_row(r, record, row, touched);
    }
    record->load = r->load;
    return true;
}

/* Starts a load: the updates from here to replica_end_load() are the table's
 * whole contents. */
void
replica_start_load(struct replica *r)
{
    r->load++;
    r->n_reloaded = 0;
}

/* Returns true if the current load has had no row with the name of
 * 'record'. */
bool
replica_is_missing(const struct replica *r, const struct record *record)
{
    const struct record *other;

    HMAP_FOR_EACH_WITH_HASH (other, name_node, record->name_node.hash,
                             &r->by_name) {
        if (other->load == r->load
            && !strcmp(row_name(other->row), row_name(record->row))) {
            return false;
        }
    }
    return true;
}

/* Ends a load, by removing the rows that it did not include. */
void
replica_end_load(struct replica *r, struct svec *touched)
{
    struct record *record;

    HMAP_FOR_EACH_SAFE (record, uuid_node, &r->by_uuid) {
        if (record->load != r->load) {
            remove_record(r, record, touched);
        }
    }
}
