/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/compile.h"

#include "openvswitch/dynamic-string.h"
#include "targets/backend.h"
#include "util.h"

static void
collect_ports(const struct profile *profile, struct svec *ports)
{
    for (size_t i = 0; i < profile->n_rules; i++) {
        svec_append(ports, &profile->rules[i].ports);
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        svec_append(ports, &profile->boundaries[i].match.ports);
    }
    svec_sort_unique(ports);
}

/* Returns the program for 'profile', with its flows in order of their tables,
 * for program_destroy() to free.  Returns NULL after reporting to 'diags' what
 * 'target' cannot do. */
struct program *
compile(const struct profile *profile, const struct layout *layout,
        enum target target, struct diags *diags)
{
    static backend_func *const backends[N_TARGETS] = {
        [TARGET_OVS_EXT] = compile_ovs_ext,
        [TARGET_OVS_BPF] = compile_ovs_bpf,
        [TARGET_OPENFLOW13] = compile_openflow13,
    };
    struct program *program = xzalloc(sizeof *program);
    size_t n_errors = diags->n_errors;

    program->layout = *layout;
    program->layout.target = target;
    program->layout.is_auto |= layout->target == TARGET_AUTO;
    collect_ports(profile, &program->ports);
    backends[target](profile, program, diags);
    if (diags->n_errors > n_errors) {
        program_destroy(program);
        return NULL;
    }
    program_sort(program);
    return program;
}

/* 'profile' must outlive the result. */
struct programs *
programs_create(const struct profile *profile, const struct layout *layout,
                const char *file_name)
{
    struct programs programs = {.profile = profile,
                                .layout = *layout,
                                .file_name = xstrdup(file_name)};

    return xmemdup(&programs, sizeof programs);
}

void
programs_destroy(struct programs *programs)
{
    if (programs) {
        for (int target = 0; target < N_TARGETS; target++) {
            program_destroy(programs->by_target[target]);
            free(programs->messages[target]);
        }
        free(programs->file_name);
        free(programs);
    }
}

/* Returns NULL if 'target' cannot express the profile. */
const struct program *
programs_get(struct programs *programs, enum target target)
{
    if (!programs->by_target[target] && !programs->messages[target]) {
        struct ds s = DS_EMPTY_INITIALIZER;
        struct diags diags = {.n = 0};

        programs->by_target[target] =
            compile(programs->profile, &programs->layout, target, &diags);
        diags_format(&diags, programs->file_name, &s);
        diags_destroy(&diags);
        ds_chomp(&s, '\n');
        programs->messages[target] = s.length ? ds_steal_cstr(&s) : NULL;
    }
    return programs->by_target[target];
}
