/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/store/op.h"

#include "jsonrpc.h"
#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "sessions/store/row.h"
#include "sessions/store/schema.h"
#include "util.h"

#define MAX_DETAILS 300

/* Returns the operation 'op', such as "insert".  'where' and 'row' may be
 * NULL.  The server scans the whole table, unless 'where' gives the
 * "_uuid". */
struct json *
op_create(const char *op, struct json *where, struct json *row)
{
    struct json *json = json_object_create();

    json_object_put_string(json, "op", op);
    json_object_put_string(json, "table", SCHEMA_TABLE);
    if (where) {
        json_object_put(json, "where", where);
    }
    if (row) {
        json_object_put(json, "row", row);
    }
    return json;
}

/* Returns the condition that 'column' equals 'value', for a "where". */
struct json *
op_equals(const char *column, struct json *value)
{
    return json_array_create_3(json_string_create(column),
                               json_string_create("=="), value);
}

/* Appends to 'ops' the operations that turn 'old', the row that 'where'
 * selects, into 'new'.  For an insertion, 'old' and 'where' are NULL, and for
 * a deletion, 'new' is.  An inserted row gets 'external_ids', if nonnull.
 *
 * With schema 1.1.0, as 'has_old_schema' tells, a large change to a set is
 * made by deleting the row and inserting it again: see
 * row_change_exceeds_limit(). */
void
op_add_write(struct json *ops, struct json *where, const struct row *old,
             const struct row *new, struct json *external_ids,
             bool has_old_schema)
{
    if (old && new
        && !(has_old_schema && row_change_exceeds_limit(new, old))) {
        struct json *changes = row_to_json(new, old);

        if (changes) {
            json_array_add(ops,
                           op_create("update", json_clone(where), changes));
        }
    } else {
        if (old) {
            json_array_add(ops, op_create("delete", json_clone(where), NULL));
        }
        if (new) {
            json_array_add(ops, op_create("insert", NULL,
                                          row_to_new_json(new, external_ids)));
        }
    }
    json_destroy(external_ids);
    json_destroy(where);
}

/* Returns how many rows an "insert", "update" or "delete" affected. */
long long int
op_count(const struct json *result)
{
    const struct json *count = json_member(result, "count");

    return count && count->type == JSON_INTEGER ? json_integer(count) : 1;
}

/* Returns the server's 'error' as a message for the caller to free.  The
 * details may quote anything, at any length, so they are cut short and made
 * printable. */
static char *
describe_error(const struct json *error)
{
    const struct json *details = json_member(error, "details");
    const struct json *cause = json_member(error, "io-error");
    const struct json *kind = json_member(error, "error");
    struct ds s = DS_EMPTY_INITIALIZER;

    kind = kind ? kind : error;
    ds_put_cstr(&s, kind->type == JSON_STRING ? json_string(kind) : "error");
    if (details && details->type == JSON_STRING) {
        ds_put_cstr(&s, ": ");
        ds_put_format(&s, "%.*s", MAX_DETAILS, json_string(details));
    }
    if (cause && cause->type == JSON_STRING) {
        ds_put_format(&s, ": %.*s", MAX_DETAILS, json_string(cause));
    }
    for (size_t i = 0; i < s.length; i++) {
        if (s.string[i] < ' ' || s.string[i] > '~') {
            s.string[i] = '?';
        }
    }
    return ds_steal_cstr(&s);
}

/* Returns NULL if 'reply' has a good result for each of 'n_ops' operations.
 * Otherwise returns an error for the caller to free, and stores in '*failed'
 * the index of the operation that failed, or 'n_ops' if the transaction failed
 * as a whole. */
char *
op_find_error(const struct jsonrpc_msg *reply, size_t n_ops, size_t *failed)
{
    const struct json *results = reply->result;

    *failed = n_ops;
    if (reply->error) {
        return describe_error(reply->error);
    }
    if (results->type != JSON_ARRAY || json_array_size(results) < n_ops) {
        return xstrdup("the server's reply is not valid");
    }
    for (size_t i = 0; i < json_array_size(results); i++) {
        if (json_member(json_array_at(results, i), "error")) {
            *failed = MIN(i, n_ops);
            return describe_error(json_array_at(results, i));
        }
    }
    return NULL;
}
