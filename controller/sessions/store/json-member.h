/* SPDX-License-Identifier: Apache-2.0 */

/* For what a server or a file says, which may have any shape. */

#ifndef SESSIONS_STORE_JSON_MEMBER_H
#define SESSIONS_STORE_JSON_MEMBER_H 1

#include "openvswitch/json.h"
#include "openvswitch/shash.h"

/* Returns NULL unless 'json', which may be NULL, is an object with 'name'. */
static inline struct json *
json_member(const struct json *json, const char *name)
{
    return json && json->type == JSON_OBJECT
               ? shash_find_data(json_object(json), name)
               : NULL;
}

#endif /* sessions/store/json-member.h */
