/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/store/schema.h"

#include "lib/embedded.h"
#include "lib/json-member.h"
#include "profile/learn.h"
#include "util.h"

const char *
schema_text(void)
{
    return embedded_store_schemas[0].text;
}

struct schema_version
schema_own_version(void)
{
    struct json *schema = json_from_string(schema_text());
    struct schema_version version = {{0}};

    schema_get_version(schema, &version);
    json_destroy(schema);
    return version;
}

/* Stores the version of 'schema' in '*v'.  Returns false if 'schema' is not a
 * qosmap schema. */
bool
schema_get_version(const struct json *schema, struct schema_version *v)
{
    const struct json *name = json_member(schema, "name");
    const struct json *version = json_member(schema, "version");

    return name && name->type == JSON_STRING
           && !strcmp(json_string(name), SCHEMA_DATABASE) && version
           && version->type == JSON_STRING
           && ovs_scan(json_string(version), SCHEMA_VERSION_FMT, &v->parts[0],
                       &v->parts[1], &v->parts[2]);
}

int
schema_compare_versions(struct schema_version a, struct schema_version b)
{
    for (size_t i = 0; i < ARRAY_SIZE(a.parts); i++) {
        if (a.parts[i] != b.parts[i]) {
            return a.parts[i] < b.parts[i] ? -1 : 1;
        }
    }
    return 0;
}

/* Returns a bit, 1 << ORIGIN_*, for each origin that the column "origin" of
 * 'schema' does not allow. */
unsigned int
schema_missing_origins(const struct json *schema)
{
    static const char *const path[] = {
        "tables", SCHEMA_TABLE, "columns", "origin", "type", "key", "enum"};
    unsigned int missing = 0;

    for (size_t i = 0; i < ARRAY_SIZE(path); i++) {
        schema = json_member(schema, path[i]);
    }

    const struct json *words = json_ovsdb_elements(schema);
    for (enum origin origin = 0; words && origin < N_ORIGINS; origin++) {
        missing |= 1U << origin;
        for (size_t i = 0; i < json_array_size(words); i++) {
            if (json_array_at(words, i)->type == JSON_STRING
                && !strcmp(json_string(json_array_at(words, i)),
                           origin_name(origin))) {
                missing &= ~(1U << origin);
            }
        }
    }
    return missing;
}
