/* SPDX-License-Identifier: Apache-2.0 */

/* The names and the version of the session database's schema,
 * qosmap.ovsschema.
 *
 * Within a major version, a later schema only adds to an earlier schema. */

#ifndef SESSIONS_STORE_SCHEMA_H
#define SESSIONS_STORE_SCHEMA_H 1

#include <stdbool.h>

struct json;

#define SCHEMA_DATABASE "qosmap"
#define SCHEMA_TABLE "Session"

/* Schema 1.2.0 added this table.  Its one row holds a random number that tells
 * this database from any other. */
#define SCHEMA_IDENTITY_TABLE "Identity"

/* Schema 1.2.0 also added this column of the table Session: see ends.h. */
#define SCHEMA_ENDS_COLUMN "ends"

struct schema_version {
    unsigned int parts[3]; /* The major one first. */
};
#define SCHEMA_VERSION_FMT "%u.%u.%u"
#define SCHEMA_VERSION_ARGS(V) (V).parts[0], (V).parts[1], (V).parts[2]

const char *schema_text(void);
struct schema_version schema_own_version(void);
bool schema_get_version(const struct json *schema, struct schema_version *);
int schema_compare_versions(struct schema_version, struct schema_version);
unsigned int schema_missing_origins(const struct json *schema);

#endif /* sessions/store/schema.h */
