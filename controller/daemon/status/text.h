/* SPDX-License-Identifier: Apache-2.0 */

/* Formats the JSON status of the daemon or of a bridge as text for people. */

#ifndef DAEMON_STATUS_TEXT_H
#define DAEMON_STATUS_TEXT_H 1

#include "openvswitch/json.h"

struct ds;

void status_format(const struct json *, struct ds *);
void status_format_learning(const struct json *, const char *indent,
                            struct ds *);
void status_format_reflection(const struct json *, const char *indent,
                              struct ds *);
void status_format_share(const struct json *bridge, struct ds *);
void status_format_offload(const struct json *, struct ds *);

/* Returns a member of 'object', or NULL if it is missing or null. */
static inline const struct json *
status_get(const struct json *object, const char *name)
{
    const struct json *member = shash_find_data(json_object(object), name);

    return member && member->type != JSON_NULL ? member : NULL;
}

char *status_get_text(const struct json *object, const char *name,
                      const char *fallback);

#endif /* daemon/status/text.h */
