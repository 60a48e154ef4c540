/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap init": drafts a profile from captures. */

#include <config.h>

#include <net/if.h>

#include "audit/audit.h"
#include "audit/draft/draft.h"
#include "cli/commands.h"
#include "cli/print.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "profile/profile.h"
#include "util.h"

/* Returns NULL if 'yaml' is a valid profile, or else an error for the caller
 * to free.  A capture can need more than a profile's limits allow. */
static char *
check_limits(struct ds *yaml)
{
    struct diags diags = {.n = 0};
    struct profile *profile =
        profile_parse(ds_cstr(yaml), yaml->length, &diags);
    char *error = profile ? NULL
                          : xasprintf("no profile fits these captures: %s",
                                      diags.items[0].message);

    profile_destroy(profile);
    diags_destroy(&diags);
    return error;
}

int
cmd_init(const struct args *args)
{
    const char *interface = args->options[OPTION_INTERFACE];
    struct json *report;

    if (interface && !is_interface_name(interface)) {
        usage_error("--interface must be a name of 1 to %d characters",
                    IFNAMSIZ - 1);
    }

    char *error =
        audit_captures(args->operands, args->n_operands, NULL, NULL, &report);
    if (error) {
        return report_error(error);
    }

    struct ds yaml = DS_EMPTY_INITIALIZER;
    draft_format(report, interface, &yaml);
    error = check_limits(&yaml);
    if (!error) {
        const char *warning = draft_get_warning(report);

        if (warning) {
            ovs_error(0, "warning: %s", warning);
        }
        fputs(ds_cstr(&yaml), stdout);
    }
    ds_destroy(&yaml);
    json_destroy(report);
    return report_error(error);
}
