/* SPDX-License-Identifier: Apache-2.0 */

/* The command "import". */

#include <config.h>

#include "cli/commands/cli.h"
#include "import/cisco.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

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
              && import_cisco(ds_cstr(&text), text.length, &yaml, &diags);
    print_messages(&messages);
    print_diags(&diags, name);
    fputs(ds_cstr(&yaml), stdout);
    ds_destroy(&yaml);
    ds_destroy(&text);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
