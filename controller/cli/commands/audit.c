/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap audit": shows the network in captures, and what is wrong with it. */

#include <config.h>

#include "audit/audit.h"

#include "audit/text.h"
#include "cli/commands.h"
#include "cli/input.h"
#include "cli/print.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"

static void
print_report(struct json *report, bool as_json)
{
    if (as_json) {
        print_json(report);
    } else {
        struct ds s = DS_EMPTY_INITIALIZER;

        audit_format(report, &s);
        fputs(ds_cstr(&s), stdout);
        ds_destroy(&s);
        json_destroy(report);
    }
}

int
cmd_audit(const struct args *args)
{
    const char *name = args->options[OPTION_PROFILE];
    struct profile *profile = NULL;
    struct json *report;

    if (!name && args->options[OPTION_IN_PORT]) {
        usage_error("--in-port needs --profile");
    }

    char *port = get_in_port(args);
    if (name) {
        struct ds messages = DS_EMPTY_INITIALIZER;

        profile = load_profile(name, &messages);
        print_messages(&messages);
        if (!profile) {
            free(port);
            return EXIT_FAILURE;
        }
        if (!port) {
            warn_of_ports(profile, name);
        }
    }

    char *error = audit_captures(args->operands, args->n_operands, profile,
                                 port, &report);
    if (!error) {
        print_report(report, args->options[OPTION_JSON]);
    }
    profile_destroy(profile);
    free(port);
    return report_error(error);
}
