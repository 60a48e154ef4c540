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
