/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap check" and "qosmap compile": compile a profile, and print its
 * warnings or its OpenFlow flows. */

#include <config.h>

#include "cli/commands.h"
#include "cli/input.h"
#include "cli/print.h"
#include "openvswitch/dynamic-string.h"
#include "policy/lint/presets.h"
#include "targets/offload-report.h"
#include "util.h"

static void
warn_of_presets(const char *file_name, struct loaded *loaded)
{
    struct diags diags = {.n = 0};

    lint_presets(loaded->profile, &diags);
    loaded->n_warnings += diags.n_warnings;
    print_diags(&diags, file_name);
}

static void
print_summary(const char *file_name, const struct loaded *loaded)
{
    printf("%s: OK, %zu flows", file_name, loaded->program->n_flows);
    if (loaded->n_warnings) {
        printf(", %zu warning%s", loaded->n_warnings,
               loaded->n_warnings == 1 ? "" : "s");
    }
    putchar('\n');
}

static void
print_offload(const struct loaded *loaded)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    offload_report(loaded->programs, loaded->target, &s);
    fputs(ds_cstr(&s), stdout);
    ds_destroy(&s);
}

int
cmd_check(const struct args *args)
{
    struct loaded loaded;

    if (!get_program(args, true, &loaded)) {
        return EXIT_FAILURE;
    }
    warn_of_presets(args->operands[0], &loaded);
    if (args->options[OPTION_OFFLOAD]) {
        print_offload(&loaded);
    } else {
        print_summary(args->operands[0], &loaded);
    }
    loaded_clear(&loaded);
    return EXIT_SUCCESS;
}

int
cmd_compile(const struct args *args)
{
    struct loaded loaded;

    if (!get_program(args, true, &loaded)) {
        return EXIT_FAILURE;
    }

    struct ds s = DS_EMPTY_INITIALIZER;
    for (size_t i = 0; i < loaded.program->n_meters; i++) {
        ds_clear(&s);
        program_format_meter(&loaded.program->meters[i], &s);
        printf("# First: ovs-ofctl -OOpenFlow13 add-meter BR %s\n",
               ds_cstr(&s));
    }
    for (size_t i = 0; i < loaded.program->n_flows; i++) {
        const struct program_flow *flow = &loaded.program->flows[i];

        if (i && flow->table != flow[-1].table) {
            putchar('\n');
        }
        if (flow->reason) {
            printf("# %s\n", flow->reason);
        }
        ds_clear(&s);
        program_format_flow(flow, &s);
        puts(ds_cstr(&s));
    }
    ds_destroy(&s);
    loaded_clear(&loaded);
    return EXIT_SUCCESS;
}
