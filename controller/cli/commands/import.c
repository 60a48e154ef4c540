/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap import": converts a Cisco configuration to a profile. */

#include <config.h>

#include "cli/commands.h"
#include "cli/print.h"
#include "import/cisco.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "profile/profile.h"
#include "targets/load.h"
#include "util.h"

/* Returns true if the imported 'yaml' is a valid profile.  It may not be,
 * since a configuration can exceed a profile's size limits. */
static bool
is_within_limits(struct ds *yaml, struct diags *diags)
{
    struct diags errors = {.n = 0};
    struct profile *profile =
        profile_parse(ds_cstr(yaml), yaml->length, &errors);
    bool ok = profile != NULL;

    if (!ok) {
        diag_error(diags, (struct loc) {1, 1},
                   "import this in parts, since in its profile %s",
                   errors.items[0].message);
    }
    profile_destroy(profile);
    diags_destroy(&errors);
    return ok;
}

int
cmd_import(const struct args *args)
{
    const char *name = args->operands[1];
    struct ds messages = DS_EMPTY_INITIALIZER;
    struct ds text = DS_EMPTY_INITIALIZER;
    struct ds yaml = DS_EMPTY_INITIALIZER;
    struct diags diags = {.n = 0};

    if (strcasecmp(args->operands[0], "cisco") != 0) {
        usage_error("usage: qosmap import cisco FILE");
    }

    bool ok = load_file(name, &text, &messages)
              && import_cisco(ds_cstr(&text), text.length, &yaml, &diags)
              && is_within_limits(&yaml, &diags);
    print_messages(&messages);
    print_diags(&diags, name);
    if (ok) {
        fputs(ds_cstr(&yaml), stdout);
    }
    ds_destroy(&yaml);
    ds_destroy(&text);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
