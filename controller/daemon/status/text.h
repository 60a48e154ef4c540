/* SPDX-License-Identifier: Apache-2.0 */

/* Formats the JSON status of the daemon or of a bridge as text for people. */

#ifndef DAEMON_STATUS_TEXT_H
#define DAEMON_STATUS_TEXT_H 1

#include "lib/json-member.h"

struct ds;

void status_format(const struct json *, struct ds *);
void status_format_learning(const struct json *, const char *indent,
                            struct ds *);
void status_format_reflection(const struct json *, const char *indent,
                              struct ds *);
void status_format_share(const struct json *bridge, struct ds *);
void status_format_table(const struct json *rows, const char *const members[],
                         struct ds *);
void status_format_offload(const struct json *, struct ds *);

char *status_get_text(const struct json *object, const char *name,
                      const char *fallback);

#endif /* daemon/status/text.h */
