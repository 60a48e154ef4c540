/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/store/schema.h"

#include "lib/embedded.h"
#include "lib/json-member.h"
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
