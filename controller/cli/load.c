/* SPDX-License-Identifier: Apache-2.0 */

/* From a file's name to its profile and flows. */

#include <config.h>

#include <errno.h>

#include "cli/cli.h"
#include "compile/compile.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/flow.h"
#include "policy/lint.h"
#include "profile/profile.h"
#include "util.h"

/* Prints and frees 'diags'. */
void
print_diags(struct diags *diags, const char *file_name)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    diags_format(diags, file_name, &s);
    fputs(ds_cstr(&s), stderr);
    ds_destroy(&s);
    diags_destroy(diags);
}

/* Reads the file, or just enough of it to be beyond the limit.  Returns 0 or
 * an errno value. */
static int
read_file(const char *name, struct ds *s)
{
    FILE *file = strcmp(name, "-") != 0 ? fopen(name, "rb") : stdin;
    char buffer[BUFSIZ];
    size_t n;

    if (!file) {
        return errno;
    }
    do {
        n = fread(buffer, 1, sizeof buffer, file);
        ds_put_buffer(s, buffer, n);
    } while (n && s->length <= TREE_MAX_BYTES);

    int error = ferror(file) ? errno : 0;
    if (file != stdin) {
        fclose(file);
    }
    return error;
}

/* Returns the profile, or NULL after printing why not. */
struct profile *
load_profile(const char *file_name)
{
    struct ds text = DS_EMPTY_INITIALIZER;
    struct diags diags = {.n = 0};
    struct profile *profile = NULL;
    int error = read_file(file_name, &text);

    if (error) {
        fprintf(stderr, "%s: cannot read it (%s)\n", file_name,
                ovs_strerror(error));
    } else {
        profile = profile_parse(ds_cstr(&text), text.length, &diags);
        print_diags(&diags, file_name);
    }
    ds_destroy(&text);
    return profile;
}

static struct layout
get_layout(const struct args *args)
{
    const char *guard = args->options[OPTION_GUARD_BIT];
    struct layout layout = LAYOUT_DEFAULT;
    int n = 0;

    /* Table 254 is Open vSwitch's own. */
    if (args->options[OPTION_FIRST_TABLE]) {
        layout.first_table = option_to_number(args, OPTION_FIRST_TABLE, 1,
                                              254 - PROGRAM_N_TABLES);
    }
    if (guard
        && (!ovs_scan(guard, "reg%2u[%2u]%n", &layout.guard_reg,
                      &layout.guard_bit, &n)
            || guard[n] || layout.guard_reg >= FLOW_N_REGS
            || layout.guard_bit >= 32)) {
        usage_error("--guard-bit must be from reg0[0] to reg15[31]");
    }
    return layout;
}

/* Compiles the profile that is the first operand, and prints its errors and
 * warnings.  On success, the caller must call loaded_destroy(). */
bool
load_program(const struct args *args, struct loaded *loaded)
{
    const char *target = args->options[OPTION_TARGET];
    struct layout layout = get_layout(args);
    struct diags diags = {.n = 0};

    if (target && strcasecmp(target, "ovs-ext") != 0) {
        usage_error("this qosmap has no target \"%s\"; use ovs-ext", target);
    }

    loaded->profile = load_profile(args->operands[0]);
    if (!loaded->profile) {
        return false;
    }
    loaded->program = compile(loaded->profile, &layout, &diags);
    if (loaded->program) {
        policy_lint(loaded->profile, &diags);
    } else {
        profile_destroy(loaded->profile);
    }
    loaded->n_warnings = diags.n_warnings;
    print_diags(&diags, args->operands[0]);
    return loaded->program;
}

void
loaded_destroy(struct loaded *loaded)
{
    program_destroy(loaded->program);
    profile_destroy(loaded->profile);
}
