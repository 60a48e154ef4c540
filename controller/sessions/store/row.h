/* SPDX-License-Identifier: Apache-2.0 */

/* A row of the table Session, exactly as the database has it, and its
 * conversion to and from JSON and struct session.
 *
 * A struct session cannot stand in for the row: a client may spell a QoS flow
 * in its own way, or write text that is invalid, and the server's updates are
 * differences from that exact text.  A row is one block of memory, to be freed
 * with free(). */

#ifndef SESSIONS_STORE_ROW_H
#define SESSIONS_STORE_ROW_H 1

#include "sessions/model/session.h"

struct json;
struct row;

struct row *row_from_session(const struct session *);
char *row_to_session(const struct row *,
                     struct session **) OVS_WARN_UNUSED_RESULT;

struct json *row_json_of(const struct session *);
char *row_json_to_session(const struct json *,
                          struct session **) OVS_WARN_UNUSED_RESULT;

struct row *row_from_json(const struct json *, const struct row *base);
struct json *row_to_json(const struct row *, const struct row *base);
struct json *row_to_new_json(const struct row *,
                             const struct json *external_ids);
struct json *row_seen_to_json(const struct row *, const struct row *base);
struct json *row_column_names(void);

bool row_has_ends(const struct row *);
void row_get_ends(const struct row *, struct svec *);
struct row *row_add_ends(struct row *, const struct svec *);

const char *row_name(const struct row *);
long long int row_changed(const struct row *);
size_t row_size(const struct row *);
bool row_equals(const struct row *, const struct row *);

bool row_change_exceeds_limit(const struct row *, const struct row *base);
bool row_set_exceeds_limit(const char *column, const struct json *set);

#endif /* sessions/store/row.h */
