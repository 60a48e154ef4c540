/* SPDX-License-Identifier: Apache-2.0 */

/* Helpers that add numbers, Booleans, text and addresses to JSON objects. */

#ifndef LIB_JSON_PUT_H
#define LIB_JSON_PUT_H 1

#include <stdint.h>
#include <string.h>

#include "lib/sets.h"
#include "lib/text-decode.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"

static inline void
json_put_count(struct json *object, const char *name, uint64_t n)
{
    json_object_put(object, name, json_integer_create((long long int) n));
}

/* Adds 'n' if 'is_known', and otherwise a JSON null. */
static inline void
json_put_count_if(struct json *object, const char *name, bool is_known,
                  uint64_t n)
{
    json_object_put(object, name,
                    is_known ? json_integer_create((long long int) n)
                             : json_null_create());
}

/* Adds 'n' to 'object', or null if it is 0. */
static inline void
json_put_nonzero(struct json *object, const char *name, uint32_t n)
{
    json_put_count_if(object, name, n != 0, n);
}

static inline void
json_put_bool(struct json *object, const char *name, bool value)
{
    json_object_put(object, name, json_boolean_create(value));
}

/* Returns a JSON string for 'text', or a JSON null if 'text' is NULL.  'text'
 * need not be UTF-8, since file and device names may be in any encoding. */
static inline struct json *
json_from_text(const char *text)
{
    struct ds utf8 = DS_EMPTY_INITIALIZER;

    if (!text) {
        return json_null_create();
    }
    text_decode(text, strlen(text), &utf8);
    return json_string_create_nocopy(ds_steal_cstr(&utf8));
}

static inline void
json_put_text(struct json *object, const char *name, const char *text)
{
    json_object_put(object, name, json_from_text(text));
}

/* Returns a JSON string for 'prefix', or a JSON null if it is all zeros. */
static inline struct json *
json_from_prefix(const struct prefix *prefix)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    if (!prefix->version) {
        return json_null_create();
    }
    prefix_format(prefix, &s);
    return json_string_create_nocopy(ds_steal_cstr(&s));
}

static inline void
json_put_prefix(struct json *object, const char *name, struct prefix prefix)
{
    json_object_put(object, name, json_from_prefix(&prefix));
}

#endif /* lib/json-put.h */
