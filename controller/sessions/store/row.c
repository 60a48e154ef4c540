/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/store/row.h"

#include "lib/json-member.h"
#include "openvswitch/json.h"
#include "sessions/store/row-layout.h"

const char *
row_name(const struct row *row)
{
    const char *name = get_string(row, COLUMN_NAME);

    return name ? name : "";
}

long long int
row_changed(const struct row *row)
{
    return get_integer(row, COLUMN_CHANGED);
}

size_t
row_size(const struct row *row)
{
    return sizeof *row + row->starts[N_COLUMNS];
}

/* Returns true if 'a' and 'b' are equal.  Either may be NULL. */
bool
row_equals(const struct row *a, const struct row *b)
{
    return a && b ? row_size(a) == row_size(b) && !memcmp(a, b, row_size(a))
                  : a == b;
}

bool
row_has_ends(const struct row *row)
{
    return column_size(row, COLUMN_ENDS);
}

/* Appends the "ends" of 'row' to 'ends', in order. */
void
row_get_ends(const struct row *row, struct svec *ends)
{
    FOR_EACH_VALUE (value, row, COLUMN_ENDS) {
        svec_add(ends, value);
    }
}

/* Gives 'ends', which must be in order, to 'row', which must have none.
 * Returns the row, which may have moved. */
struct row *
row_add_ends(struct row *row, const struct svec *ends)
{
    for (size_t i = 0; i < ends->n; i++) {
        size_t size = strlen(ends->names[i]) + 1;

        row = xrealloc(row, row_size(row) + size);
        memcpy(&row->text[row->starts[N_COLUMNS]], ends->names[i], size);
        row->starts[N_COLUMNS] += size;
    }
    return row;
}

static bool
columns_equal(const struct row *a, const struct row *b, enum column c)
{
    size_t size = column_size(a, c);

    return size == column_size(b, c)
           && (!size || !memcmp(get_string(a, c), get_string(b, c), size));
}

/* Returns how many values of the set 'c' are in only one of 'a' and 'b'. */
static size_t
count_differences(const struct row *a, const struct row *b, enum column c)
{
    const char *other = &b->text[b->starts[c]];
    const char *end = &b->text[b->starts[c + 1]];
    size_t n = 0;

    FOR_EACH_VALUE (value, a, c) {
        for (; other < end && strcmp(other, value) < 0; n++) {
            other += strlen(other) + 1;
        }
        if (other < end && !strcmp(other, value)) {
            other += strlen(other) + 1;
        } else {
            n++;
        }
    }
    for (; other < end; n++) {
        other += strlen(other) + 1;
    }
    return n;
}

/* Returns true if the difference from 'base' to 'row', in some set, has more
 * members than schema 1.1.0 allows in that set.  Open vSwitch before 3.1.3
 * stores such a difference, but cannot read it back. */
bool
row_change_exceeds_limit(const struct row *row, const struct row *base)
{
    for (enum column c = 0; c < N_COLUMNS; c++) {
        if (columns[c].limit
            && count_differences(row, base, c) > columns[c].limit) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'set' has more members than schema 1.1.0 allows in
 * 'column'. */
bool
row_set_exceeds_limit(const char *column, const struct json *set)
{
    const struct json *members = json_ovsdb_elements(set);

    for (enum column c = 0; members && c < N_COLUMNS; c++) {
        if (columns[c].limit && !strcmp(columns[c].name, column)) {
            return json_array_size(members) > columns[c].limit;
        }
    }
    return false;
}

/* Appends to 'b' column 'c' of 'base', as changed by 'json', which is an atom
 * or a set. */
static void
put_json(struct builder *b, const struct json *json, const struct row *base,
         enum column c)
{
    const struct json *atoms = json_ovsdb_elements(json);
    struct svec set = SVEC_EMPTY_INITIALIZER;

    if (base && columns[c].type == TYPE_SET) {
        FOR_EACH_VALUE (value, base, c) {
            svec_add(&set, value);
        }
    }
    for (size_t i = 0; i < (atoms ? json_array_size(atoms) : 1); i++) {
        const struct json *atom = atoms ? json_array_at(atoms, i) : json;

        if (atom->type == JSON_INTEGER) {
            put_integer(b, json_integer(atom));
        } else if (atom->type == JSON_TRUE) {
            put_integer(b, true);
        } else if (atom->type == JSON_STRING && columns[c].type == TYPE_SET) {
            svec_add(&set, json_string(atom));
        } else if (atom->type == JSON_STRING) {
            put_string(b, json_string(atom));
        }
    }
    put_set(b, &set);
}

/* Returns the row that 'json' describes.  If 'base' is nonnull, 'json' is
 * instead the "modify" of an "update2" notification, and is applied to
 * 'base'. */
struct row *
row_from_json(const struct json *json, const struct row *base)
{
    struct builder b = {.text = DS_EMPTY_INITIALIZER};

    ds_reserve(&b.text, USUAL_SIZE);
    for (enum column c = 0; c < N_COLUMNS; c++) {
        const struct json *value = json_member(json, columns[c].name);

        if (value) {
            put_json(&b, value, base, c);
        } else if (column_size(base, c)) {
            ds_put_buffer(&b.text, get_string(base, c), column_size(base, c));
        }
        b.starts[c + 1] = b.text.length;
    }
    return finish(&b);
}

static void
format_column(const struct row *row, enum column c, struct ds *s)
{
    const char *first = get_string(row, c);

    ds_put_char(s, '"');
    ds_put_cstr(s, columns[c].name);
    ds_put_cstr(s, "\":");
    if (columns[c].type == TYPE_INTEGER) {
        ds_put_cstr(s, first ? first : "0");
    } else if (columns[c].type == TYPE_BOOLEAN) {
        ds_put_cstr(s, first ? "true" : "false");
    } else if (first && strlen(first) + 1 == column_size(row, c)) {
        json_string_escape(first, s);
    } else {
        ds_put_cstr(s, "[\"set\",[");
        FOR_EACH_VALUE (value, row, c) {
            json_string_escape(value, s);
            ds_put_char(s, ',');
        }
        ds_chomp(s, ',');
        ds_put_cstr(s, "]]");
    }
}

/* Like row_to_json(), for the columns from 'first' to 'last'.  Writes the JSON
 * text directly, as a tree would take fifty allocations. */
static struct json *
differences(const struct row *row, const struct row *base, enum column first,
            enum column last)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    ds_reserve(&s, 2 * row_size(row));
    for (enum column c = first; c <= last; c++) {
        if (!columns_equal(row, base, c)) {
            ds_put_char(&s, s.length ? ',' : '{');
            format_column(row, c, &s);
        }
    }
    if (!s.length) {
        ds_destroy(&s);
        return NULL;
    }
    ds_put_char(&s, '}');

    struct json *json = json_string_create_nocopy(ds_steal_cstr(&s));
    json->type = JSON_SERIALIZED_OBJECT;
    return json;
}

/* Returns the columns in which 'row' differs from 'base', or from an empty row
 * if that is NULL, as a serialized object.  Returns NULL if there are none. */
struct json *
row_to_json(const struct row *row, const struct row *base)
{
    return differences(row, base, 0, N_COLUMNS - 1);
}

/* Returns all of 'row' for an "insert", with 'external_ids' unless that is
 * NULL. */
struct json *
row_to_new_json(const struct row *row, const struct json *external_ids)
{
    struct json *text = row_to_json(row, NULL);

    if (!external_ids) {
        return text;
    }

    struct json *json = json_from_serialized_object(text);
    json_object_put(json, "external_ids", json_clone(external_ids));
    json_destroy(text);
    return json;
}

/* Like row_to_json(), for the columns "seen" and "ends" alone. */
struct json *
row_seen_to_json(const struct row *row, const struct row *base)
{
    return differences(row, base, COLUMN_SEEN, COLUMN_ENDS);
}

/* Returns a JSON array of the names of the columns that describe a session,
 * which are all but "ends" and "external_ids". */
struct json *
row_column_names(void)
{
    struct json *names = json_array_create_empty();

    for (enum column c = 0; c < COLUMN_ENDS; c++) {
        json_array_add(names, json_string_create(columns[c].name));
    }
    return names;
}
