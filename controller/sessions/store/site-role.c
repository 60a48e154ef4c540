/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/store/site-role.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "util.h"

/* Returns the operations of a transaction that makes 'target', a pssl:
 * address, the listener for sites.  If it is that already, the transaction
 * fails and so changes nothing. */
struct json *
site_role_compose(const char *target)
{
    struct ds quoted = DS_EMPTY_INITIALIZER;

    json_string_escape(target, &quoted);

    /* An "authorization" of "" stands for every certificate. */
    char *text = xasprintf(
        "[{\"op\":\"wait\",\"table\":\"Listener\",\"timeout\":0,"
        "  \"where\":[[\"target\",\"==\",%s]],"
        "  \"columns\":[\"target\"],\"until\":\"==\",\"rows\":[]},"
        " {\"op\":\"delete\",\"table\":\"RBAC_Role\","
        "  \"where\":[[\"name\",\"==\",\"site\"]]},"
        " {\"op\":\"insert\",\"table\":\"Listener\",\"uuid-name\":\"l\","
        "  \"row\":{\"target\":%s,\"role\":\"site\"}},"
        " {\"op\":\"insert\",\"table\":\"RBAC_Permission\","
        "  \"uuid-name\":\"p\","
        "  \"row\":{\"authorization\":\"\",\"update\":\"seen\"}},"
        " {\"op\":\"insert\",\"table\":\"RBAC_Role\",\"row\":{"
        "  \"name\":\"site\",\"listeners\":[\"named-uuid\",\"l\"],"
        "  "
        "\"permissions\":[\"map\",[[\"Session\",[\"named-uuid\",\"p\"]]]]}}]",
        ds_cstr(&quoted), ds_cstr(&quoted));
    struct json *ops = json_from_string(text);

    free(text);
    ds_destroy(&quoted);
    return ops;
}
