/* SPDX-License-Identifier: Apache-2.0 */

/* Type-checked access to JSON from a server or a file, which may have any
 * shape. */

#ifndef LIB_JSON_MEMBER_H
#define LIB_JSON_MEMBER_H 1

#include "openvswitch/shash.h"
#include "ovs-ext/common/ovs-compat.h"

/* Returns the member 'name' of 'json'.  Returns NULL if 'json' is NULL, is not
 * an object, or has no such member. */
static inline struct json *
json_member(const struct json *json, const char *name)
{
    return json && json->type == JSON_OBJECT
               ? shash_find_data(json_object(json), name)
               : NULL;
}

/* Like json_member(), but also returns NULL for a member that is null. */
static inline const struct json *
json_member_value(const struct json *json, const char *name)
{
    const struct json *member = json_member(json, name);

    return member && member->type != JSON_NULL ? member : NULL;
}

/* Returns the string in the member 'name' of 'json', or NULL. */
static inline const char *
json_member_text(const struct json *json, const char *name)
{
    const struct json *member = json_member(json, name);

    return member && member->type == JSON_STRING ? json_string(member) : NULL;
}

/* Returns the integer in the member 'name' of 'json', or 'otherwise'. */
static inline long long int
json_member_integer(const struct json *json, const char *name,
                    long long int otherwise)
{
    const struct json *member = json_member(json, name);

    return member && member->type == JSON_INTEGER ? json_integer(member)
                                                  : otherwise;
}

/* Returns the element 'i' of 'json', or NULL if 'json', which may be NULL, is
 * not an array or is too short. */
static inline const struct json *
json_element(const struct json *json, size_t i)
{
    return json && json->type == JSON_ARRAY && i < json_array_size(json)
               ? json_array_at(json, i)
               : NULL;
}

/* Sets ELEMENT to each element of JSON, if that is an array. */
#define JSON_FOR_EACH(ELEMENT, JSON) \
    for (size_t i_##ELEMENT = 0;     \
         ((ELEMENT) = json_element(JSON, i_##ELEMENT)); i_##ELEMENT++)

/* Returns the atoms of an OVSDB set or the pairs of a map, or NULL if 'json',
 * which may be NULL, is neither. */
static inline const struct json *
json_ovsdb_elements(const struct json *json)
{
    return json && json->type == JSON_ARRAY && json_array_size(json) == 2
                   && json_array_at(json, 1)->type == JSON_ARRAY
               ? json_array_at(json, 1)
               : NULL;
}

#endif /* lib/json-member.h */
