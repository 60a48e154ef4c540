/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/compile.h"

#include "openvswitch/dynamic-string.h"
#include "policy/policy.h"
#include "targets/capabilities.h"
#include "util.h"

static void
collect_ports(const struct profile *profile, struct svec *ports)
{
    for (size_t i = 0; i < profile->n_rules; i++) {
        svec_append(ports,
                    &rule_get(&profile->rules[i], MATCH_IN_PORT)->ports);
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        svec_append(
            ports,
            &rule_get(&profile->boundaries[i].match, MATCH_IN_PORT)->ports);
    }
    svec_sort_unique(ports);
}

/* Returns the program for 'policy', with its flows in order of their tables,
 * for program_destroy() to free.  Returns NULL after reporting to 'diags' what
 * 'target' cannot do. */
struct program *
compile(const struct policy *policy, const struct layout *layout,
        const struct target_class *target, struct diags *diags)
{
    struct program *program = xzalloc(sizeof *program);
    size_t n_errors = diags->n_errors;

    program->layout = *layout;
    program->layout.uses = target->uses;
    collect_ports(policy->profile, &program->ports);
    if (target->capabilities) {
        capabilities_check(target->capabilities, target->name, policy->profile,
                           diags);
    }
    target->compile(policy, program, diags);
    if (diags->n_errors > n_errors) {
        program_destroy(program);
        return NULL;
    }
    program_sort(program);
    return program;
}

/* Returns a set of programs for 'profile', which must outlive it.  'file_name'
 * is for messages. */
struct programs *
programs_create(const struct profile *profile,
                const struct target_options *options, const char *file_name)
{
    struct programs programs = {
        .policy = policy_create(profile),
        .options = *options,
        .by_target = xcalloc(n_targets, sizeof *programs.by_target),
        .file_name = xstrdup(file_name)};

    return xmemdup(&programs, sizeof programs);
}

void
programs_destroy(struct programs *programs)
{
    if (programs) {
        for (size_t i = 0; i < n_targets; i++) {
            program_destroy(programs->by_target[i].program);
            free(programs->by_target[i].messages);
        }
        policy_destroy(programs->policy);
        free(programs->by_target);
        free(programs->file_name);
        free(programs);
    }
}

/* Returns the program for 'target', or NULL if that cannot express the
 * profile. */
const struct program *
programs_get(struct programs *programs, const struct target_class *target)
{
    struct compiled *compiled = &programs->by_target[target_index(target)];

    if (!compiled->program && !compiled->messages) {
        struct ds s = DS_EMPTY_INITIALIZER;
        struct diags diags = {.n = 0};

        compiled->program = compile(programs->policy,
                                    &programs->options.layout, target, &diags);
        diags_format(&diags, programs->file_name, &s);
        diags_destroy(&diags);
        ds_chomp(&s, '\n');
        compiled->messages = s.length ? ds_steal_cstr(&s) : NULL;
    }
    return compiled->program;
}

/* After programs_get() for 'target', returns the compiler's errors, or its
 * warnings if there is a program.  Returns NULL if there are none. */
const char *
programs_messages(const struct programs *programs,
                  const struct target_class *target)
{
    return programs->by_target[target_index(target)].messages;
}
