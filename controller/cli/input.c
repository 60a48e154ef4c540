/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/input.h"

#include "cli/print.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "targets/options.h"
#include "util.h"

/* Returns the profile that is the first operand, or NULL. */
struct profile *
get_profile(const struct args *args)
{
    struct ds messages = DS_EMPTY_INITIALIZER;
    struct profile *profile = load_profile(args->operands[0], &messages);

    print_messages(&messages);
    return profile;
}

/* Compiles the profile that is the first operand.  On success, the caller must
 * call loaded_clear(). */
bool
get_program(const struct args *args, bool with_meters, struct loaded *loaded)
{
    struct target_args target_args = {
        .target = args->options[OPTION_TARGET],
        .first_table = args->options[OPTION_FIRST_TABLE],
        .first_meter = args->options[OPTION_FIRST_METER],
        .next_table = args->options[OPTION_NEXT_TABLE],
        .guard_bit = args->options[OPTION_GUARD_BIT],
        .mark_bits = args->options[OPTION_MARK_BITS]};
    struct ds messages = DS_EMPTY_INITIALIZER;
    struct target_options options;
    const char *error = target_options_parse(&target_args, &options);

    if (error) {
        usage_error("%s", error);
    }
    if (!with_meters) {
        options.layout.first_meter = 0;
    }

    bool ok = load_program(args->operands[0], &options, loaded, &messages);
    print_messages(&messages);
    return ok;
}

/* Returns the preset that --preset names, or the default preset. */
const struct preset *
get_preset(const struct args *args)
{
    const char *name = args->options[OPTION_PRESET];
    const struct preset *preset = preset_find(name ? name : "ietf");

    if (!preset) {
        usage_error("%s", preset_suggest(name));
    }
    return preset;
}

/* Returns the port that --in-port names, for the caller to free, or NULL. */
char *
get_in_port(const struct args *args)
{
    const char *text = args->options[OPTION_IN_PORT];
    char *port = text ? port_normalize(text) : NULL;

    if (text && (!port || !strcmp(port, "LOCAL"))) {
        usage_error("--in-port must be a port's name or OpenFlow number");
    }
    return port;
}

/* Returns the position of the first rule or boundary that matches on 'port',
 * or on any port if 'port' is NULL.  Returns line 0 if there is none. */
struct loc
find_port_condition(const struct profile *profile, const char *port)
{
    for (size_t i = 0; i < profile->n_rules + profile->n_boundaries; i++) {
        const struct rule *rule =
            i < profile->n_rules
                ? &profile->rules[i]
                : &profile->boundaries[i - profile->n_rules].match;

        if (port ? svec_contains(&rule_get(rule, MATCH_IN_PORT)->ports, port)
                 : rule_has(rule, MATCH_IN_PORT)) {
            return rule->loc;
        }
    }
    return (struct loc) {0, 0};
}

/* Warns if 'profile' matches on a port.  For commands run without
 * --in-port. */
void
warn_of_ports(const struct profile *profile, const char *file_name)
{
    struct loc loc = find_port_condition(profile, NULL);
    struct diags diags = {.n = 0};

    if (loc.line) {
        diag_warn(&diags, loc,
                  "conditions on a port match nothing here; say where packets "
                  "arrive with --in-port");
    }
    print_diags(&diags, file_name);
}
